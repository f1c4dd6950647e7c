"""A model's error against population size."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Unpack

import numpy as np
import pandas as pd

from abm.simulator import require_memory
from epicheck_figures import style
from experiments.outside.source import Simulate, sampler_of
from experiments.predictions import assumed
from experiments.predictions.assumed import Assume
from experiments.runs import progress, stored
from experiments.runs.sampling import Compute, whole_number
from experiments.verdict.check import TOLERANCE, checked_tolerance
from experiments.verdict.gaps import compared_groups
from experiments.verdict.judgement import FIRST_LOOK
from scenarios import InputError, Scenario, limits
from scenarios.arguments import checks_arguments

from . import figures, structural, wording
from .errors import Estimate, Sample, cost, measure, measure_until_sharp
from .fits import Findings, size_to_persist
from .sizes import Sizes

_BUDGET = 1.6e9  # in units of `effort`, for all sizes together
_SHARED_AMONG = 5  # a size may spend a fifth of what is left, since most need less
_CLOSER_LOOKS = 2  # further sizes, around the one from which a disease persists
_UNKNOWN = Estimate(np.nan, np.nan, np.nan)
_SIZES_OF_OTHERS, _RUNS_OF_OTHERS = 4, 400  # another simulator may be a thousand times slower
_SPAN = 256  # chosen sizes go on at least until the last is this many times the first


@checks_arguments
@progress.one_bar
def converge(
    scenario: Scenario,
    sizes: Iterable[int] | None = None,
    runs: int | None = None,
    seed: int = 1,
    *,
    model: str = "classic",
    assume: Assume = None,
    ensemble: Simulate | None = None,
    tolerance: float = TOLERANCE,
    **compute: Unpack[Compute],
) -> "Convergence":
    """Says how fast the agents approach `model` as they grow in number, and from what size it holds.

    Every size starts from the same share of cases, and its plain mean is compared: no run is set aside or
    shifted. `sizes`, and the `runs` at each, are chosen unless given. `ensemble` is another simulator: a
    function `(scenario, seed)` that returns one run's table.
    """
    seed, tolerance = whole_number(seed, "seed", 0, 2**64 - 1), checked_tolerance(tolerance)
    runs = None if runs is None else whole_number(runs, "runs", 3, limits.RUNS)
    plan, samples = Sizes.of(scenario, sizes), []
    if sizes is not None and compute.get("scheduler") is None:
        require_memory(plan.scenarios[-1])
    study = _Study(runs, seed, model, assume, ensemble, tolerance, compute, _BUDGET)
    chosen = plan.scenarios[:_SIZES_OF_OTHERS] if ensemble is not None and sizes is None else plan.scenarios
    for done, resized in enumerate(chosen):
        samples.append(study.sample(resized, min(len(plan.scenarios) - done, _SHARED_AMONG)))
        if sizes is None and _is_enough(samples, tolerance):
            break
    study.left = _BUDGET
    for _ in range(_CLOSER_LOOKS * (sizes is None)):
        persists = size_to_persist(samples, tolerance)
        if (
            persists
            and persists.low
            and (between := plan.between(persists.low, persists.high, [s.agents for s in samples]))
        ):
            samples = sorted(
                [*samples, study.sample(between, _SHARED_AMONG)], key=lambda sample: sample.agents
            )
    given = None if sizes is None else [sample.agents for sample in samples]
    request = {"sizes": given, "runs": runs, "seed": seed, "model": model, "tolerance": tolerance}
    request |= stored.if_given(assume=assumed.checked(assume), ensemble=ensemble)
    return Convergence(scenario, {"command": "converge"} | request, plan, samples)


@dataclass
class _Study:
    runs: int | None
    seed: int
    model: str
    assume: Assume
    ensemble: Simulate | None
    tolerance: float
    compute: Compute
    left: float  # of the budget

    def sample(self, scenario: Scenario, shared_among: int) -> Sample:
        # Each size has a seed of its own, since the fits take the sizes to be independent.
        seed = np.random.SeedSequence([self.seed, scenario.society.agents]).generate_state(1, np.uint64)[0]
        prediction = assumed.built_in(scenario, self.model, self.assume)
        sampler, prediction = sampler_of(
            self.ensemble, prediction, int(seed), self.runs or FIRST_LOOK, **self.compute
        )
        needed = product(["I", "infected", *prediction.held], compared_groups(prediction))
        if not all(map(prediction.meets, needed)):
            raise InputError(
                "ensemble: converge needs each run's S and I, and the same curves for every group."
            )
        if self.runs:
            return measure(sampler.first(self.runs), prediction)
        allowance = _RUNS_OF_OTHERS * cost(prediction) if self.ensemble else self.left / shared_among
        sample = measure_until_sharp(sampler, prediction, self.tolerance, allowance)
        self.left -= sample.runs * cost(prediction)
        return sample


def _is_enough(samples: list[Sample], tolerance: float) -> bool:
    if samples[-1].agents < _SPAN * samples[0].agents:
        return False
    if structural.is_structural(samples):
        return True
    faded = samples[-1].faded
    return all(sample.gap.high <= tolerance for sample in samples[-2:]) and not (
        faded and faded.high > tolerance
    )


class Convergence:
    """For a true limit `run_slope` is −1/2 and `bias_slope` is −1. The latter is None if noise hides it.

    `structural` is true when the gap is shown not to vanish. `size_needed` is the population from which the
    model is within tolerance, or None. `verdict` is "inconclusive" when neither is shown. Where the model's
    disease is endemic, `size_to_persist` is the population from which the agents' lasts to the last day too.
    """

    def __init__(
        self, scenario: Scenario, request: dict[str, Any], plan: Sizes, samples: list[Sample]
    ) -> None:
        self.scenario, self.request, self.initial_share = scenario, request, plan.share
        self.model: str = request["model"]
        self.tolerance: float = request["tolerance"]
        self._plan, self._found = plan, (found := Findings(samples, self.model, self.tolerance, plan.share))
        self.run_slope = found.run_fit.slope.value if found.run_fit else None
        self.bias_slope = found.bias_fit.slope.value if found.bias_fit else None
        self.structural, self.verdict = found.structural, found.verdict
        self.size_needed = found.needed.size if found.needed else None
        self.size_to_persist = found.persists.size if found.persists else None

    @cached_property
    def table(self) -> pd.DataFrame:
        """By size. Errors are root-mean-square, in prevalence; `gap` is the largest that a verdict weighs."""
        rows = []
        for sample, above in zip(self._found.samples, self._found.above, strict=True):
            cases = sample.prediction.scenario.society.initial_cases
            row: dict[str, Any] = {"agents": sample.agents, "initial_cases": cases, "runs": sample.runs}
            for name, estimate in (
                ("run_error", sample.run_error),
                ("bias", sample.bias),
                ("gap", sample.gap),
                *([("faded", sample.faded or _UNKNOWN)] if self._found.endemic else []),
            ):
                row |= dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))
            _, low, high = np.maximum(sample.gap, sample.faded or 0)
            status = (
                "outside" if low > self.tolerance else "within" if high <= self.tolerance else "unsettled"
            )
            rows.append(row | {"noise_floor": sample.floor, "above_floor": above, "status": status})
        return pd.DataFrame(rows)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Prevalence by size and day: the model's, the runs' mean, and the band that holds 90% of them."""
        frames = []
        for sample in self._found.samples:
            days, (mean, low, high) = sample.prediction.days, sample.prevalence
            columns = {
                "I_model": sample.prediction.at(days, "I"),
                "I_mean": mean,
                "I_q05": low,
                "I_q95": high,
            }
            frames.append(pd.DataFrame({"agents": sample.agents, "day": days} | columns))
        return pd.concat(frames, ignore_index=True)

    @property
    def notes(self) -> list[str]:
        """What was changed in the scenario, and what these sizes and runs could not show."""
        last = self._found.samples[-1].prediction
        read = [*last.scenario.notes, *last.notes, *(f"Left out: {each}." for each in last.left_out)]
        return [*read, *self._plan.notes, *wording.caveats(self._found)]

    def summary(self) -> dict[str, Any]:
        found: dict[str, Any] = {"model": self.model, "tolerance": self.tolerance}
        for name, fit in (("run_slope", self._found.run_fit), ("bias_slope", self._found.bias_fit)):
            found[name] = fit.slope.value if fit else None
            found[f"{name}_interval"] = list(fit.slope[1:]) if fit else None
            found[f"{name}_sizes"] = fit.sizes if fit else []
        a, b, fitted = self._found.limit
        found |= {
            "structural": self.structural,
            "limit": {
                "a": a.value,
                "a_interval": list(a[1:]),
                "b": b.value,
                "b_interval": list(b[1:]),
                "sizes": fitted,
            },
            "size_needed": self.size_needed,
            "size_needed_interval": list(self._found.needed[1:]) if self._found.needed else None,
            "size_to_persist": self.size_to_persist,
            "size_to_persist_interval": list(self._found.persists[1:]) if self._found.persists else None,
            "size_extrapolated": self._found.extrapolated,
            "initial_share": self.initial_share,
            "sizes": [sample.agents for sample in self._found.samples],
            "runs": [sample.runs for sample in self._found.samples],
        }
        solution = self._found.samples[-1].prediction.solution
        assert solution
        return {"verdict": self.verdict, "meanfield": solution.summary(), "convergence": found}

    def __str__(self) -> str:
        return wording.sentence(self._found)

    def __repr__(self) -> str:
        return f"<Convergence: {self}>"

    def plot(self, ax: style.Axes | None = None) -> style.Axes:
        """The errors of single runs and of their mean against size, with the fits and the noise floor."""
        return figures.errors(style.axes(ax), self._found, self.table)

    def plot_gap(self, ax: style.Axes | None = None) -> style.Axes:
        """The largest gap against size, with the tolerance."""
        return figures.gaps(style.axes(ax), self._found, self.table)

    def _repr_html_(self) -> str:
        return style.notebook_html(str(self), wording.brief(self.table).set_index("agents"), self)
