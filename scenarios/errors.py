"""The one error that means "the input is at fault"."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Raised for a scenario, a file or an argument that cannot be used.

    The message names the cause and the remedy. It is a `ValueError`.

    Examples
    --------
    >>> import epicheck as ec
    >>> try:
    ...     ec.load("sir", {"disease.gama": 0.2})
    ... except ec.InputError as error:
    ...     print(error)
    disease.gama: unknown key. Did you mean 'gamma'?
    """


def suggestion(word: str, known: Iterable[str]) -> str:
    """Returns the remedy for an unknown name: it offers the nearest known name, or else lists them all."""
    names = list(known)
    lowered = {name.lower(): name for name in names}
    if near := difflib.get_close_matches(word.lower(), lowered, n=1):
        return f"Did you mean '{lowered[near[0]]}'?"
    return f"Use one of: {', '.join(names)}." if names else "Remove it."
