"""Prints results on stdout and notes on stderr. No text is treated as markup or as an escape sequence."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from experiments.output.contents.presentation import Brief

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _text(text: object, style: str = "") -> Text:
    return Text(_CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", str(text)), style)


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, highlight=False)
    if not console.is_terminal:
        console.width = 200  # a file has no width, so avoid wrapping
    return console


def note(text: str, style: str = "dim") -> None:
    _console(stderr=True).print(
        _text(text, "yellow" if text.startswith("WARNING") else style), soft_wrap=True
    )


def error(text: str) -> None:
    note(f"Error: {text}", "red")


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    grid = Table(
        box=box.SIMPLE_HEAD, show_header=bool(header), pad_edge=False, collapse_padding=True, show_edge=False
    )
    rows = list(rows)
    for name in header or [""] * len(rows[0]):
        grid.add_column(_text(name), overflow="fold")
    for row in rows:
        grid.add_row(*map(_text, row))
    _console().print(grid)


def show(title: str, brief: "Brief", sentence: str) -> None:
    console = _console()
    console.print(_text(title, "bold"), end="\n\n", soft_wrap=True)
    if rows := list(zip(*(column for _, column in brief.items()), strict=True)):
        table(rows, list(brief))
    console.print(_text(f"\n{sentence}", "bold"), soft_wrap=True)


def wants_progress(*, quiet: bool) -> bool:
    """Returns whether to show progress: always on a terminal, and in a log unless `quiet` is set."""
    return _console(stderr=True).is_terminal or not quiet
