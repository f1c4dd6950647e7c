"""Which separator a text table uses, judged from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass

from .words import is_date, is_number

SPACES = " "  # any run of spaces and tabs
INTERVAL = r"[\[(]\d+, ?(?:\d+|Inf)[\])]"  # R's label for an age band, whose comma separates nothing
_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 1 << 20
_ANY_COMMENT = r'^(?:"?#|%|//|```)'
_SPACED_COMMENT = r"^(?:[#%]+(?:\s|$)|```)"


@dataclass(frozen=True)
class Dialect:
    separator: str
    comment: str  # a pattern for the lines to skip
    comments_above: tuple[str, ...]
    has_intervals: bool = False
    has_clock_times: bool = False


def sniff(text: str, separator: str | None = None) -> Dialect:
    lines = [line.strip(" ") for line in text[:_SAMPLE_CHARACTERS].split("\n")]
    lines = [line for line in lines if line.strip(",;\t")]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)):
        separator = separator or (declared[1] if declared[1] in ",;|\t:" else None)
    comment = _comment_pattern(lines[:_SAMPLE_LINES]) + '|^"?(?i:sep)=."?[,;]*$'
    is_comment = re.compile(comment).match
    first = next((k for k, line in enumerate(lines) if not is_comment(line)), len(lines))
    sample = [line for line in lines[first : first + _SAMPLE_LINES] if not is_comment(line)]
    bare = re.sub(rf'(?<![^\s,;|])"(?:[^"]|"")*"|{INTERVAL}', "x", "\n".join(sample)).split("\n")
    return Dialect(
        separator or _separator(bare),
        comment,
        tuple(lines[:first]),
        has_intervals=any(re.search(INTERVAL, re.sub(r'"[^"]*"', "", line)) for line in sample),
        has_clock_times=any(re.search(r"\d[-/.]\d+ \d\d?:\d\d", line) for line in bare),
    )


def _comment_pattern(lines: list[str]) -> str:
    """`#` opens a comment, unless the table has values such as `#flu`, or its first line is quoted data."""
    tagged = re.compile(r'[^#%].*[,;\t ]"?#(?!N/A|[A-Z/0]+[!?])\w+"?([,;\t]|$| \d)|#\w+[,;\t ]#\w')
    if any(tagged.match(line[:1000]) for line in lines):
        return _SPACED_COMMENT
    quoted_name = any(line.startswith('"#') and not line.startswith('"# ') for line in lines)
    return _ANY_COMMENT.replace('"?', "") if quoted_name else _ANY_COMMENT


def _separator(lines: list[str]) -> str:
    # On a tie the earlier wins: a comma is the likeliest of these to stand inside a value.
    scores = {separator: _presence(lines, separator) for separator in "\t;|,"}
    best = max(scores, key=lambda separator: scores[separator])
    if scores[best] < 0.6 or (best == "," and _commas_are_in_numbers(lines)):
        return SPACES
    if best == "\t" and scores[best] < 1 and len({len(line.split()) for line in lines}) == 1:
        return SPACES
    if best == "\t" and all(re.search(r"[,;]\t", line) for line in lines):
        return ";" if ";\t" in lines[0] else ","
    return best


def _presence(lines: list[str], separator: str) -> float:
    """The share of lines that hold the separator, between any title and any footnote."""
    holding = [k for k, line in enumerate(lines) if separator in line]
    if not holding:
        return 0.0
    if len(holding) == 1:
        return 1 / len(lines)
    outside = lines[: holding[0]] + lines[holding[-1] + 1 :]
    prose = sum(bool(re.search(r"[^\W\d_]{2}", line)) for line in outside)
    if prose > 2 * len(holding) + 2:
        return len(holding) / len(lines)
    return len(holding) / (len(lines) - prose) * (0.8 if prose > len(holding) else 1)


def _commas_are_in_numbers(lines: list[str]) -> bool:
    """Whether this is `1 2 0,5`, split at spaces, rather than `Ann Lee,Bob Ray` or `Group 1,300`."""
    holding = [line for line in lines if "," in line and re.search(r"\d", line)]
    if not holding or not all(is_number(word) for line in holding for word in line.split() if "," in word):
        return False
    width, agreeing = Counter(len(line.split()) for line in holding).most_common(1)[0]
    if width < 2 or agreeing < 0.9 * len(holding):
        return False
    if any("," in line and line not in holding for line in lines[-len(holding) - 1 :]):
        return False  # a header split by commas
    cells = [cell for line in holding for cell in line.split(",")]
    return (
        any("," not in line and len(line.split()) == width for line in lines)
        or any(re.search(r"\d\s+[-\d]", cell) and not is_date(cell) for cell in cells)
        or all(len(line.split()) > line.count(",") + 1 for line in holding)
    )
