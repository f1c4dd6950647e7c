"""`check`, which judges a model against its agents, and `Check`, its result."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

import abm
from epicheck_figures import style
from experiments.outside.source import MOST_RUNS, Outside, Simulate, Tables, paths_of
from experiments.predictions import assumed
from experiments.predictions.assumed import Assume
from experiments.predictions.prediction import Against, Prediction
from experiments.predictions.takeoff import Takeoff
from experiments.quantities import EVERYONE
from experiments.runs import progress, stored
from experiments.runs.ensemble import Ensemble, notes_on_triggers
from experiments.runs.sampling import Compute, Sampler
from experiments.words import counted
from scenarios import InputError, Scenario
from scenarios import lazy_pandas as pd
from scenarios.arguments import checks_arguments
from scenarios.files.tables.selection import Day0, Rename, Selection, Time, Where
from scenarios.scenario import require_scenario

from . import figures, guessed_size, wording
from .causes import Diagnosis, diagnose
from .judgement import Judgement, planned_looks, run_cap, settle
from .suspects import of_the_simulator

TOLERANCE = 0.02


@checks_arguments
@progress.one_bar
def check(
    scenario: Scenario,
    runs: int | None = None,
    seed: int = 1,
    *,
    model: str = "classic",
    assume: Assume = None,
    against: Against | None = None,
    sheet: str | None = None,
    ensemble: Tables | Simulate | None = None,
    where: Where = None,
    time: Time = None,
    rename: Rename = None,
    start: Day0 = None,
    tolerance: float = TOLERANCE,
    max_runs: int | None = None,
    explain: bool = True,
    person: "type[abm.Person] | None" = None,
    **compute: Unpack[Compute],
) -> "Check":
    """Says whether the mean of many runs of a scenario's agents follows an aggregate model.

    Parameters
    ----------
    scenario : Scenario
        The people, the disease and the policies, from `load` or `Scenario`.
    runs : int, optional
        A fixed number of runs. By default they double from 50, until the verdict is settled or there are
        `max_runs`.
    seed : int, default 1
        The same scenario and seed give the same runs, on any machine and with any number of workers.
    model : str, default "classic"
        The built-in model to check. `solve` lists them.
    assume : dict, optional
        Keys whose values differ in the model from those of the agents, such as `{"behavior.rule": "none"}`.
    against : path, DataFrame or callable, optional
        Your own model, in place of a built-in one.
        A table has the column `day`, and any of `S`, `E`, `I`, `R`, `deaths` or the scenario's states by
        name, in shares or counts. A column such as `I[old]` is for one group.
        A function `f(t, y)` returns dy/dt, or on the daily clock one day's change. y holds shares of each
        group, and starts from the scenario's day 0. For SIR, y is (S, I, R), and with groups each of them is
        an array. For other states, read `y["S"]`, `y["E"]` and so on, and return a dict with the same keys.
    sheet : str, optional
        The sheet to read, if `against` is a workbook.
    ensemble : path, DataFrame, list of those, or callable, optional
        Another simulator's runs, in place of ours. One run is a DataFrame with the column `day`, and `S`,
        `I`, `R` or other states by name, in counts or shares. Give one table with a column `run` as well, a
        table for each run, or a function `(scenario, seed)` that makes one run. Files may have the same
        columns.
    where : dict, optional
        The rows to keep of `against` or `ensemble`, as in `{"place": "North"}`. A list of values keeps
        any of them, and "*" all. Rows that then share a time are added up.
    time : str or list of str, optional
        The column of times; or two, for a year and its week. By default it is found from the table.
    rename : dict, optional
        Our names for the table's columns, as in `{"sick": "I"}`.
    start : str or date, optional
        The date of day 0, as in "2020-03-31". By default it is the table's earliest.
    tolerance : float, default 0.02
        The largest gap that counts as agreement, as a share of the model's own peak or total. For runs that
        die out, it is a share of the runs.
    max_runs : int, optional
        The most runs to make, unless `runs` fixes their number. By default, between 200 and 51,200: about a
        minute's work on two cores. Flows with formulas may get as few as 12. With `person` it is 400, and
        with a function as `ensemble` 3,200.
    explain : bool, default True
        Whether to look for the cause if the verdict is "differs". That takes more runs.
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
    Check
        The verdict, with each gap and its interval. Print it for one sentence.

    Raises
    ------
    InputError
        If an argument cannot be used. The message says why, and what to do. `against` excludes `model` and
        `assume`, and `ensemble` excludes `person`.

    Examples
    --------
    >>> import epicheck as ec
    >>> scenario = ec.load("sir", {"population.agents": 20_000, "population.initial_cases": 400})
    >>> print(ec.check(scenario))
    The classic model agrees with 20,000 agents: every gap is within 2%.

    Your own equations, with recovery that is too quick:

    >>> def sir(t, y):
    ...     s, i, r = y
    ...     return [-0.25 * s * i, 0.25 * s * i - 0.12 * i, 0.12 * i]
    >>> ec.check(scenario, against=sir, explain=False).verdict
    'differs'
    """
    require_scenario(scenario)
    tables = (against is not None and not callable(against)) + (ensemble is not None)
    selection = Selection.of(where, time, rename, start).among(tables)
    if selection and not tables:
        raise InputError(
            f"--{next(iter(selection.stored()))} says how to read --against or --ensemble. "
            f"Give one, or leave it out."
        )
    own_people = person is not None
    prediction = predict(
        scenario, model, against, sheet, assume=assume, own_people=own_people, selection=selection
    )
    tolerance = checked_tolerance(tolerance)
    doubt = "" if person or ensemble is not None else guessed_size.too_few_cases(prediction, tolerance)
    if ensemble is None:
        cap = guessed_size.most_runs(run_cap(prediction)) if doubt else run_cap(prediction)
        looks = planned_looks(runs, max_runs, 400 if person else cap)
        sampler: Sampler | Outside = Sampler(scenario, seed, person, **compute)
    else:
        if person:
            raise InputError("person and ensemble each say whose agents to check. Give only one.")
        sampler = Outside(ensemble, prediction, seed, selection, **compute)
        looks = _looks_at(sampler, runs, max_runs)
        sampler.first(looks[0])
        selection.require_used()
        prediction = sampler.restrict(prediction)
    takeoff = Takeoff.of(prediction, tolerance)
    judgement, diagnosis = settle(sampler, takeoff, tolerance, looks), None
    if doubt and judgement.verdict != "agrees":
        judgement = replace(judgement, verdict="inconclusive", runs_needed=None, doubt=doubt)
    if explain and judgement.verdict == "differs":
        if isinstance(sampler, Outside):  # `runs` counts theirs, and says nothing of ours
            diagnosis = of_the_simulator(sampler, judgement, max_runs and looks[-1])
        else:
            diagnosis = diagnose(sampler, judgement, looks, (runs or max_runs) and looks[-1])
    source = str(Path(against).absolute()) if isinstance(against, str | PathLike) else None
    request: dict[str, Any] = {"command": "check", "runs": runs, "seed": sampler.seed, "model": model}
    request |= {"against": source, "sheet": sheet, "tolerance": tolerance, "max_runs": max_runs}
    request |= {"explain": explain} | stored.if_given(assume=assumed.checked(assume)) | selection.stored()
    if ensemble is not None:
        request["ensemble"] = stored.storable(
            paths_of(ensemble) or (ensemble if callable(ensemble) else pd.DataFrame)
        )
    if person or (against is not None and not source):  # no command can repeat this
        request["with"] = {"python": person.__name__ if person else prediction.name}
    runs_made = Ensemble(scenario, seed, sampler.first(judgement.runs), takeoff)
    notes = (
        [*sampler.notes, *(f"WARNING: {doubt}." for doubt in sampler.doubts)]
        if isinstance(sampler, Outside)
        else []
    )
    return Check(runs_made, judgement, diagnosis, looks, request, notes)


def _looks_at(outside: Outside, runs: int | None, max_runs: int | None) -> list[int]:
    """The looks to plan. Tables hold a fixed number of runs, and so get a single look at all of them."""
    if outside.size is None:
        return planned_looks(runs, max_runs, MOST_RUNS)
    if max_runs is not None or (runs or 0) > outside.size:
        raise InputError(
            f"--{'runs' if max_runs is None else 'max-runs'}: the tables hold "
            f"{counted(outside.size, 'run')}, and none can be added. Leave it out."
        )
    return planned_looks(outside.size if runs is None else runs, None, 0)


def predict(
    scenario: Scenario,
    model: str,
    against: Against | None,
    sheet: str | None = None,
    *,
    assume: Assume = None,
    own_people: bool = False,
    selection: Selection | None = None,
) -> Prediction:
    """The model under test: the user's own if `against` is given, and otherwise a built-in one."""
    if against is None:
        if sheet is not None:
            raise InputError("--sheet goes with --against. For a matrix or a network, set contacts.sheet.")
        return assumed.built_in(scenario, model, assume)
    if assume:
        raise InputError("--assume changes a built-in model's scenario, and yours has none. Leave it out.")
    if model != "classic":
        raise InputError("--model and --against each name the model to check. Give only one.")
    from experiments.predictions.own_model import own_prediction  # its readers are slow to import

    return own_prediction(scenario, against, sheet, own_people=own_people, selection=selection)


def checked_tolerance(tolerance: float) -> float:
    if not 1e-6 <= tolerance < 1:
        raise InputError(f"--tolerance: {tolerance:g} is out of range. Give a fraction below 1: 0.02 for 2%.")
    return tolerance


class Check:
    """The result of `check`. Printing it gives the verdict in a sentence.

    Attributes
    ----------
    verdict : str
        "agrees", "differs" or "inconclusive".
    table : DataFrame
        Each gap with its interval and its status.
    notes : list of str
        How the input was read, and what was conditioned, aligned or left out.
    tolerance : float
        The largest gap that counted as agreement.
    runs_needed : int or None
        After "inconclusive", a number of runs that would probably settle the verdict.
    conditioned, aligned : bool
        Whether minor outbreaks were left out, and whether each run's delay was removed.
    cause : str or None
        After "differs", the main cause of the gap.
    causes : DataFrame
        After "differs", each cause's part of the worst gap.
    agreeing_model : str or None
        After "differs", the simplest built-in model that agrees, if any does.
    scenario : Scenario
        The scenario that was run.
    ensemble : Ensemble
        The runs.
    solution : Solution or None
        The model's solution. It is None for a model of your own.
    model_table : DataFrame
        The model's curves by day.
    request : dict
        The arguments, as an output folder records them.

    Examples
    --------
    >>> import epicheck as ec
    >>> scenario = ec.load("sir", {"population.agents": 20_000, "population.initial_cases": 400})
    >>> result = ec.check(scenario)
    >>> result.verdict
    'agrees'
    >>> result.table["quantity"].tolist()[:3]
    ['final size', 'peak', 'curve']
    """

    def __init__(
        self,
        ensemble: Ensemble,
        judgement: Judgement,
        diagnosis: Diagnosis | None,
        looks: list[int],
        request: dict[str, Any],
        notes: Sequence[str] = (),
    ) -> None:
        self._notes = notes
        self.scenario, self.ensemble, self.request = ensemble.scenario, ensemble, request
        self.verdict = judgement.verdict
        self.tolerance = judgement.tolerance
        self.runs_needed = judgement.runs_needed
        self.conditioned, self.aligned = judgement.takeoff.conditioned, judgement.takeoff.aligned
        self.cause = diagnosis.cause if diagnosis else None
        self.agreeing_model = diagnosis.agreeing_model if diagnosis else None
        self._judgement, self._diagnosis, self._looks = judgement, diagnosis, looks
        self._better = diagnosis.better if diagnosis else None
        self._prediction = judgement.takeoff.prediction
        self.solution = self._prediction.solution

    @cached_property
    def table(self) -> "pd.DataFrame":
        """Each gap (agents less model, relative) with its interval. `group` is empty for everyone."""
        names, tolerance = self.scenario.society.names, self.tolerance
        rows = [
            (
                gap.quantity,
                "" if gap.group == EVERYONE else names[gap.group],
                *(gap.model, gap.agents, gap.gap, gap.low, gap.high),
                gap.status(tolerance),
            )
            for gap in self._judgement.gaps
        ]
        return pd.DataFrame(
            rows, columns=["quantity", "group", "model", "agents", "gap", "low", "high", "status"]
        )

    @property
    def model_table(self) -> "pd.DataFrame":
        """The model by day: the solution's table, or your own model as it was read."""
        if self.solution:
            return self.solution.table
        prediction, names = self._prediction, self.scenario.society.names
        columns = {
            name.removesuffix(" with protected")
            + ("" if group == EVERYONE else f"[{names[group]}]"): prediction.at(prediction.days, name, group)
            for name, group in prediction.claims
        }
        return pd.DataFrame({"day": prediction.days} | columns)

    @cached_property
    def causes(self) -> "pd.DataFrame":
        """After `differs`: each cause's part of the worst gap, with its margin of error."""
        return pd.DataFrame(
            [part[:3] for part in (self._diagnosis.parts if self._diagnosis else ())],
            columns=["cause", "gap", "margin"],
        )

    @property
    def notes(self) -> list[str]:
        """How the input was read, and what was conditioned, aligned or left out."""
        treatment = wording.treatment(self._judgement, self.ensemble)
        evidence = self._diagnosis.evidence if self._diagnosis else []
        return [
            *self.scenario.notes,
            *self._notes,
            *self._prediction.notes,
            *wording.scope(self._judgement),
            *treatment,
            *notes_on_triggers(self.ensemble),
            *evidence,
        ]

    def summary(self) -> dict[str, Any]:
        """The result in plain numbers and text, as `summary.json` has it.

        Returns
        -------
        dict
            With the keys `verdict`, `meanfield`, `ensemble` and `check`, and `diagnosis` if there was one.
        """
        judgement, takeoff = self._judgement, self._judgement.takeoff
        delays = judgement.outbreaks.delay[judgement.outbreaks.major]
        summary = {
            "verdict": self.verdict,
            "meanfield": self.solution.summary() if self.solution else self._own_summary(),
            "ensemble": self.ensemble.summary(),
            "check": {
                "tolerance": self.tolerance,
                "max_runs": self._looks[-1],
                "runs_needed": self.runs_needed,
                "conditioned": self.conditioned,
                "aligned": self.aligned,
                "crossing": takeoff.crossing,
                "minor_share_expected": takeoff.minor_share,
                "delay_mean": float(delays.mean()) if self.aligned and len(delays) else None,
                "delay_sd": float(delays.std()) if self.aligned and len(delays) else None,
                "left_out": self._prediction.left_out,
                "gaps": self.table.to_dict("records"),
            },
        }
        if self._diagnosis:
            found: dict[str, Any] = {
                "cause": self.cause,
                "agreeing_model": self.agreeing_model,
                "tried": self._diagnosis.tried,
                "closes": self._diagnosis.closes,
            }
            if exact := self._diagnosis.exact_agents:
                found |= {"exact_agents": exact, "suspects": self._diagnosis.suspects}
            summary["diagnosis"] = found | {"parts": self.causes.to_dict("records")}
        return summary

    def _own_summary(self) -> dict[str, Any]:
        prediction = self._prediction
        prevalence, infected = (prediction.curves.get((name, EVERYONE)) for name in ("I", "infected"))
        return {
            "model": prediction.name,
            "r0": None,
            "peak": None if prevalence is None else float(prevalence.max()),
            "peak_day": None if prevalence is None else float(prediction.times[np.argmax(prevalence)]),
            "final_size": None if infected is None else float(infected[-1]),
            "final_size_limit": None,
            "endemic": None,
        }

    def __str__(self) -> str:
        return wording.sentence(self._judgement, self._diagnosis)

    def __repr__(self) -> str:
        return f"<Check: {self}>"

    def plot(self, ax: style.Axes | None = None) -> style.Axes:
        """Draws the agents as a band and the model as a line; after "differs", also any model that agrees.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return figures.overlay(
            style.axes(ax), self._judgement, self.ensemble, wording.headline(self._judgement), self._better
        )

    def plot_gap(self, ax: style.Axes | None = None) -> style.Axes:
        """Draws the gap between agents and model by day, with its interval and the tolerance.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return figures.gap(style.axes(ax), self._judgement)

    def _repr_html_(self) -> str:
        return style.notebook_html(str(self), self.table.set_index(["quantity", "group"]), self)
