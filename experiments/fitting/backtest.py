"""Fits a model to the start of each of the agents' epidemics, and compares its forecast with the rest."""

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
from experiments.predictions.prediction import Prediction
from experiments.predictions.solving import closest_solution
from experiments.predictions.takeoff import Takeoff
from experiments.runs import progress, stored
from experiments.runs.ensemble import Ensemble
from experiments.runs.sampling import Compute, Sampler, whole_number
from experiments.verdict import intervals
from meanfield.models import dynamics_of
from meanfield.solver.takeoff import basic_reproduction
from scenarios import InputError, Scenario
from scenarios.arguments import checks_arguments
from scenarios.arrays import Array
from scenarios.files.curves.counts import FLOW

from . import figures, flows, observing, search, series, wording
from .estimates import Fitted
from .free import current_value, with_values
from .losses import LEVEL, Loss
from .series import Observe, Reported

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
    observe: Observe = "new_cases",
    loss: str = "negative-binomial",
    reported: Reported = 1.0,
    model: str = "classic",
    assume: Assume = None,
    person: "type[abm.Person] | None" = None,
    **compute: Unpack[Compute],
) -> "Backtest":
    """Tests a model's fits and forecasts on simulated epidemics, whose truth is known.

    The model is fitted, as `fit` would fit it, to the counts on days 1 to `until` of each run that does not
    die out early. The result says how far the estimates are from the truth, how often their intervals contain
    it, and how wrong the forecasts are, up to the scenario's last day.

    Parameters
    ----------
    scenario : Scenario
        The truth, from which the agents' epidemics are simulated.
    free : str or iterable of str
        Up to 12 dotted keys that hold a number (see `Scenario`), to estimate. Give a list, or text as in
        `"disease.beta,disease.gamma"`. The key `"reported"` estimates the share that is counted.
    until : int
        The last day whose count is fitted.
    runs : int, default 100
        The number of runs. Those that die out early are not fitted.
    seed : int, default 1
        The same scenario and seed give the same runs, on any machine and with any number of workers.
    observe : str or list of str, default "new_cases"
        What is counted each day, as in `fit`. Several series are fitted together.
    loss : str, default "negative-binomial"
        The noise that the fit assumes in the counts: "negative-binomial", "poisson", "squares" for normal
        noise of one variance, or "normal" for a variance of each series' own.
    reported : float or list of float, default 1.0
        The chance that each case is counted, above 0 and up to 1, for all series or for each.
    model : str, default "classic"
        The built-in model to fit. `solve` lists them.
    assume : dict, optional
        Keys whose values differ in the fitted model from those of the agents. For example,
        `{"disease.latent": 0}` is a modeller who ignores the latent stage.
    person : subclass of Person, optional
        Agents with a decision of your own: override `decide(self, seen)` to return an exposure from 0 to 1.
        They run in plain Python, which is far slower.
    workers : int, optional
        The number of threads. By default, one for each core. This argument and the next three are given by
        keyword, and are the `**compute` of the signature.
    scheduler : dask.distributed.Client or str, optional
        A Dask client, or a scheduler's address, on which to make the runs.
    store : path, optional
        A folder in which finished runs are saved, so that an interrupted call can go on from them.
    progress : bool, optional
        Whether to show progress on stderr. By default, only if that is a terminal.

    Returns
    -------
    Backtest
        The estimates and forecasts, beside the truth. Print it for one sentence.

    Raises
    ------
    InputError
        If an argument cannot be used, or if no run is a major outbreak.

    Examples
    --------
    >>> import epicheck as ec
    >>> scenario = ec.load("sir", {"population.agents": 50_000, "population.initial_cases": 500})
    >>> result = ec.backtest(scenario, "disease.beta", until=30, runs=5)
    >>> round(float(result.table["median"][0]), 2)  # the truth is 0.25
    0.25
    """
    sampler = Sampler(scenario, seed, person, **compute)
    until = whole_number(until, "until", 1, scenario.days)
    assumed_scenario = assumed.modellers(scenario, assume)
    if observing.own_size(assumed_scenario):  # the counts are of agents, whatever the equations' units
        assumed_scenario = assumed_scenario.replace({"population.agents": scenario.society.agents})
    names = series.observed(observe, scenario)
    for name in names:
        observing.quantity_of(name, assumed_scenario)
        if name.startswith(FLOW):
            flows.weights_in_counts(name, scenario)
    Loss.named(loss)
    rows = {name: observing.every_day(name, until) for name in names}
    expect = series.expectation(assumed_scenario, model, free, reported, rows)
    truth = closest_solution(scenario)
    takeoff = Takeoff.of(Prediction.of(truth))
    counts = sampler.first(runs)
    major = np.flatnonzero(takeoff.outbreaks(counts).major)
    if not len(major):
        raise InputError(
            f"None of the {len(counts):,} runs was a major outbreak, so there is nothing to fit. Raise "
            "--runs, the initial cases or the rate of infection."
        )
    true_counts = np.hstack([observing.in_runs(counts[major], scenario, each) for each in expect.series])
    shares = np.repeat([each.reported for each in expect.series], until)
    data = [
        _thinned(observed, shares, sampler.seed, run)
        for observed, run in zip(true_counts, major.tolist(), strict=True)
    ]
    fits: dict[int, Fitted | None] = {}
    with progress.task("Fits", len(major), compute.get("progress")) as advance:
        hints: list[Array] = []
        for run, observed in zip(major.tolist(), data, strict=True):
            problem = search.Problem.of(expect, observed, loss)
            # Several starts are tried until one fit converges. Its optimum is then a candidate start for
            # the remaining runs, which each get a single try.
            best = search.optimum(problem, tries=1 if hints else 4, hints=hints) if observed.any() else None
            fits[run] = Fitted(problem, best, accepts_poor_fit=True) if best else None
            if not hints and best and best.converged:
                hints = [best.point]
            advance(1)
    request = {"command": "backtest", "free": [each.key for each in expect.free], "until": until}
    request |= {"runs": len(counts), "seed": sampler.seed, "observe": series.one_or_all(names), "loss": loss}
    request |= {"reported": stored.storable(reported), "model": model}
    request |= stored.if_given(assume=assumed.checked(assume), person=person)
    return Backtest(Ensemble(scenario, seed, counts, takeoff), expect, fits, truth, request)


def _thinned(counts: Array, reported: Array, seed: int, run: int) -> Array:
    """Returns the counts that are reported, if each case is reported independently with its row's chance."""
    stream = np.random.default_rng([seed, run, 1])
    return 1.0 * (stream.binomial(counts, reported) if (reported < 1).any() else counts)


class Backtest:
    """Fits to many simulated epidemics, beside their truth, as `backtest` returns them.

    A fit that failed has no estimates, and counts as an interval that missed the truth.

    Attributes
    ----------
    table : DataFrame
        For each free key: its true value, the median estimate, and how often the intervals held the truth.
    forecast : DataFrame
        The forecasts of the peak and the final size, beside what the agents went on to do.
    by_run : DataFrame
        The fit to each major outbreak.
    fits : dict
        How many fits were "fitted", "unidentified" and "failed". `Fit` explains these.
    notes : list of str
        How the input was read, and which runs and fits the numbers rest on.
    ensemble : Ensemble
        All the runs, including those that died out early.
    scenario : Scenario
        The scenario from which the runs were simulated.
    request : dict
        The command and the options that gave this result, as `save` stores them.

    Examples
    --------
    >>> import epicheck as ec
    >>> scenario = ec.load("sir", {"population.agents": 20_000, "population.initial_cases": 200})
    >>> result = ec.backtest(scenario, "disease.beta", until=30, runs=3)
    >>> result.fits
    {'fitted': 3, 'unidentified': 0, 'failed': 0}
    >>> result.forecast["outcome"].tolist()
    ['peak', 'final_size']
    """

    def __init__(
        self,
        ensemble: Ensemble,
        expect: observing.Expectation,
        fits: dict[int, Fitted | None],
        truth: meanfield.Solution,
        request: dict[str, Any],
    ) -> None:
        self.scenario = ensemble.scenario
        self.ensemble = ensemble
        self.request = request
        self._expect = expect
        self._fits = fits
        # The fitted R0 and the true R0 must share a definition. They count households infected by a household
        # only if both come from the households model. Otherwise both count cases infected by a case.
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
        """Each fit's status, estimates, intervals and R0; and its forecasts, beside its run's outcomes."""
        of_agents = self.ensemble.by_run
        rows = []
        for run, fit in self._fits.items():
            row: dict[str, Any] = {"run": run, "status": fit.status if fit else "failed"}
            row |= {"reason": fit.trouble if fit else "nothing was counted by then"}
            row |= {f"{name}_agents": of_agents[name][run] for name in FORECASTS}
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
        fitted = with_values(self._expect.scenario, values)
        return basic_reproduction(dynamics_of(fitted, self._r0_model(self._expect.model)))

    def _r0_model(self, model: str) -> str:
        """Returns the name of the model whose R0 is reported for `model`."""
        return "classic" if model == "households" and not self._of_households else model

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each free key, with its `truth`, and the `median` estimate and its relative `bias`.

        90% of the estimates lie between `low` and `high`. `coverage` is the share of the 95% intervals that
        contain the truth, and has an interval of its own. For a key that the agents lack, the truth is NaN.
        """
        rows = []
        for key in (each.key for each in self._expect.free):
            values, low, high = (self.by_run[key + end] for end in ("", "_low", "_high"))
            truth = self._true_value(key)
            hits = int(((low <= truth) & (truth <= high)).sum())
            covered = intervals.of_share(hits, len(values), 1 - LEVEL)
            coverage = covered if np.isfinite(truth) else [np.nan] * 3
            rows.append((key, truth, *values.quantile([0.5, 0.05, 0.95]), *coverage))
        columns = ["key", "truth", "median", "low", "high", "coverage", "coverage_low", "coverage_high"]
        table = pd.DataFrame(rows, columns=columns)
        table.insert(3, "bias", table["median"] / table["truth"].replace(0, np.nan) - 1)
        return table

    def _true_value(self, key: str) -> float:
        try:
            shares = {each.key: each.reported for each in self._expect.series}
            truth = shares[key] if key in shares else current_value(self.scenario, key)
        except InputError:
            return np.nan
        truth = truth.get("mean") if isinstance(truth, dict) else truth
        return float(truth) if isinstance(truth, int | float) else np.nan

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The forecast and the actual peak and final size, as medians over the fits that did not fail.

        `error` is the median relative error of a forecast. 90% of the errors lie between `low` and `high`.
        """
        succeeded = self.by_run.dropna(subset="r0")
        rows = []
        for name in FORECASTS:
            model, agents = succeeded[f"{name}_model"], succeeded[f"{name}_agents"]
            rows.append(
                (name, model.median(), agents.median(), *(model / agents - 1).quantile([0.5, 0.05, 0.95]))
            )
        return pd.DataFrame(rows, columns=["outcome", "model", "agents", "error", "low", "high"])

    @property
    def notes(self) -> list[str]:
        """How the input was read, and which runs and fits the numbers rest on."""
        return [
            *self.scenario.notes,
            *([_RISING] if self._truth.still_rising else []),
            *wording.of_runs(self.summary()["backtest"], self.by_run),
            *wording.of_r0(self._expect.model, self._truth.model),
        ]

    def summary(self) -> dict[str, Any]:
        """Returns the findings, as `save` writes them to `summary.json`.

        Returns
        -------
        dict
            Under `backtest`: the numbers of runs and fits, the `estimates`, `r0` and the `forecast`. Under
            `ensemble`: the summary of all the runs.
        """
        details = {
            "until": self.request["until"],
            "runs": self.ensemble.runs,
            "major": len(self._fits),
            **self.fits,
            "estimates": {row.pop("key"): row for row in self.table.to_dict("records")},
            "r0": {"truth": self._truth.r0, "median": self.by_run["r0"].dropna().median()},
            "forecast": {row.pop("outcome"): row for row in self.forecast.to_dict("records")},
        }
        return {"backtest": details, "ensemble": self.ensemble.summary()}

    @property
    def _title(self) -> str:
        return f"the {self._expect.model} model{assumed.in_words(self.request.get('assume'))}"

    @property
    def _warnings(self) -> list[str]:
        """Warnings that an assumption changed β so as to keep R0. They are moot if β or R0 is estimated."""
        if {"disease.beta", "disease.r0"} & {each.key for each in self._expect.free}:
            return []
        return assumed.warnings(self.scenario, self.request.get("assume"))

    def __str__(self) -> str:
        return " ".join([wording.of_backtest(self.summary()["backtest"], self._title), *self._warnings])

    def __repr__(self) -> str:
        return f"<Backtest: {self}>"

    def plot(self, ax: style.Axes | None = None) -> style.Axes:
        """Draws the forecasts of prevalence over what the agents went on to do.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.
        """
        of_agents = self.ensemble.curves("I")[list(self._fits)]
        forecasts = np.array([curves["I"] for curves in self._forecasts.values()])
        title = wording.of_forecast(self.summary()["backtest"])
        return figures.forecasts(style.axes(ax), of_agents, forecasts, self.request["until"], title)

    def _repr_html_(self) -> str:
        return style.notebook_html(str(self), wording.brief_of_backtest(self.summary()["backtest"]), self)
