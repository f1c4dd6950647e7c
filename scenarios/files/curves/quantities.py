"""What a column of a model's output measures, from its name and, where that leaves doubt, its shape."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats
from scenarios.files.tables.bands import positions

STATES = ("S", "I", "R")
FLOWS = ("new cases", "new deaths")
_JOINT = r"[\s_.:-]"

_CASES = r"cases?|infections?"
_ILL = rf"{_CASES}|i|inf|infected|infecteds|inc|incidence"
_DEAD = r"d|dead|deaths?|died|deceased|fatalities"
_VACCINATED = r"v|vacc?|vax|vaccinated|protected"
_SO_FAR = r"cum|cumul|cumulative|cumulated|accumulated|ever"
_NEW = r"new|newly|daily|dailynew|newdaily|incident|perday|inc|incidence"
_NAMES = {
    "S": r"s|sus|susc|susceptibles?",
    "I": r"i|inf|infected|infectious|infectives?|infecteds|prevalence|active(cases|infections)",
    "R": r"r|rec|recovered|recovereds|removed|resistant",
    "deaths": rf"({_SO_FAR})?({_DEAD})|({_DEAD})({_SO_FAR})",
    "infected": rf"c|cum|cumulative|attackrate|{_CASES}|({_SO_FAR})({_ILL})|({_ILL})({_SO_FAR})",
    "new cases": rf"inc|incidence|siflow|({_NEW})({_ILL})|({_ILL})({_NEW})",
    "new deaths": rf"({_NEW})({_DEAD})|({_DEAD})({_NEW})",
    "protected": rf"({_SO_FAR})?({_VACCINATED})",
}
_EXTRAS = (
    r"t|mean|total|all|num|n|(particle)?number|of|counts?|people|persons|individuals|pop|population"
    r"|share|frac|fraction|prop|proportion|pct|percent(age)?|%"
)
# What programs put around a name, each with its replacement.
_DECORATIONS = {
    r"(?i)^(run ?)?\d+: ?| : .*": "",  # the run, in Stella and Vensim
    r"^(?:Values)?\[([^]]*)\]( \(.*\))?$": r"\1",  # COPASI and tellurium
    r"^X\.(\w+)\.$": r"\1",  # the same, after R's read.csv
    r"\(t\)|\.t\.$": "",
    r"^\((.*)\)(?=\[)": r"\1",  # Julia's (S(t))[1]
    r"""^count [\w-]+ with \[ ?(?:[\w-]+ ?= ?)?"?([\w-]+)[?"]? ?\]$""": r"\1",  # NetLogo
    r"^([SIR])([a-z]+ \w+) \1$": r"\1\2",  # Susceptible Population S
}
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉₊", "0123456789.")


def undecorated(name: str) -> str:
    """Returns a column's name without what its program put around it."""
    name = name.translate(_SUBSCRIPTS)
    for decoration, replacement in _DECORATIONS.items():
        name = re.sub(decoration, replacement, name)
    return name


@lru_cache(maxsize=4096)
def quantity(name: str) -> str | None:
    """Returns the quantity that a name stands for, such as "I" or "new cases", or None."""
    word = _core(name[:200])
    return next((known for known, names in _NAMES.items() if re.fullmatch(names, word)), None)


def _core(name: str) -> str:
    """Returns a name in lowercase, without separators or words such as "total" and "share" at its ends."""
    ahead = rf"^(({_EXTRAS}){_JOINT}+|%)+"
    behind = rf"({_JOINT}+({_EXTRAS})|\s*[\[(]({_EXTRAS})[\])]|%)+$"
    return re.sub(_JOINT, "", re.sub(behind, "", re.sub(ahead, "", name.casefold())))


def is_letter(name: str) -> bool:
    return len(_core(name)) == 1


def confirmed_quantity(name: str, values: Floats) -> str | None:
    """Returns the quantity that a column holds, from its name and its values in order of time.

    The values can overrule the name: "cases" that rise and fall are new cases. None means unsure.
    """
    named = quantity(name)
    if named in STATES:
        return named
    if not len(values := values[~np.isnan(values)]):
        return None
    if values[0] and not np.ptp(values) and named != "protected":
        return None  # a parameter
    if is_letter(name) and values.min() < -0.01 * abs(values.max()):
        return None
    # A running total with mere errors in it would fall by less than a quarter.
    falls = (np.maximum.accumulate(values) - values).max() > 0.25 * values.max()
    if named in ("deaths", "infected") and falls and not re.search(rf"{_SO_FAR}|attack", _core(name)):
        # C and D also stand for the critical and the diagnosed.
        return None if is_letter(name) else "new deaths" if named == "deaths" else "new cases"
    return named


def is_vague(name: str) -> bool:
    """Returns whether a name, such as "cases", leaves open if the column is a running total."""
    return re.fullmatch(_CASES, _core(name)) is not None


def parse(name: str, groups: Sequence[str]) -> tuple[str, str, int | None] | None:
    """Splits a name such as I_old into the word for a quantity, a label, and the label's group, if any.

    Returns None if the name holds no quantity.
    """
    name = undecorated(name)
    bracketed = re.fullmatch(r"(.+?)\s*\[(.*)\]", name, re.DOTALL) or re.fullmatch(r"(.+?)\s*\((.*)\)", name)
    splits = [(bracketed[1], bracketed[2])] if bracketed else []
    for joint in re.finditer(
        rf"{_JOINT}|(?<=[A-Za-z])(?=\d)|(?<=^[SIRDCV])(?=[a-z])|(?<=[a-z])(?=[A-Z])", name[:200]
    ):
        before, after = name[: joint.start()], name[joint.end() :]
        if joint[0] or not after[:3].isalpha() or len(after) < 3 or group_named(after, groups) is not None:
            splits += [(before, after), (after, before)]  # Sv and Syoung, but not Sick
    splits = [(word, label.strip()) for word, label in splits if quantity(word) and label.strip()]
    splits.sort(key=lambda split: (quantity(split[0]) not in STATES, len(split[1])))
    whole = quantity(name)
    for word, label in splits if bracketed or not whole or (len(groups) > 1 and not name.isalpha()) else ():
        if (group := group_named(label, groups)) is not None and (word + label != "R0" or "[" in name):
            return word, label, group
    if whole:
        return name, "", None
    return (*splits[0], None) if splits else None


def group_named(label: str, groups: Sequence[str]) -> int | None:
    # R makes S.0.19 of S[0-19], X0.19 of the band alone, and S.old. of S[old].
    spellings = [label, f"X{label}", label.rstrip(".")] if "." in label else [label]
    return next((g for one in spellings if (g := positions([one], groups)[0]) is not None), None)
