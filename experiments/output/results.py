"""Writing a result as an output folder, and opening one again."""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epicheck_figures import fonts, settings
from scenarios import InputError, Scenario
from scenarios.arguments import checks_arguments, require

from . import provenance
from .contents import Presentation, present
from .folder import SUMMARY, Folder
from .report.page import KINDS, render

FIGURE_FORMATS = ("png", "pdf", "svg")
TABLES = ("meanfield", "ensemble", "runs", "gaps", "causes", "effect", "estimates", "fit", "forecast")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


@checks_arguments
def save(
    result: Any, folder: str | PathLike[str], *, figures: Sequence[str] = (), overwrite: bool = False
) -> None:
    """Writes summary.json, tables, figures and any report. `figures` adds "pdf" or "svg" to the PNGs."""
    is_result = present.dispatch(type(result)) is not present.dispatch(object)
    require("result", result, is_result, "what solve, ensemble, check or another experiment returned")
    identity = provenance.identity(result.scenario, request_of(result))
    with Folder(Path(folder), identity, overwrite=overwrite).claimed() as claimed:
        write(result, shown := present(result), claimed, figure_formats(figures))
    for message in shown.undrawn:
        warnings.warn(message, stacklevel=3)


def request_of(result: Any) -> dict[str, Any]:
    """The command and options that would make this result."""
    return dict(getattr(result, "request", None) or {"command": "solve", "model": result.model})


def figure_formats(extra: Sequence[str]) -> list[str]:
    wanted = [
        name.strip().lower()
        for names in ([extra] if isinstance(extra, str) else extra)
        for name in str(names).split(",")
    ]
    if unknown := set(wanted) - set(FIGURE_FORMATS):
        raise InputError(f"--figures: '{min(unknown)}' is not known. Use {', '.join(FIGURE_FORMATS)}.")
    return list(dict.fromkeys(["png", *wanted]))


def write(result: Any, shown: Presentation, folder: Folder, formats: Sequence[str]) -> str:
    """Returns the text of summary.json."""
    files = {f"{name}.csv": csv_bytes(table) for name, table in shown.tables.items()}
    files |= {name: text.encode(errors="backslashreplace") for name, text in shown.texts.items()}
    files |= _images(shown, formats, folder.notes)
    shown.notes.extend(shown.undrawn)
    folder.notes.extend(shown.undrawn)
    request = folder.identity["request"]
    summary = {"sentence": str(result), **shown.summary, "notes": shown.notes, "seed": request.get("seed")}
    summary |= provenance.record(result.scenario) | folder.identity
    if request["command"] in KINDS:
        page = render(result, shown, summary, provenance.repeat_command(folder.path), files)
        files["report.html"] = page.encode(errors="backslashreplace")  # a path need not be valid Unicode
    text = json.dumps(plain(summary | {"files": sorted(files)}), indent=2, allow_nan=False) + "\n"
    folder.write(files | {SUMMARY: text.encode()})
    return text


def _images(shown: Presentation, formats: Sequence[str], notes: list[str]) -> dict[str, bytes]:
    """The figures' files. A figure that gives no PNG leaves `shown`, and so the report."""
    files = {}
    for name, figure in list(shown.figures.items()):
        for kind in formats:
            draw = partial(fonts.image, figure, kind, dpi=150)
            if image := settings.attempt(draw, f"{name}.{kind}", shown.undrawn):
                files[f"{name}.{kind}"] = image
        if f"{name}.png" not in files:
            del shown.figures[name]
        elif lacking := fonts.lend_fonts(figure):
            remedy = "Install a font that has them, and clear matplotlib's cache."
            notes.append(f"{name}.png has boxes for the letters {lacking}. {remedy}")
    return files


def plain(value: Any) -> Any:
    """Strict JSON: no numpy types, and null for what is not a finite number."""
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(inner) for inner in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _inert(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def csv_bytes(table: pd.DataFrame, digits: int = 12) -> bytes:
    text = {name: table[name].map(_inert) for name in table.select_dtypes(exclude="number")}
    safe = table.assign(**text).rename(columns=_inert)
    return safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n").encode()


@dataclass(frozen=True)
class Results:
    """An output folder: its summary.json, and its tables by name."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    @property
    def scenario(self) -> Scenario:
        return provenance.stored_scenario(self.summary)


@checks_arguments
def open_results(folder: str | PathLike[str]) -> Results:
    """Reads an output folder of this or any earlier release. No code in it is run."""
    folder = Path(folder) if Path(folder).is_dir() else Path(folder).parent
    summary = provenance.read_summary(folder)
    paths = [folder / Path(str(name)).name for name in summary["files"] if str(name).endswith(".csv")]
    return Results(summary, {path.stem: _read_table(path) for path in paths})


def _read_table(path: Path) -> pd.DataFrame:
    def as_typed(cell: Any) -> Any:
        return cell.removeprefix("'") if isinstance(cell, str) else cell

    try:
        table = pd.read_csv(path, keep_default_na=False, na_values=[""], dtype={"group": str})
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Make it again with `epicheck repeat`.") from None
    table = table.fillna({"group": ""})
    return table.assign(**{name: table[name].map(as_typed) for name in table.select_dtypes(exclude="number")})
