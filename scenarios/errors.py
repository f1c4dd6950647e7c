"""The one error that means "the input is at fault"."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    lowered = {name.lower(): name for name in names}
    if near := difflib.get_close_matches(word.lower(), lowered, n=1):
        return f"Did you mean '{lowered[near[0]]}'?"
    return f"Use one of: {', '.join(names)}." if names else "Remove it."
