"""The pandemic possibility frontier: lives saved against livelihoods preserved, as policies get stronger."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import experiments
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import BARS, Estimate, panels
from meanfield import moll
from scenarios import Scenario

from .policies import activity

AGENTS, RUNS, DAYS, FATALITY = 500_000, 8, 4000, 0.01
STRENGTHS, SIMULATED = np.arange(21) / 40, (0.0, 0.1, 0.2, 0.3, 0.5)
FAMILIES: dict[str, dict[str, Any]] = {
    "masks for good": {"kind": "masks", "start": 20},
    "lockdown for good": {"kind": "lockdown", "start": 20},
    "lockdown until day 110": {"kind": "lockdown", "start": 20, "end": 110},
}


def run() -> Iterator[Claim | Exhibit]:
    everyone = {"name": "everyone", "share": 1, "fatality": FATALITY}
    base = scenarios.load("moll").replace({"population.agents": AGENTS, "groups": [everyone]})
    tables = {name: family(base, policy) for name, policy in FAMILIES.items()}
    yield exhibit(tables)
    yield direction(
        "Stronger lasting lockdowns save lives and cost livelihoods",
        "a trade-off",
        -1,
        tables["lockdown for good"],
    )
    yield direction(
        "Stronger masks save both lives and livelihoods", "“save people first”", +1, tables["masks for good"]
    )


def family(base: Scenario, policy: dict[str, Any]) -> pd.DataFrame:
    """Returns the model's point on the frontier for each strength, and the agents' point for some.

    The agents' lives saved come from their count of deaths.
    """
    table = moll.frontier(base, [policy | {"strength": strength} for strength in STRENGTHS])
    rows = []
    for strength in SIMULATED:
        case = base.replace({"days": DAYS, "policies": [policy | {"strength": strength}]})
        runs = experiments.ensemble(case, RUNS)
        livelihoods = Estimate.of(activity(runs)[:, :365].mean(axis=1))
        lives = Estimate.of(1 - runs.curves("deaths")[:, -1])
        rows.append((strength, livelihoods.mean, livelihoods.margin, lives.mean, lives.margin))
    columns = ["strength", "agents_livelihoods", "livelihoods_margin", "agents_lives", "lives_margin"]
    agents = pd.DataFrame(rows, columns=columns)
    return table[["strength", "livelihoods", "lives_saved"]].merge(agents, how="left")


def direction(statement: str, source: str, sign: int, table: pd.DataFrame) -> Claim:
    """Tests that lives rise with strength while livelihoods move by `sign`, in the model and the agents."""
    simulated = table.dropna()
    first, last = simulated.iloc[0], simulated.iloc[-1]
    steps = [
        (table["lives_saved"], table["livelihoods"]),
        (simulated["agents_lives"], simulated["agents_livelihoods"]),
    ]

    def change(lives: str, livelihoods: str) -> str:
        return (
            f"lives {first[lives]:.2%} to {last[lives]:.2%}; "
            f"livelihoods {first[livelihoods]:.1%} to {last[livelihoods]:.1%}"
        )

    return Claim(
        f"{statement} (strength {first['strength']:g} to {last['strength']:g})",
        source,
        change("lives_saved", "livelihoods"),
        change("agents_lives", "agents_livelihoods"),
        all(rises(lives) and rises(sign * livelihoods) for lives, livelihoods in steps),
    )


def rises(values: pd.Series) -> bool:
    """Returns whether the values rise, with flat stretches allowed.

    A lockdown that is milder than people's own caution changes nothing.
    """
    return bool((np.diff(values) > -1e-9).all() and values.iloc[-1] > values.iloc[0])


def exhibit(tables: dict[str, pd.DataFrame]) -> Exhibit:
    figure, (ax,) = panels()
    ax.plot([], [], "o", color=style.MUTED, ms=4, label=BARS)
    for (name, table), color in zip(
        tables.items(), (style.COLORS[2], style.COLORS[3], style.COLORS[1]), strict=True
    ):
        ax.plot(table["livelihoods"], table["lives_saved"], color=color, lw=1.2, label=name)
        at = table.dropna()
        errors = at["lives_margin"], at["livelihoods_margin"]
        ax.errorbar(
            at["agents_livelihoods"], at["agents_lives"], *errors, fmt="o", color=color, ms=4, capsize=2
        )
        for row in at.iloc[-2:].itertuples():
            place = (row.agents_livelihoods, row.agents_lives)
            ax.annotate(
                f"{row.strength:g}", place, (4, 4), textcoords="offset points", fontsize=8, color=color
            )
    title = "Masks save lives and livelihoods; a lockdown trades one for the other, and only if it lasts"
    style.label_axes(
        ax,
        "Livelihoods preserved (mean activity in the first year)",
        "Lives saved (1 − deaths in the end)",
        title,
    )
    caption = (
        f"The frontier, with a fatality of {FATALITY:.0%}. Policies start on day 20; numbers are strengths. "
        f"Each point is {RUNS} runs of {AGENTS:,} agents."
    )
    return Exhibit("frontier", caption, figure, pd.concat(tables, names=["policy"]).reset_index(level=0))
