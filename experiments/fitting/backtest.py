"""The same fit to each of the agents' epidemics up to a day, against what that epidemic went on to do."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd

import abm
import meanfield
from epicheck_figures import style
from experiments.predictions import assumed
from experiments.predictions.assumed import Assume
from experiments.predictions.own_model import closest_solution
from experiments.predictions.prediction import Prediction
from experiments.predictions.takeoff import Takeoff
from experiments.runs import progress, stored
from experiments.runs.ensemble import Ensemble
from experiments.runs.sampling import Compute, Sampler, whole_number
from experiments.verdict import intervals
from meanfield.models import MODELS
from scenarios import InputError, Scenario
from scenarios.arguments import checks_arguments
from scenarios.arrays import Array

from . import figures, observing, search, wording
from .estimates import Fitted
from .fit import expectation
from .free import REPORTED, current_value, with_values
from .losses import LEVEL, Loss

FORECASTS = ("peak", "final_size")
_RISING = "Prevalence is still rising when the days end, so peaks and final sizes are those so far."


@checks_arguments
@progress.one_bar
def backtest(
    scenario: Scenario,
    free: str | Iterable[str],
    until: int,
    runs: int = 100,
    seed: int = 1,
    *,
    observe: str = "new_cases",
    loss: str = "negative-binomial",
    reported: float = 1.0,
    model: str = "classic",
    assume: Assume = None,
    person: "type[abm.Person] | None" = None,
    **compute: Unpack[Compute],
) -> "Backtest":
    """Fits `model` to each major outbreak's counts on days 1 to `until`, as `fit` would.

    Says how far the estimates are from the truth, how often their intervals hold it, and how wrong the
    forecast is. Each case is counted with the chance `reported`. `assume` is the modeller's scenario.
    """
    sampler = Sampler(scenario, seed, person, **compute)
    until, believed = whole_number(until, "until", 1, scenario.days), assumed.modellers(scenario, assume)
    for each in (scenario, believed):
        observing.quantity_of(observe, each)
    rows, judged_by = observing.every_day(observe, until), Loss.named(loss)
    expect, truth = expectation(believed, model, free, observe, reported, rows), closest_solution(scenario)
    takeoff, counts = Takeoff.of(Prediction.of(truth)), sampler.first(runs)
    major = np.flatnonzero(takeoff.outbreaks(counts).major)
    if not len(major):
        raise InputError(
            f"None of the {len(counts):,} runs was a major outbreak, so there is nothing to fit. Raise "
            "--runs, the initial cases or beta."
        )
    whole = observing.in_runs(counts[major], scenario, observe, rows)
    data = [
        _thinned(seen, reported, sampler.seed, run) for seen, run in zip(whole, major.tolist(), strict=True)
    ]
    fits: dict[int, Fitted | None] = {}
    with progress.task("Fits", len(major), compute.get("progress")) as advance:
        hints: list[Array] = []
        for run, seen in zip(major.tolist(), data, strict=True):
            problem = search.Problem(expect, seen, judged_by)
            # The first optimum is sought widely, and is one more start for the other runs.
            found = search.optimum(problem, tries=1 if hints else 4, hints=hints) if seen.any() else None
            fits[run] = Fitted(problem, found, tolerated=True) if found else None
            hints = hints or ([found.point] if found and found.converged else [])
            advance(1)
    request = {"command": "backtest", "free": [each.key for each in expect.free], "until": until}
    request |= {"runs": len(counts), "seed": sampler.seed, "observe": observe, "loss": loss}
    request |= {"reported": reported, "model": model}
    request |= stored.if_given(assume=assumed.checked(assume), person=person)
    return Backtest(Ensemble(scenario, seed, counts, takeoff), expect, fits, truth, request)


def _thinned(counts: Array, reported: float, seed: int, run: int) -> Array:
    stream = np.random.default_rng([seed, run, 1])
    return 1.0 * (stream.binomial(counts, reported) if reported < 1 else counts)


class Backtest:
    """`table` has a row for each free key, and `by_run` one for each major outbreak.

    A fit that failed has no estimates, and counts as an interval that missed the truth.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        expect: observing.Expectation,
        fits: dict[int, Fitted | None],
        truth: meanfield.Solution,
        request: dict[str, Any],
    ) -> None:
        self.scenario, self.ensemble, self.request = ensemble.scenario, ensemble, request
        self._expect, self._fits = expect, fits
        # R0 counts households only if the model and the truth both can. Otherwise both count cases.
        self._of_households = expect.model == truth.model == "households"
        self._truth = truth if self._r0_model(truth.model) == truth.model else meanfield.solve(self.scenario)
        self._forecasts = {
            run: expect.curves(fit.values, self.scenario.days)
            for run, fit in fits.items()
            if fit and not fit.failure
        }
        statuses = self.by_run["status"].tolist()
        self.fits = {name: statuses.count(name) for name in ("fitted", "unidentified", "failed")}

    @cached_property
    def by_run(self) -> pd.DataFrame:
        """Each fit's status, estimates, intervals and R0; and its forecasts, beside the run's outcomes."""
        lived, rows = self.ensemble.by_run, []
        for run, fit in self._fits.items():
            row: dict[str, Any] = {"run": run, "status": fit.status if fit else "failed"}
            row |= {"reason": fit.trouble if fit else "nothing was counted by then"}
            row |= {f"{name}_agents": lived[name][run] for name in FORECASTS}
            if fit and (curves := self._forecasts.get(run)):
                row |= {"peak_model": curves["I"].max(), "final_size_model": curves["infected"][-1]}
                row |= {"r0": self._r0(fit.values)}
                for each in fit.estimates:
                    row |= {each.key: each.value, f"{each.key}_low": each.low, f"{each.key}_high": each.high}
            rows.append(row)
        keys = [each.key + end for each in self._expect.free for end in ("", "_low", "_high")]
        outcomes = [f"{name}_{side}" for name in FORECASTS for side in ("model", "agents")]
        return pd.DataFrame(rows, columns=["run", "status", "reason", *keys, "r0", *outcomes])

    def _r0(self, values: dict[str, float]) -> float:
        return MODELS[self._r0_model(self._expect.model)](with_values(self._expect.scenario, values)).r0

    def _r0_model(self, model: str) -> str:
        return "classic" if model == "households" and not self._of_households else model

    @cached_property
    def table(self) -> pd.DataFrame:
        """`low` and `high` hold 90% of the estimates. `coverage` is the share of 95% intervals that hold the
        truth, with its own bounds. A key that the agents lack has no truth.
        """
        rows = []
        for key in (each.key for each in self._expect.free):
            values, low, high = (self.by_run[key + end] for end in ("", "_low", "_high"))
            truth = self._true_value(key)
            held = intervals.of_share(int(((low <= truth) & (truth <= high)).sum()), len(values), 1 - LEVEL)
            coverage = held if np.isfinite(truth) else [np.nan] * 3
            rows.append((key, truth, *values.quantile([0.5, 0.05, 0.95]), *coverage))
        columns = ["key", "truth", "median", "low", "high", "coverage", "coverage_low", "coverage_high"]
        table = pd.DataFrame(rows, columns=columns)
        table.insert(3, "bias", table["median"] / table["truth"].replace(0, np.nan) - 1)
        return table

    def _true_value(self, key: str) -> float:
        try:
            truth = self._expect.reported if key == REPORTED else current_value(self.scenario, key)
        except InputError:
            return np.nan
        truth = truth.get("mean") if isinstance(truth, dict) else truth
        return float(truth) if isinstance(truth, int | float) else np.nan

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """Medians over fits that did not fail. `error` is relative; `low` and `high` hold 90% of errors."""
        done, rows = self.by_run.dropna(subset="r0"), []
        for name in FORECASTS:
            model, agents = done[f"{name}_model"], done[f"{name}_agents"]
            rows.append(
                (name, model.median(), agents.median(), *(model / agents - 1).quantile([0.5, 0.05, 0.95]))
            )
        return pd.DataFrame(rows, columns=["outcome", "model", "agents", "error", "low", "high"])

    @property
    def notes(self) -> list[str]:
        """How the input was read, and which runs and fits the figures rest on."""
        return [
            *self.scenario.notes,
            *([_RISING] if self._truth.still_rising else []),
            *wording.of_runs(self.summary()["backtest"], self.by_run),
            *wording.of_r0(self._expect.model, self._truth.model),
        ]

    def summary(self) -> dict[str, Any]:
        found = {
            "until": self.request["until"],
            "runs": self.ensemble.runs,
            "major": len(self._fits),
            **self.fits,
            "estimates": {row.pop("key"): row for row in self.table.to_dict("records")},
            "r0": {"truth": self._truth.r0, "median": self.by_run["r0"].dropna().median()},
            "forecast": {row.pop("outcome"): row for row in self.forecast.to_dict("records")},
        }
        return {"backtest": found, "ensemble": self.ensemble.summary()}

    @property
    def _title(self) -> str:
        return f"the {self._expect.model} model{assumed.in_words(self.request.get('assume'))}"

    @property
    def _warnings(self) -> list[str]:
        """That β changed to hold R0 matters only if the fits do not choose β or R0 themselves."""
        if {"disease.beta", "disease.r0"} & {each.key for each in self._expect.free}:
            return []
        return assumed.warnings(self.scenario, self.request.get("assume"))

    def __str__(self) -> str:
        return " ".join([wording.of_backtest(self.summary()["backtest"], self._title), *self._warnings])

    def __repr__(self) -> str:
        return f"<Backtest: {self}>"

    def plot(self, ax: style.Axes | None = None) -> style.Axes:
        """The forecasts of prevalence, over what the agents went on to do."""
        lived = self.ensemble.curves("I")[list(self._fits)]
        forecasts = np.array([curves["I"] for curves in self._forecasts.values()])
        title = wording.of_forecast(self.summary()["backtest"])
        return figures.forecasts(style.axes(ax), lived, forecasts, self.request["until"], title)

    def _repr_html_(self) -> str:
        return style.notebook_html(str(self), wording.brief_of_backtest(self.summary()["backtest"]), self)
