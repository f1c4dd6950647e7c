"""Detects a text table's separator and its style of comments.

The evidence is the first lines, one later line for each pattern of punctuation, and the last lines.
"""

import re
from collections import Counter
from dataclasses import dataclass

from .words import is_date, is_number

SPACES = " "  # any run of spaces and tabs
INTERVAL = r"[\[(]\d+, ?(?:\d+|Inf)[\])]"  # R's label for an age band, whose comma separates nothing
_SAMPLE_CHARACTERS = 1 << 20
_HEAD = re.compile(r'(?:(?:[ \t,;]*+(?:"?[#%/].*+)?\n)*+.*+\n){300}')  # 300 lines of content
_BLOCKS = re.compile(r".{1,1000000}[^\n]*", re.DOTALL)
_NOT_MARKS = bytes(byte for byte in range(256) if byte not in b' \t\n,;|:"#%/[(')
_PROSE = re.compile(r"[^\W\d_]{2}")
_FOOTNOTE = r"|^(?i:source|note|credit)s?: [^:]*(:\S|$)"  # split at spaces, a footnote looks like a row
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
    head = found.end() if (found := _HEAD.match(text)) else len(text)
    lines = _not_blank(text[: min(head, _SAMPLE_CHARACTERS)].split("\n"))
    later = _later_lines(text, head)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)):
        separator = separator or (declared[1] if declared[1] in ",;|\t:" else None)
    comment = _comment_pattern(lines + later) + '|^"?(?i:sep)=."?[,;]*$'
    is_comment = re.compile(comment).match
    first = next((k for k, line in enumerate(lines) if not is_comment(line)), len(lines))
    sample, later = ([line for line in part if not is_comment(line)] for part in (lines, later))
    bare, bare_later = _masked("\n".join(sample)).split("\n"), list(map(_masked, later))
    separator = separator or _separator(bare, bare + bare_later)
    return Dialect(
        separator,
        comment + _FOOTNOTE if separator == SPACES else comment,
        tuple(lines[:first]),
        has_intervals=any(re.search(INTERVAL, re.sub(r'"[^"]*"', "", line)) for line in sample + later),
        has_clock_times=any(re.search(r"\d[-/.]\d+ \d\d?:\d\d", line) for line in bare + bare_later),
    )


def _not_blank(lines: list[str]) -> list[str]:
    return [kept for line in lines if (kept := line.strip(" ")).strip(",;\t")]


def _masked(text: str) -> str:
    """Replaces quoted cells and intervals by `x`, so that the punctuation inside them is not counted."""
    return re.sub(rf'(?<![^\s,;|])"(?:[^"]|"")*"|{INTERVAL}', "x", text)


def _later_lines(text: str, head: int) -> list[str]:
    """Returns a sample of the text after `head`: a line for each pattern of punctuation, and the end.

    A long file is thus judged on the same evidence as a short one.
    """
    foot = max(head, text.rfind("\n", 0, max(head, len(text) - 2000)))
    examples: dict[bytes, str] = {}
    for block in _BLOCKS.finditer(text, head, foot):
        shapes = block[0].encode(errors="replace").translate(None, _NOT_MARKS).split(b"\n")
        if len(examples) < 5000 and not examples.keys() >= set(shapes):
            examples.update(zip(shapes, block[0].split("\n"), strict=True))
    lines = [*examples.values()][:5000] + text[foot:].split("\n")
    return _not_blank([line for line in lines if len(line) < _SAMPLE_CHARACTERS])


def _comment_pattern(lines: list[str]) -> str:
    """Returns the pattern of a comment line.

    If the table has values such as `#flu`, a comment needs a space after its `#`. A quoted `"#name"` is data.
    """
    tagged = re.compile(r'[^#%].*[,;\t ]"?#(?!N/A|[A-Z/0]+[!?])\w+"?([,;\t]|$| \d)|#\w+[,;\t ]#\w')
    if any(tagged.match(line[:1000]) for line in lines):
        return _SPACED_COMMENT
    quoted_name = any(line.startswith('"#') and not line.startswith('"# ') for line in lines)
    return _ANY_COMMENT.replace('"?', "") if quoted_name else _ANY_COMMENT


def _separator(head: list[str], lines: list[str]) -> str:
    """Returns the separator that is usual in `head`, unless all of the `lines` point to another."""
    # On a tie the earlier separator wins. The comma is last, as the likeliest to stand inside a value.
    scores = {separator: _separator_score(head, separator) for separator in "\t;|,"}
    best = max(scores, key=lambda separator: scores[separator])
    if scores[best] < 0.6 or (best == "," and _commas_are_in_numbers(lines)):
        return SPACES
    if best == "\t" and _spaces_stand_for_tabs(lines):
        return SPACES
    if best == "\t" and all(re.search(r"[,;]\t", line) for line in lines):
        return ";" if ";\t" in lines[0] else ","
    return best


def _spaces_stand_for_tabs(lines: list[str]) -> bool:
    """Returns whether some rows have no tab, and all rows are equally wide once split at spaces too."""
    tabbed = [k for k, line in enumerate(lines) if "\t" in line]
    rows = [line for k, line in enumerate(lines) if tabbed[0] <= k <= tabbed[-1] or not _PROSE.search(line)]
    return len({len(line.split()) for line in rows}) == 1 and any("\t" not in line for line in rows)


def _separator_score(lines: list[str], separator: str) -> float:
    """Returns the share of lines that hold the separator, not counting any title or footnote."""
    holding = [k for k, line in enumerate(lines) if separator in line]
    if not holding:
        return 0.0
    if len(holding) == 1:
        return 1 / len(lines)
    outside = lines[: holding[0]] + lines[holding[-1] + 1 :]
    prose = sum(bool(_PROSE.search(line)) for line in outside)
    if prose > 2 * len(holding) + 2:
        return len(holding) / len(lines)
    return len(holding) / (len(lines) - prose) * (0.8 if prose > len(holding) else 1)


def _commas_are_in_numbers(lines: list[str]) -> bool:
    """Returns whether lines are like `1 2 0,5`, rather than like `Ann Lee,Bob Ray` or `Group 1,300`."""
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
