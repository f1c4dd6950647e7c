"""Four papers' rankings of policies: among the well mixed, on a network, in households, with fixed traits."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import experiments
import scenarios
from epicheck_figures import style
from experiments.effects.outcomes import words
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import BARS, panels
from scenarios import Scenario

AGENTS, CASES, RUNS = 200_000, 200, 24


class Conclusion(NamedTuple):
    """A paper's conclusion: under `policy`, each outcome moves in the direction of its entry in `signs`.

    The comparison is with the policy `rival`, or with no policy if that is None.
    """

    paper: str
    statement: str
    preset: str
    changes: dict[str, Any]
    policy: dict[str, Any]
    rival: dict[str, Any] | None
    signs: dict[str, int]


VACCINE = {"kind": "vaccination", "start": 0, "coverage": 0.1}
CONCLUSIONS = [
    Conclusion(
        "Moll",
        "masks leave more activity than a lockdown that cuts transmission as much",
        "moll",
        {},
        {"kind": "masks", "start": 10, "end": 130, "strength": 1 - 0.7**2},
        {"kind": "lockdown", "start": 10, "end": 130, "strength": 0.3},
        {"activity": 1},
    ),
    Conclusion(
        "Fukuda",
        "masks raise the peak, since people compensate, and yet fewer are infected",
        "fukuda",
        {"behavior.infection_cost": 276.163, "days": 1500},
        {"kind": "masks", "start": 0, "strength": 0.15},
        None,
        {"peak": 1, "final_size": -1},
    ),
    Conclusion(
        "Di Guilmi",
        "a mild measure on day 5 leaves fewer infected than a strict one on day 55",
        "besir",
        {"days": 600},
        {"kind": "distancing-cost", "start": 5, "cost": 0.5},
        {"kind": "distancing-cost", "start": 55, "cost": 0.0},
        {"final_size": -1},
    ),
    Conclusion(
        "Ellison",
        "doses for 10% spare more people if they go to the most active",
        "ellison",
        {"behavior": {"rule": "linear", "delta": 3}, "days": 600},
        VACCINE | {"targeting": "optimal"},
        VACCINE,
        {"final_size": -1},
    ),
]


def settings(scenario: Scenario) -> dict[str, Scenario]:
    mixing = scenario.to_dict().get("contacts", {})
    home = {"name": "home", "kind": "households", "households": 3, "weight": 0.3}
    traits = {"behavior.taste": "fixed"} if scenario.behavior.rule == "logit" else {"behavior.spread": 1}
    return {
        "alike and well mixed": scenario,
        "on a network": scenario.replace({"contacts": mixing | {"kind": "network", "mean_degree": 10}}),
        "in households": scenario.replace({"layers": [home, mixing | {"name": "community", "weight": 0.7}]}),
        "with fixed traits": scenario.replace(traits),
    }


def effects(conclusion: Conclusion) -> Iterator[pd.DataFrame]:
    people = {"population.agents": AGENTS, "population.initial_cases": CASES}
    for setting, scenario in settings(scenarios.load(conclusion.preset, people | conclusion.changes)).items():
        rival = scenario.replace({"policies": [conclusion.rival] if conclusion.rival else []})
        result = experiments.effect(scenario.replace({"policies": [conclusion.policy]}), RUNS, versus=rival)
        yield result.table.assign(paper=conclusion.paper, setting=setting).set_index("outcome")


def claim(conclusion: Conclusion, table: pd.DataFrame) -> Claim:
    rows, signs = table.loc[list(conclusion.signs)], np.array(list(conclusion.signs.values()))
    wrong = [words(name) for name, status in rows["status"].items() if status == "outside"]
    return Claim(
        f"{conclusion.paper}: {conclusion.statement} ({rows['setting'].iloc[0]})",
        ", ".join(f"{words(name)} {'up' if sign > 0 else 'down'}" for name, sign in conclusion.signs.items()),
        ", ".join(f"{model:+.3g}" for model in rows["model"]),
        ", ".join(f"{row.agents:+.3g} ± {(row.high - row.low) / 2:.2g}" for row in rows.itertuples()),
        bool(((rows["low"] * signs > 0) & (rows["high"] * signs > 0)).all()),
        f"The model's effect on the {' and '.join(wrong)} is off by over 10%." if wrong else "",
    )


def run() -> Iterator[Claim | Exhibit]:
    figure, axes = panels(len(CONCLUSIONS))
    drawn = []
    for ax, conclusion in zip(axes, CONCLUSIONS, strict=True):
        tables, outcome = list(effects(conclusion)), next(iter(conclusion.signs))
        claims = [claim(conclusion, table) for table in tables]
        yield from claims
        drawn += tables
        rows = pd.concat(tables).loc[outcome]
        margins, places = [rows["agents"] - rows["low"], rows["high"] - rows["agents"]], range(len(rows))
        ax.vlines(
            rows["model"], np.add(places, -0.3), np.add(places, 0.3), style.MODEL, label="classic model"
        )
        ax.errorbar(rows["agents"], places, None, margins, "o", color=style.AGENTS, capsize=3, label=BARS)
        ax.axvline(0, color=style.MUTED, lw=1)
        ax.set_yticks(places, rows["setting"])
        ax.set_ylim(len(rows) - 0.5, -1.4)
        ax.locator_params(axis="x", nbins=5)
        title = f"{conclusion.paper}: it holds in {sum(each.holds for each in claims)} of {len(claims)}"
        style.label_axes(ax, f"Effect on the {words(outcome)}", "", title)
    caption = (
        f"{RUNS} pairs of runs of {AGENTS:,} agents. Networks have mean degree 10, and households of three "
        "hold 30% of contact, which masks reach and a lockdown does not. "
        "Fukuda's cost of infection is a tenth of the paper's, and Ellison's people "
        "follow rule `linear`, so that they can have traits."
    )
    yield Exhibit("conclusions", caption, figure, pd.concat(drawn).reset_index())
