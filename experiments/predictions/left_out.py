"""What a verdict does not cover, in the words that follow "Left out:"."""

from collections.abc import Sequence

from experiments.words import listing

_MOST_NAMED = 3


def phrases(absent: Sequence[str], reason: str, owner: str = "", unused: Sequence[str] = ()) -> list[str]:
    """One phrase for the `absent` things, with the `reason`; and one for the `owner`'s `unused` columns."""
    found = [f"{listing(dict.fromkeys(absent))}, which {reason}"] if absent else []
    return [*found, f"{owner} {named('column', unused)}"] if unused else found


def named(kind: str, names: Sequence[str]) -> str:
    """For example "state H", or "columns a, b, c and 4 more"."""
    too_many = len(names) > _MOST_NAMED + 1
    shown = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"] if too_many else names
    return f"{kind}{'s' if len(names) > 1 else ''} {listing(shown)}"
