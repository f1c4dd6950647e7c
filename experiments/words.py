"""Numbers and lists as they stand in a sentence."""

from collections.abc import Iterable


def percent(share: float) -> str:
    """A tolerance as it was typed: 2%, 0.5%."""
    return f"{100 * share:.3g}%"


def listing(words: Iterable[object]) -> str:
    *first, last = [*map(str, words)] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def counted(number: float, noun: str, form: str = ",", *, plural: str = "") -> str:
    """The noun is singular where the number, written in this format, reads 1."""
    written = format(number, form)
    return f"{written} {noun if written == '1' else plural or noun + 's'}"
