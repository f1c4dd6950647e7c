"""A policy's effect among the agents, against its effect in the model."""

from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd

import abm
from epicheck_figures import style
from experiments.predictions import assumed
from experiments.predictions.assumed import Assume
from experiments.runs import progress, stored
from experiments.runs.ensemble import Ensemble
from experiments.runs.sampling import Compute, Sampler
from experiments.verdict.check import checked_tolerance
from experiments.verdict.judgement import planned_looks, run_cap
from experiments.words import listing
from scenarios import Scenario
from scenarios.arguments import checks_arguments
from scenarios.scenario import require_scenario

from . import chance, figures, outcomes, pairs, wording
from .contrasts import Arm, Comparison, Trial
from .pairs import Versus

_COLUMNS = ["outcome", "baseline_model", "baseline_agents", "model", "agents", "low", "high"]
_COLUMNS += ["gap", "gap_low", "gap_high", "takeoff", "status"]


@checks_arguments
@progress.one_bar
def effect(
    scenario: Scenario,
    runs: int | None = None,
    seed: int = 1,
    *,
    versus: Versus = None,
    model: str = "classic",
    assume: Assume = None,
    tolerance: float = 0.1,
    max_runs: int | None = None,
    person: "type[abm.Person] | None" = None,
    **compute: Unpack[Compute],
) -> "Effect":
    """Says whether `model` has the agents' effect: the scenario's outcomes less those of its baseline.

    That is the same scenario without policies, or else `versus`. Runs are paired by seed, and without `runs`
    they double from 50 until the verdict is settled. Assumptions about `policies` leave the baseline alone.
    """
    require_scenario(scenario)
    baseline, assume = pairs.baseline_of(scenario, versus), assumed.checked(assume)
    of_both = {key: value for key, value in assume.items() if key.split(".")[0].strip() != "policies"}
    arms = [
        Arm(Sampler(each, seed, person, **compute), assumed.built_in(each, model, changes))
        for each, changes in ((scenario, assume), (baseline, of_both))
    ]
    compared, notes = _shared_outcomes(arms, own_people=person is not None)
    parting = pairs.parting_day(scenario, baseline)
    trial = Trial(arms[0], arms[1], parting, compared, checked_tolerance(tolerance))
    cap = max(min(run_cap(arm.prediction) for arm in arms) // 2, 200)
    looks = planned_looks(runs, max_runs, 200 if person else cap)
    request: dict[str, Any] = {
        "command": "effect",
        "runs": runs,
        "seed": arms[0].sampler.seed,
        "model": model,
    }
    request |= {"tolerance": tolerance, "max_runs": max_runs}
    request |= stored.if_given(assume=assume, versus=versus and stored.keys_of(baseline), person=person)
    if versus is not None:
        tables = listing(pairs.differing_tables(scenario, baseline)) or "nothing"
        notes.append(f"The baseline is '{baseline.name}'. The scenario differs from it in {tables}.")
    if baseline.policies and of_both != assume:
        notes.append(
            "WARNING: the assumptions about policies change the model's scenario, and not its baseline."
        )
    if scenario.society.initial_cases != baseline.society.initial_cases:
        notes.append("WARNING: the baseline starts from other initial cases, which is part of the effect.")
    return Effect(trial, trial.settle(looks), looks, request, notes)


def _shared_outcomes(arms: list[Arm], *, own_people: bool) -> tuple[list[str], list[str]]:
    """The outcomes that both the agents and the model have, and notes on any others."""
    lived = outcomes.applicable(*(arm.scenario for arm in arms))
    modelled = outcomes.applicable(*(arm.solution.scenario for arm in arms))
    shared = [name for name in lived if name in modelled or name == "activity"]  # which is 1, unless curbed
    shared += ["activity"] * ("activity" in modelled and "activity" not in lived)
    notes = []
    if absent := [outcomes.words(name) for name in dict.fromkeys(lived + modelled) if name not in shared]:
        notes.append(f"Left out: the {listing(absent)}, which the agents and the model do not share.")
    if own_people:
        shared = [name for name in shared if name != "activity"]
        notes.append("Left out: activity, since asking your own agents for it might change what they do.")
    elif any((arm.scenario.timeline.cap_within < 1).any() for arm in arms):
        notes.append("Activity does not count a lockdown that is confined to some layers.")
    return shared, notes


class Effect:
    """`verdict` is "agrees", "differs" or "inconclusive". `ensembles` has the baseline's second."""

    def __init__(
        self,
        trial: Trial,
        comparison: Comparison,
        looks: list[int],
        request: dict[str, Any],
        notes: list[str],
    ) -> None:
        self.scenario, self.baseline, self.request = trial.treated.scenario, trial.baseline.scenario, request
        self.verdict, self.tolerance, self.runs = comparison.verdict, trial.tolerance, comparison.runs
        self.conditioned, self.runs_needed = comparison.conditioned, comparison.runs_needed
        self.ensembles = tuple(
            Ensemble(arm.scenario, arm.sampler.seed, arm.sampler.first(self.runs), arm.takeoff)
            for arm in trial.arms
        )
        self._trial, self._comparison, self._looks, self._notes = trial, comparison, looks, notes

    @cached_property
    def _chance(self) -> dict[str, float]:
        return chance.part_of_the_gaps(self._trial, self._comparison)

    @cached_property
    def table(self) -> pd.DataFrame:
        """By outcome. `low` and `high` bound the agents' effect. `takeoff` is chance's part of the gap."""
        rows = [
            (
                *(name, each.baseline_model, each.baseline_agents, each.gap.model, each.gap.agents),
                *(each.low, each.high, each.gap.gap, each.gap.low, each.gap.high),
                *(self._chance.get(name, np.nan), each.gap.status(self.tolerance)),
            )
            for name, each in self._comparison.contrasts.items()
        ]
        return pd.DataFrame(rows, columns=_COLUMNS)

    @cached_property
    def by_run(self) -> pd.DataFrame:
        """Each pair's outcomes, and whether it was compared."""
        columns = {"run": np.arange(self.runs), "compared": self._comparison.kept}
        for name in self._trial.outcomes:
            columns[name], columns[f"baseline_{name}"] = self._trial.by_run(self.runs, name)
        return pd.DataFrame(columns)

    @property
    def notes(self) -> list[str]:
        """How the input was read, and what was conditioned or left out."""
        read = [note for arm in self._trial.arms for note in (*arm.scenario.notes, *arm.prediction.notes)]
        treatment = wording.treatment(self._trial, self._comparison, self._chance)
        return [*dict.fromkeys(read), *self._notes, *treatment]

    def summary(self) -> dict[str, Any]:
        found = {row.pop("outcome"): row for row in self.table.to_dict("records")}
        how = {"tolerance": self.tolerance, "runs": self.runs, "runs_needed": self.runs_needed}
        how |= {"conditioned": self.conditioned, "parting_day": self._trial.parting}
        return {"verdict": self.verdict, "effect": found, "comparison": how}

    def __str__(self) -> str:
        return wording.sentence(self._trial, self._comparison, self._chance)

    def __repr__(self) -> str:
        return f"<Effect: {self}>"

    def plot(self, ax: style.Axes | None = None) -> style.Axes:
        """Each outcome's effect among the agents, beside the model's and its tolerance."""
        return figures.effects(
            style.axes(ax), self._comparison, wording.headline(self._trial, self._comparison)
        )

    def _repr_html_(self) -> str:
        return style.notebook_html(str(self), wording.brief(self.table).set_index("outcome"), self)
