"""Studies: short scripts over the public API, which `epicheck reproduce` runs and anyone may copy.

Each module's docstring starts with its title, and its `run()` yields claims and exhibits.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

NAMES = (
    "moll",
    "ormerod",
    "ellison",
    "fukuda",
    "di-guilmi",
    "networks",
    "diseases",
    "households",
    "policies",
    "convergence",
    "traps",
)


@dataclass(frozen=True)
class Claim:
    """What the source, the mean field and the agents say to a statement. `holds` is computed."""

    statement: str
    source: str
    meanfield: str
    agents: str
    holds: bool
    remark: str = ""


@dataclass(frozen=True)
class Exhibit:
    """A figure and the data behind it. `name` is the stem of their files."""

    name: str
    caption: str
    figure: "Figure"
    data: "pd.DataFrame"
