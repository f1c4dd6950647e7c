"""A check at each point of a grid of one or two keys."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Unpack, get_args

import pandas as pd

from epicheck_figures import style
from experiments.outside.source import MOST_RUNS, Simulate, sampler_of
from experiments.predictions import assumed
from experiments.predictions.assumed import Assume
from experiments.predictions.takeoff import Takeoff
from experiments.quantities import EVERYONE
from experiments.runs import progress, stored
from experiments.runs.ensemble import Ensemble
from experiments.runs.sampling import Compute, whole_number
from experiments.verdict.check import TOLERANCE, checked_tolerance
from experiments.verdict.gaps import Gap
from experiments.verdict.judgement import Judgement, Verdict, planned_looks, run_cap, settle
from experiments.words import counted, listing, percent
from scenarios import Scenario, limits
from scenarios.arguments import checks_arguments
from scenarios.scenario import require_scenario

from . import figures, grid

_CAP_SHARED_AMONG = 8  # points near the tolerance use all their runs, and a grid has several such
_LEAST_CAP = 200
BRIEF_ROWS = 40
_MOST_NOTES = 10


@checks_arguments
@progress.one_bar
def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]],
    runs: int | None = None,
    seed: int = 1,
    *,
    model: str = "classic",
    assume: Assume = None,
    ensemble: Simulate | None = None,
    tolerance: float = TOLERANCE,
    max_runs: int | None = None,
    **compute: Unpack[Compute],
) -> "Sweep":
    """Checks `model` at every combination of values, as in `vary={"disease.r0": [1.5, 2, 3]}`.

    Each point gets the verdict of `check` with the same seed, and no search for a cause. `ensemble` is
    another simulator: a function `(scenario, seed)` that returns one run's table.
    """
    require_scenario(scenario)
    axes, tolerance = grid.axes_of(vary), checked_tolerance(tolerance)
    seed = whole_number(seed, "seed", 0, 2**64 - 1)
    runs = None if runs is None else whole_number(runs, "runs", 1, limits.RUNS)
    max_runs = None if max_runs is None else whole_number(max_runs, "max-runs", 1, limits.RUNS)
    points = list(grid.points(axes))
    for point in points:
        grid.validate(scenario, point, model, assume, local=compute.get("scheduler") is None)
    rows, notes, warnings = [], [], list[str]()
    first = scenario.replace(points[0])
    for point, shown in zip(points, grid.points(grid.as_shown(axes)), strict=True):
        changed = scenario.replace(point)
        prediction = assumed.built_in(changed, model, assume)
        affordable = run_cap(prediction) if ensemble is None else MOST_RUNS
        looks = planned_looks(
            runs, max_runs, max(affordable // min(len(points), _CAP_SHARED_AMONG), _LEAST_CAP)
        )
        sampler, prediction = sampler_of(ensemble, prediction, seed, looks[0], **compute)
        judgement = settle(sampler, takeoff := Takeoff.of(prediction, tolerance), tolerance, looks)
        rows.append(shown | _row(judgement, Ensemble(changed, seed, sampler.first(judgement.runs), takeoff)))
        at = f"at {listing(f'{key} = {grid.label(value)}' for key, value in shown.items())}"
        warnings = (
            warnings or assumed.held_r0(first, changed, "at the first point", at) or prediction.warnings
        )
        notes += [*changed.notes, *prediction.notes, *(f"Left out: {each}." for each in prediction.left_out)]
    request = {"command": "sweep", "vary": stored.storable(axes), "runs": runs, "seed": seed}
    request |= {"model": model, "tolerance": tolerance, "max_runs": max_runs}
    request |= stored.if_given(assume=assumed.checked(assume), ensemble=ensemble)
    result = Sweep(scenario, request, pd.DataFrame(rows), list(dict.fromkeys(notes)))
    result._first, result._warnings = first, warnings
    return result


def _row(judgement: Judgement, ensemble: Ensemble) -> dict[str, Any]:
    takeoff, unknown = judgement.takeoff, Gap("", EVERYONE, *[math.nan] * 5)  # type: ignore[arg-type]
    solution, worst = takeoff.prediction.solution, judgement.worst or unknown
    assert solution
    row: dict[str, Any] = {
        "verdict": judgement.verdict,
        "runs": judgement.runs,
        "worst": worst.quantity,
        "group": "" if worst.group == EVERYONE else ensemble.scenario.society.names[worst.group],
        "gap": worst.gap,
        "low": worst.low,
        "high": worst.high,
        "r0": solution.r0,
    }
    overall = {gap.quantity: gap for gap in judgement.gaps if gap.group == EVERYONE}
    for name, predicted in (("final_size", solution.final_size), ("peak", solution.peak)):
        gap = overall.get(name.replace("_", " "), unknown)
        row |= {f"{name}_model": predicted if gap is unknown else gap.model, f"{name}_agents": gap.agents}
        row |= {
            f"{name}_low": gap.model + gap.scale * gap.low,
            f"{name}_high": gap.model + gap.scale * gap.high,
        }
    return row | {
        "final_size_mean": ensemble.final_size_mean,
        "minor_share": ensemble.minor_share,
        "conditioned": takeoff.conditioned,
        "aligned": takeoff.aligned,
        "runs_needed": judgement.runs_needed or math.nan,
    }


class Sweep:
    """`table` has a row for each point. `verdict` is "agrees" if all do, and "differs" if any does."""

    def __init__(
        self, scenario: Scenario, request: dict[str, Any], table: pd.DataFrame, notes: list[str]
    ) -> None:
        self.scenario, self.request, self.table, self._notes = scenario, request, table, notes
        self._first = scenario  # at the grid's first point
        self._warnings: list[str] = []
        self.keys: list[str] = list(request["vary"])
        self.model: str = request["model"]
        self.tolerance: float = request["tolerance"]
        self._counts = {name: int((table["verdict"] == name).sum()) for name in get_args(Verdict)}
        self.verdict: Verdict = (
            "differs"
            if self._counts["differs"]
            else "inconclusive"
            if self._counts["inconclusive"]
            else "agrees"
        )

    @property
    def notes(self) -> list[str]:
        """How the input was read, and what was conditioned, aligned or left unsettled."""
        table, notes = self.table, self._notes[:_MOST_NOTES]
        if more := len(self._notes[_MOST_NOTES:]):
            notes.append(
                f"This list leaves out {counted(more, 'such note')}. `check` gives all of a point's."
            )
        if table["conditioned"].any():
            notes.append(
                f"At {table['conditioned'].sum():,} of {counted(len(table), 'point')} only major outbreaks "
                f"were compared, and at {table['aligned'].sum():,} they were aligned in time."
            )
        if self._counts["inconclusive"]:
            most = table["runs_needed"].max()
            notes.append(
                f"About {most:,.0f} runs would settle the hardest point. Raise --max-runs or --runs."
            )
        return notes

    def summary(self) -> dict[str, Any]:
        found = {"keys": self.keys, "model": self.model, "tolerance": self.tolerance, **self._counts}
        return {"verdict": self.verdict, "sweep": found | {"points": self.table.to_dict("records")}}

    def __str__(self) -> str:
        return " ".join([self._finding(), *self._warnings])

    def _finding(self) -> str:
        agrees, differs, unsettled = self._counts.values()
        rest = [f"differs at {differs:,}"] * bool(differs) + [f"is unsettled at {unsettled:,}"] * bool(
            unsettled
        )
        start = (
            f"Over {' and '.join(self.keys)}, the {self.model} model"
            f"{assumed.in_words(self.request.get('assume'))} agrees within {percent(self.tolerance)} "
            f"at {agrees:,} of {counted(len(self.table), 'point')}"
        )
        return f"{listing([start, *rest])}."

    def __repr__(self) -> str:
        return f"<Sweep: {self}>"

    def plot(self, ax: style.Axes | None = None) -> style.Axes:
        """For one key, the worst gap against it. For two, a map of where the model holds."""
        if len(self.keys) == 1:
            return figures.line(style.axes(ax), self.table, self.keys[0], self.tolerance, self._finding())
        return figures.verdict_map(style.axes(ax), self.table, self.keys, self._finding())

    def _brief(self) -> pd.DataFrame:
        """The table as text; of a long one, the points with the largest gaps."""
        table = self.table.loc[self.table["gap"].abs().fillna(0).nlargest(BRIEF_ROWS).index].sort_index()
        rows = [
            (
                *(grid.label(row[key]) for key in self.keys),
                row["verdict"],
                f"{row['runs']:,}",
                f"{row['worst']} [{row['group']}]" if row["group"] else row["worst"],
                f"{row['gap']:+.2%}" if row["worst"] else "",
                f"{row['low']:+.2%} to {row['high']:+.2%}" if row["worst"] else "",
            )
            for row in table.to_dict("records")
        ]
        return pd.DataFrame(rows, columns=[*self.keys, "verdict", "runs", "worst", "gap", "95% interval"])

    def _repr_html_(self) -> str:
        return style.notebook_html(str(self), self._brief().set_index(self.keys), self)
