"""Writes a result as an output folder, and opens such a folder again."""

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

from epicheck_figures import fonts, settings
from scenarios import InputError, Scenario
from scenarios import lazy_pandas as pd
from scenarios.arguments import checks_arguments, require

from . import provenance
from .contents import Presentation, is_result, present
from .folder import SUMMARY, Folder

FIGURE_FORMATS = ("png", "pdf", "svg")
TABLES = (
    *("meanfield", "ensemble", "runs", "gaps", "causes", "effect", "estimates", "fit", "forecast"),
    *("robustness", "effects", "curves"),
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


@checks_arguments
def save(
    result: Any, folder: str | PathLike[str], *, figures: Sequence[str] = (), overwrite: bool = False
) -> None:
    """Writes a result to a folder, as the commands do: summary.json, tables, figures and any report.

    Parameters
    ----------
    result : Solution, Ensemble, Check, Convergence, Sweep, Effect, Robustness, Fit or Backtest
        What `solve`, `ensemble`, `check` or another experiment returned. Every result gets a report.html,
        except a `Solution` or an `Ensemble`.
    folder : path
        The folder, which is created if need be.
    figures : sequence of str, optional
        Formats in which to save the figures besides PNG: "pdf", "svg" or both.
    overwrite : bool, default False
        Whether to replace earlier results in the folder. Otherwise those of another scenario are an error,
        and different results of the same scenario are moved to a subfolder `earlier-N`.

    Raises
    ------
    InputError
        If the folder cannot be written to, is in use, or holds another scenario's results.

    Examples
    --------
    >>> import epicheck as ec
    >>> from pathlib import Path
    >>> ec.save(ec.solve(ec.load("sir")), "sir-results")
    >>> sorted(path.name for path in Path("sir-results").iterdir())
    ['meanfield.csv', 'meanfield.png', 'summary.json']
    """
    require("result", result, is_result(result), "what solve, ensemble, check or another experiment returned")
    identity = provenance.identity(result.scenario, request_of(result))
    with Folder(Path(folder), identity, overwrite=overwrite).claimed() as claimed:
        write(result, shown := present(result), claimed, figure_formats(figures))
    for message in shown.undrawn:
        warnings.warn(message, stacklevel=3)


def request_of(result: Any) -> dict[str, Any]:
    """Returns the command and options that would make this result."""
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
    """Writes all of a result's files into a claimed folder, and returns the text of summary.json."""
    files = {f"{name}.csv": csv_bytes(table) for name, table in shown.tables.items()}
    files |= {name: text.encode(errors="backslashreplace") for name, text in shown.texts.items()}
    files |= _images(shown, formats, folder.notes)
    shown.notes.extend(shown.undrawn)
    folder.notes.extend(shown.undrawn)
    request = folder.identity["request"]
    summary = {"sentence": str(result), **shown.summary, "notes": shown.notes, "seed": request.get("seed")}
    summary |= provenance.record(result.scenario) | folder.identity
    if request["command"] not in ("solve", "run"):
        from .report.page import render  # which a command should not wait for, before it prints its result

        page = render(result, shown, summary, provenance.repeat_command(folder.path), files)
        files["report.html"] = page.encode(errors="backslashreplace")  # a path need not be valid Unicode
    text = json.dumps(plain(summary | {"files": sorted(files)}), indent=2, allow_nan=False) + "\n"
    folder.write(files | {SUMMARY: text.encode()})
    return text


def _images(shown: Presentation, formats: Sequence[str], notes: list[str]) -> dict[str, bytes]:
    """Returns the figures' files, by name.

    A figure whose PNG cannot be made is removed from `shown`, so that the report leaves it out.
    """
    files = {}
    for name, figure in list(shown.figures.items()):
        for kind in formats:
            draw = partial(fonts.image, figure, kind, dpi=150)
            if image := settings.attempt(draw, f"{name}.{kind}", shown.undrawn):
                files[f"{name}.{kind}"] = image
        if f"{name}.png" not in files:
            del shown.figures[name]
        elif lacking := fonts.add_fallback_fonts(figure):
            remedy = "Install a font that has them, and clear matplotlib's cache."
            notes.append(f"{name}.png has boxes for the letters {lacking}. {remedy}")
    return files


def plain(value: Any) -> Any:
    """Converts a value to strict JSON's types: none of NumPy's, and None for NaN and infinity."""
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(inner) for inner in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _escape_formula(cell: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def csv_bytes(table: "pd.DataFrame", digits: int = 12) -> bytes:
    text = {name: table[name].map(_escape_formula) for name in table.select_dtypes(exclude="number")}
    safe = table.assign(**text).rename(columns=_escape_formula)
    return safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n").encode()


@dataclass(frozen=True)
class Results:
    """The contents of an output folder.

    Attributes
    ----------
    summary : dict
        The contents of summary.json.
    tables : dict of str to DataFrame
        Each CSV file, by its name without ".csv".
    scenario : Scenario
        The scenario from which the results were made.
    """

    summary: dict[str, Any]
    tables: "dict[str, pd.DataFrame]"

    @property
    def scenario(self) -> Scenario:
        """The stored scenario. Raises InputError if it relied on a Python function, class or graph."""
        return provenance.stored_scenario(self.summary)


@checks_arguments
def open_results(folder: str | PathLike[str]) -> Results:
    """Reads an output folder that this release, or any earlier one, has written. No code in it is run.

    Parameters
    ----------
    folder : path
        The folder that `save` or a command wrote, or its summary.json.

    Returns
    -------
    Results
        Its `summary` is summary.json as a dict, its `tables` are the CSV files as DataFrames by name, and its
        `scenario` is the stored scenario.

    Raises
    ------
    InputError
        If the folder is not an output folder, is damaged, or has a newer format than this release knows.

    Examples
    --------
    >>> import epicheck as ec
    >>> ec.save(ec.solve(ec.load("sir", {"days": 100})), "sir-results")
    >>> results = ec.open_results("sir-results")
    >>> list(results.tables), results.scenario.days
    (['meanfield'], 100)
    """
    folder = Path(folder).parent if Path(folder).is_file() else Path(folder)
    summary = provenance.read_summary(folder)
    paths = [folder / Path(str(name)).name for name in summary["files"] if str(name).endswith(".csv")]
    return Results(summary, {path.stem: _read_table(path) for path in paths})


def _read_table(path: Path) -> "pd.DataFrame":
    def as_typed(cell: Any) -> Any:
        return cell.removeprefix("'") if isinstance(cell, str) else cell

    try:
        table = pd.read_csv(
            path, keep_default_na=False, na_values=[""], dtype={"group": str, "departure": str}
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Make it again with `epicheck repeat`.") from None
    table = table.fillna({"group": ""})
    return table.assign(**{name: table[name].map(as_typed) for name in table.select_dtypes(exclude="number")})
