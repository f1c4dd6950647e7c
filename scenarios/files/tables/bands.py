"""The labels of groups: when two labels mean the same, and which ages a label covers.

A *band* is a range of ages, such as 0-4 or 70+.
"""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from scenarios.arrays import Floats
from scenarios.errors import InputError

from .words import listed, quoted

Band = tuple[float, float]  # from the first age up to, but not including, the second
_AGE = r"(\d{1,3})"
# Each spelling, with what to add to its numbers to get a half-open band.
_CLOSED = {
    rf"\[{_AGE},{_AGE}\)": (0, 0),
    rf"\[{_AGE},{_AGE}\]": (0, 1),
    rf"\({_AGE},{_AGE}\]": (1, 1),
    rf"{_AGE}(?:[-–—_]|to?|à|a|bis){_AGE}": (0, 1),
    rf"{_AGE}(?:to|bis)(?:under|unter|<){_AGE}": (0, 0),
    rf"x{_AGE}\.{_AGE}": (0, 1),  # R's read.csv makes this of 0-4
}
_ABOVE = r"\+|_?plus|(?:and|or|&)(?:over|older|above|more|up)|(?:et|ou)plus|und(?:mehr|älter)|ymás"
_OPEN = rf"(?:{_AGE}(?:{_ABOVE})|(?:>=|≥|ge){_AGE}|\[{_AGE},inf[)\]]|x{_AGE}\.)"
_ELDERLY, _OLDEST = 75, 125


def _bare(label: str) -> str:
    """Returns a label without spaces, dots that indent it, or words for age and years."""
    return re.sub(
        r"\s|^\.+|^age[ds]?_?|^y_?(?=\d|lt|ge)|y(ea)?rs?( old)?|y$|\b(ans?|jahre?|años?)\b",
        "",
        label.casefold(),
    )


def band(label: str) -> Band | None:
    """Returns the ages in a label such as `0-4`, `[0,5)`, `under 5` or `70+`, or None if it is no band."""
    text = _bare(label)
    for pattern, (low, high) in _CLOSED.items():
        if match := re.fullmatch(pattern, text):
            return int(match[1]) + low, int(match[2]) + high
    if match := re.fullmatch(_OPEN, text):
        return int(next(filter(None, match.groups()))), math.inf
    if match := re.fullmatch(rf"(?:<|under|unter|lessthan|lt|moinsde){_AGE}", text):
        return 0, int(match[1])
    return None


def ages_of(label: str) -> Band | None:
    """Returns a band's ages, or the single year of age that a number stands for, or None."""
    single = not re.search(r"\d\s+\d", label) and re.fullmatch(rf"{_AGE}(?:\.0*)?", _bare(label))
    return band(label) or (
        (int(single[1]), int(single[1]) + 1) if single and int(single[1]) <= _OLDEST else None
    )


def is_age_code(label: str) -> bool:
    """Returns whether the label is a number that cannot be an age, such as 999 or -1."""
    return re.fullmatch(r"-?[0-9]+", label) is not None and not ages_of(label)


def as_label(label: str) -> str:
    """Tidies a whole number that was written as a float, such as NumPy's 5.000000000000000000e+00."""
    if re.fullmatch(r"[0-9]{1,9}[.,]0+|[0-9](\.[0-9]+)?[eE]\+0[0-9]", label):
        return f"{float(label.replace(',', '.')):.12g}"
    return label


def require_distinct(labels: Sequence[str], name: str) -> None:
    if repeated := [label for k, label in enumerate(labels) if not label or label in labels[:k]]:
        raise InputError(f"{name}: the label {listed(repeated, 1)} is empty or repeated. Give each once.")


def identities(labels: Sequence[str]) -> list[object]:
    """Returns a key for each label, which is equal for different spellings of that label.

    If two of these labels would get the same key, each keeps its exact spelling instead.
    """
    loose: list[object] = [
        band(label) or re.sub(r"[\s_.]+", " ", unicodedata.normalize("NFC", label).casefold().strip())
        for label in labels
    ]
    return [key if loose.count(key) == 1 else (label,) for key, label in zip(loose, labels, strict=True)]


def positions(wanted: Sequence[str], labels: Sequence[str]) -> list[int | None]:
    """Returns the index in `labels` of each of `wanted`, in any spelling, or None where it is absent."""
    exact = {label: k for k, label in enumerate(labels)}
    loose = {key: k for k, key in enumerate(identities(labels))}
    return [exact.get(label, loose.get(key)) for label, key in zip(wanted, identities(wanted), strict=True)]


def bands(labels: Sequence[str]) -> list[Band] | None:
    """Returns each label's ages, or None unless all are ages and start at different ages.

    A bare number reaches up to the next label, and `0-5` ends where `5-10` starts.
    """
    found = []
    for label in labels:
        if not (ages := ages_of(label)):
            return None
        found.append(ages if band(label) else (ages[0], math.nan))
    starts = sorted(low for low, _ in found)
    if not starts or len(set(starts)) < len(starts):
        return None
    following = dict(zip(starts, [*starts[1:], math.inf], strict=True))
    return [
        (low, following[low] if math.isnan(high) or high == following[low] + 1 else high)
        for low, high in found
    ]


def sum_into_bands(
    sizes: Floats, fine: Sequence[str], coarse: Sequence[str], name: str, notes: list[str]
) -> Floats | None:
    """Sums the `sizes` of the `fine` ages into the `coarse` bands. Returns None if they are not ages."""
    parts, wholes = bands(fine), bands(coarse)
    if parts is None or wholes is None:
        return None
    if len(parts) > 1 and all(high - low == 1 for low, high in sorted(parts)[:-1]):
        last = parts.index(max(parts))  # a last single year is open only where it lies in an open band
        if band(fine[last]) is None:
            parts[last] = (parts[last][0], parts[last][0] + 1)
    inside = np.array([[low <= start and end <= high for start, end in parts] for low, high in wholes])
    touching = np.array([[start < high and low < end for start, end in parts] for low, high in wholes])
    for whole, part in np.argwhere(touching & ~inside):
        raise InputError(
            f"{name}: the ages {quoted(fine[part])} lie only partly in the matrix's {quoted(coarse[whole])}. "
            "Give sizes for the matrix's bands, or by single year of age."
        )
    for label, (low, high), row in zip(coarse, wholes, inside, strict=True):
        contained = sorted(part for part, is_inside in zip(parts, row, strict=True) if is_inside)
        edges = [low, *(end for _, end in contained)]
        if (
            not contained
            or [start for start, _ in contained] != edges[:-1]
            or edges[-1] < high < max(wholes)[1]
        ):
            raise InputError(f"{name} lacks some of the ages in the matrix's {quoted(label)}. Add them.")
    if (inside.sum(axis=0) > 1).any():
        raise InputError(f"The matrix's age bands overlap: {listed(coarse)}. Correct its labels.")
    notes.append(f"{name}: {len(fine)} ages or bands were summed into the matrix's {len(coarse)} bands.")
    if (end := max(parts)[1]) < min(max(wholes)[1], _ELDERLY):
        notes.append(f"{name} has nobody aged {end:g} or more. Check that it was saved in full.")
    if outside := [label for label, used in zip(fine, inside.sum(axis=0), strict=True) if not used]:
        notes.append(f"{name}: left out the ages {listed(outside)}, which the matrix does not cover.")
    return inside @ sizes
