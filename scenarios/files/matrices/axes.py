"""Works out which side of a contact matrix has the *participants*, and which has the people whom they met.

The participants are the people whose contacts are counted. Our matrices have them in the rows. A *caption* is
a cell that describes one side, such as "Age of contact".
"""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow.compute as pc

from scenarios.files.tables.table import Table
from scenarios.files.tables.words import mentions, name_parts, quoted

_OWN = r"from|part(icipant)?s?|respondents?|ego|contact[oe]r|contacting|source|own|individuals?|rows?|i"
_MET = r"to|contacts?|con?tactees?|contacted|cnt|cont|alter|target|other|partners?|col(umn)?s?|j"
_FILLER = r"(?:age[sd]?|groups?|grp|band|class|of|the|in|years?|s)*"


def participant_score(name: str) -> int:
    """Returns a score: above 0 for a name of the participants, and below 0 for the people whom they met."""
    parts = name_parts(name)
    own, met = (sum(_matches(words, part) for part in parts) for words in (_OWN, _MET))
    return 0 if parts == ["contacts"] else own - met


def _matches(words: str, part: str) -> bool:
    return re.fullmatch(f"{_FILLER}(?:{words}){_FILLER}", part) is not None


def is_caption(cell: str) -> bool:
    """Returns whether a cell describes one side, unlike a title such as `Mean contacts by age`."""
    parts = name_parts(cell)
    if len(cell) > 1 and parts and all(_matches(f"{_OWN}|{_MET}|", part) for part in parts):
        return True
    sided = mentions(cell, "participants?|respondents?|contact(ed)?") and mentions(cell, "ages?|groups?")
    return sided and len(parts) < 9 and not mentions(cell, r"by|per|rates?|matri\w+|mean|number|\d+")


@dataclass(frozen=True)
class Captions:
    """What a table says of its columns and of its rows. A `title` may describe the columns, or anything."""

    columns: str = ""
    rows: str = ""
    title: str = ""

    def with_corner(self, corner: str) -> Self:
        """Adds the corner cell, which describes the side with no caption, or both sides as in `to\\from`."""
        halves = re.split(r"\\+|/", corner)
        if len(halves) == 2 and participant_score(halves[0]) * participant_score(halves[1]) < 0:
            return replace(self, rows=halves[0], columns=halves[1])
        if not is_caption(corner):
            return self
        if participant_score(self.title) * participant_score(corner) < 0:
            return replace(self, rows=corner, columns=self.title)
        if self.columns or self.rows:
            return replace(self, rows=self.rows or corner, columns=self.columns or corner)
        return replace(self, title=corner if participant_score(corner) < 0 else "")

    def are_transposed(self, name: str, notes: list[str]) -> bool:
        """Returns whether the participants are in the columns, and notes any doubt."""
        if participant_score(self.columns) > participant_score(self.rows):
            said = f"columns are {quoted(self.columns)}" if self.columns else f"rows are {quoted(self.rows)}"
            notes.append(f"{name}: the {said}, so each column was read as one group's own contacts.")
            return True
        if participant_score(self.title) and not (self.columns or self.rows):
            notes.append(
                f"WARNING: {name}: {quoted(self.title)} could describe the rows or the columns. Each row was "
                "read as one group's own contacts: if each column is, set `contacts.transpose = true`."
            )
        return False


def without_captions(raw: Table) -> tuple[Table, Captions]:
    """Returns the bare table, and the captions that had a row or a column to themselves."""
    if raw.width < 3 or len(raw) < 3:
        return raw, Captions()
    rows, found = raw.rows(0, 20), {}
    keep = np.ones(len(raw), bool)
    for k, (first, *rest) in enumerate(rows[:-2]):
        others = set(rest) - {""}
        if len(others) > 1 or not all(map(is_caption, filter(None, [first, *others]))):
            continue
        keep[k] = False
        if others:
            found["columns"] = others.pop()
        if first:
            below_labels = any(any(row[1:]) for row in rows[: k + 1])
            found["rows" if below_labels else "title"] = first
    table = raw.keep(keep)
    beside = [row[0] for row in table.rows() if row[0] and any(row[1:])]
    if len(beside) == 1 and is_caption(beside[0]):
        found["rows"] = beside[0]
        emptied = pc.if_else(pc.equal(table.columns[0], beside[0]), "", table.columns[0])
        table = replace(table, columns=(emptied, *table.columns[1:]))
    return (table.trimmed(), Captions(**found)) if len(table) else (raw, Captions())
