"""Another simulator's runs, offered to a check in the same way as a `Sampler` offers ours."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union, Unpack

import numpy as np

from experiments.predictions import left_out
from experiments.predictions.prediction import Prediction
from experiments.quantities import EVERYONE, Key, Observed, about, as_records
from experiments.runs import progress
from experiments.runs.sampling import Compute, Sampler, checked_seed, whole_number
from experiments.words import counted
from scenarios import InputError, Scenario, limits
from scenarios import lazy_pandas as pd
from scenarios.arrays import Array
from scenarios.files.tables.selection import Selection

from . import deriving, doubts

if TYPE_CHECKING:
    from .reading import Daily

Tables: TypeAlias = Union[str, PathLike[str], "pd.DataFrame", Iterable[Any]]
Simulate: TypeAlias = Callable[[Scenario, int], Any]

MOST_RUNS = 3200  # of a function, unless more are asked for
_BATCH = 400  # a function's tables are read so many at a time
_COLUMNS = {3: "SI", 4: "SIR", 5: "SEIR"}  # after the times
_INSTEAD = ("S", "R", "infected", "deaths")  # compared by day where prevalence is not given


def paths_of(ensemble: Any) -> list[Path] | None:
    """The files that `ensemble` names, with folders and patterns expanded; None if it holds no paths."""
    named = [ensemble] if isinstance(ensemble, str | PathLike) else ensemble
    if not isinstance(named, list | tuple) or not all(isinstance(each, str | PathLike) for each in named):
        return None
    from scenarios.files.curves.runs import files_in  # the readers are slow to import

    paths = [path for each in named for path in files_in(Path(each))]
    if not paths:
        raise InputError("--ensemble: there are no files there. Give the tables of your runs.")
    return [path.absolute() for path in paths]


class Outside:
    """The runs, as records by run and day: see `quantities.as_records`.

    `doubts` are reasons why the runs cannot be trusted, each of which rules out the verdict `agrees`.
    `size` is the number of runs in a table, and None for a function.
    """

    def __init__(
        self,
        ensemble: Tables | Simulate,
        basis: Prediction,
        seed: int,
        selection: Selection | None = None,
        /,
        **compute: Unpack[Compute],
    ) -> None:
        self._selection = selection
        self.scenario, self.seed, self.compute = basis.scenario, checked_seed(seed), compute
        self.notes: list[str] = []
        self.hints: list[str] = []
        self.size: int | None = None
        self._basis, self._simulate = basis.built_in, ensemble if callable(ensemble) else None
        self._curves: dict[Key, Array] = {}
        self._doubts: dict[str, str] = {}
        self._made = 0
        if not callable(ensemble):
            self._add(paths_of(ensemble) or _frames(ensemble))
            self.size = len(self._records)

    @property
    def doubts(self) -> list[str]:
        return list(self._doubts.values())

    def first(self, runs: int) -> Array:
        """The first `runs` runs, less any that were copies of an earlier one."""
        runs = whole_number(runs, "runs", 1, limits.RUNS)
        if self._simulate and runs > max(self._made, len(self._records) if self._made else 0):
            label = f"Runs of your {counted(self.scenario.society.agents, 'agent')}"
            wanted = self.compute.get("progress")
            with progress.task(label, runs, wanted, self._made) as advance:
                for start in range(self._made, runs, _BATCH):
                    self._add([self._one(run, advance) for run in range(start, min(start + _BATCH, runs))])
        return self._records[:runs]

    def restrict(self, model: Prediction) -> Prediction:
        """The model, cut down to the curves and days that the runs show. Call `first` before this."""
        days = np.intersect1d(model.days, self._seen.days)
        if len(days) < 3:
            reason = self._doubts.get("cut", "give time in days from the start")
            raise InputError(f"--ensemble: the runs leave under three days to compare: {reason}.")
        claims = [key for key in model.claims if self._seen.has(key)]
        for group in {group for _, group in self._seen.keys} - {g for name, g in claims if name == "I"}:
            keys = [(name, group) for name in _INSTEAD]
            claims += [
                key for key in keys if key in self._seen.keys and key in model.curves and key not in claims
            ]
        if not claims:
            raise InputError("--ensemble: the runs and the model have no curve in common. Give both an I.")
        not_covered = left_out.phrases(self._not_shown(model), "the runs do not give", "their", self._unused)
        inside = model.times <= max(self._seen.days)
        return replace(
            model,
            times=model.times[inside],
            curves={key: curve[inside] for key, curve in model.curves.items()},
            claims=claims,
            days=days,
            seen=self._seen,
            hints=[*model.hints, *self.hints],
            left_out=[*model.left_out, *not_covered],
        )

    def _not_shown(self, model: Prediction) -> list[str]:
        """What the model claims, and the runs do not show."""
        missing = [key for key in model.claims if not self._seen.has(key)]
        absent = [f"the {about(name).words}" for name, group in missing if group == EVERYONE]
        if not self._seen.counts_infections:
            absent.append("the final size")
        only_overall = any(g != EVERYONE and self._seen.has((name, EVERYONE)) for name, g in missing)
        return [*absent, "groups"] if only_overall and self.scenario.society.groups > 1 else absent

    def _one(self, run: int, advance: Callable[[int], None]) -> "pd.DataFrame":
        """Calls the user's function for one run, with a seed of 31 bits, which any generator accepts."""
        assert self._simulate
        seed = int(np.random.SeedSequence(self.seed, spawn_key=(run,)).generate_state(1)[0] >> 1)
        table = _frame(self._simulate(self.scenario, seed))
        advance(1)
        return table

    def _add(self, sources: list[Any]) -> None:
        from . import reading  # which is slow to import

        daily = reading.by_day(reading.runs_of(self.scenario, sources, self._selection), self._basis)
        if self._simulate and len(daily.last) != len(sources):
            raise InputError("ensemble: the function returned several runs at once. Make it return one.")
        curves = deriving.completed(daily.curves, self._basis)
        if all(group != EVERYONE for _, group in curves):
            raise InputError(
                "--ensemble: the runs give only some groups. Add the others, or curves for everyone."
            )
        if not self.scenario.timeline.has_arrivals:
            doubts.require_possible(curves)
        days = self._days_of(daily, curves)
        if not self._made:
            self._seen = Observed(frozenset(curves), days, deriving.clear_from(curves, self._basis))
            self._unused = daily.unused
            self.hints = list(doubts.assumptions(daily, self._basis))
            self.notes += [*daily.notes, *_notes(self._seen, self.scenario), *self.hints]
        elif set(curves) != self._seen.keys or days[-1] < self._seen.days[-1]:
            raise InputError(
                "ensemble: later runs stop sooner than the first ones, or give other curves. Make each run "
                "give the same columns, up to the scenario's last day."
            )
        for doubt in doubts.of_the_people(daily, curves, self._basis):
            self._doubts.setdefault("people", doubt)
        curves |= deriving.stand_ins(curves, self._seen.days, self._basis)
        self._made += len(daily.last)
        for key, curve in curves.items():
            kept = curve[:, : self._seen.days[-1] + 1]
            self._curves[key] = np.concatenate([self._curves[key], kept]) if key in self._curves else kept
        self._records = as_records(self._curves)[~self._copies()]

    def _days_of(self, daily: "Daily", curves: dict[Key, Array]) -> Array:
        """The days to compare: up to the first run that is cut off. Being one row short raises no doubt."""
        if not (cut := doubts.cut_off(daily, curves, self._basis)).any():
            return daily.days
        last = math.floor(daily.last[cut].min() + 1e-6)
        step = np.diff(daily.days[daily.days <= last], prepend=-1)[-1:].max(initial=1)
        if last < self.scenario.days - 1 and last + step <= self.scenario.days:
            self._doubts["cut"] = doubts.of_the_cut(cut, daily.last, self.scenario)
        return daily.days[daily.days <= max(last, daily.days[0])]

    def _copies(self) -> Array:
        shown = np.stack([self._curves[key][:, self._seen.days] for key in sorted(self._seen.keys)], axis=1)
        again, reused = doubts.copies(shown, self.scenario.society.agents)
        copied = f"{doubts.how_many(again)} identical to an earlier one"
        self.notes = [note for note in self.notes if "identical to an earlier" not in note]
        if reused:
            self._doubts["copies"] = f"{copied}, as from a reused seed; give each run its own"
        elif again.any():
            self.notes.append(f"WARNING: {copied}, as from a reused seed, and went unused.")
        return again


def sampler_of(
    ensemble: Simulate | None, model: Prediction, seed: int, runs: int, **compute: Unpack[Compute]
) -> tuple[Sampler | Outside, Prediction]:
    """The source of runs for `converge` or `sweep`, and the model to judge them by.

    Those commands run many scenarios, so they need a function and not tables, and they refuse doubtful runs.
    """
    if ensemble is None:
        return Sampler(model.scenario, seed, **compute), model
    if not callable(ensemble):
        raise InputError(
            "ensemble: tables hold one scenario's runs. Give a function (scenario, seed), or use check."
        )
    for option in (name for name in ("workers", "scheduler", "store") if compute.get(name)):
        raise InputError(f"{option}: your function's runs are made here, one by one. Leave it out.")
    outside = Outside(ensemble, model, seed, **compute)
    outside.first(runs)
    for doubt in outside.doubts:
        raise InputError(
            f"ensemble: {doubt.partition(';')[0]}. Make the function follow its scenario and seed."
        )
    return outside, outside.restrict(model)


def _notes(seen: Observed, scenario: Scenario) -> list[str]:
    notes = []
    if len(seen.days) <= scenario.days:
        days = f"{counted(len(seen.days), 'day')} from {seen.days[0]} to {seen.days[-1]}"
        notes.append(f"The runs were compared only where all have values: on {days}.")
    if not seen.counts_infections:
        notes.append("The runs do not count infections, so their take-off was judged from what they do give.")
    if scenario.timeline.replenishes and not seen.shows_the_end:
        notes.append("The runs do not give the prevalence, so it was not tested whether any fade out.")
    return notes


def _frames(tables: Any) -> "list[pd.DataFrame]":
    """The tables in what the user gave. A list of rows, as from Mesa's `batch_run`, or of columns is one."""
    if isinstance(tables, pd.DataFrame | Mapping) or not isinstance(tables, Iterable):
        return [_frame(tables)]
    if not (listed := list(tables)):
        raise InputError("ensemble: there are no runs in it. Give at least three.")
    return [_frame(each) for each in ([listed] if _are_rows(listed) or _are_columns(listed) else listed)]


def _are_rows(items: Sequence[Any]) -> bool:
    return isinstance(items[0], Mapping) and not any(np.ndim(value) for value in items[0].values())


def _are_columns(items: Sequence[Any]) -> bool:
    return len(items) in _COLUMNS and all(isinstance(item, np.ndarray) and item.ndim == 1 for item in items)


def _frame(table: Any) -> "pd.DataFrame":
    """One table, from a DataFrame, a dict of columns (GillesPy2) or arrays of times, S, I and R (EoN)."""
    try:
        if isinstance(table, pd.DataFrame | Mapping):
            return pd.DataFrame(dict(table) if isinstance(table, Mapping) else table)
        if isinstance(table, Sequence) and table and not isinstance(table, str):
            if _are_rows(table):
                return pd.DataFrame(table)
            if len(table) in _COLUMNS and np.ndim(table[0]) == 1:
                return pd.DataFrame(dict(zip(("time", *_COLUMNS[len(table)]), table, strict=True)))
            if len(table) == 1:
                return _frame(table[0])
    except (ValueError, TypeError) as error:
        raise InputError(f"ensemble: a run is no table ({error}). Give columns of one length.") from None
    raise InputError(
        f"ensemble: a run is a {type(table).__name__}. Give a DataFrame, with a column of days and S, I or R."
    )
