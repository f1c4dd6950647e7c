"""A model fitted to counts."""

import math
from collections.abc import Iterable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import meanfield
from epicheck_figures import style
from experiments.runs import progress as bars
from experiments.runs import stored
from experiments.runs.sampling import whole_number
from experiments.words import counted
from scenarios import InputError, Scenario, files, limits
from scenarios.arguments import checks_arguments
from scenarios.files.curves.counts import Counts
from scenarios.scenario import require_scenario

from . import figures, observing, search, wording
from .estimates import Fitted
from .free import REPORTED, free_keys, with_values
from .losses import Loss
from .observing import Expectation

_TRIES = 4


@checks_arguments
@bars.one_bar
def fit(
    scenario: Scenario,
    data: str | PathLike[str] | pd.DataFrame | pd.Series,
    free: str | Iterable[str],
    *,
    observe: str = "new_cases",
    column: str | None = None,
    cumulative: bool = False,
    until: int | None = None,
    loss: str = "negative-binomial",
    reported: float = 1.0,
    model: str = "classic",
    sheet: str | None = None,
    progress: bool | None = None,
) -> "Fit":
    """Finds the values of the `free` keys under which `model` best gives the counts in `data`.

    The scenario's values are the starting point. `observe` is `new_cases`, `prevalence`, `deaths` or
    `state.NAME`, of which the share `reported` is counted; that share can be free too.
    """
    require_scenario(scenario)
    observing.quantity_of(observe, scenario)
    until = None if until is None else whole_number(until, "until", 1, limits.DAYS)
    source = _source(data)
    everything = files.read_counts(source, observe, column=column, cumulative=cumulative, sheet=sheet)
    used = everything.keep(everything.day <= (until or math.inf))
    longer = scenario.replace({"days": max(scenario.days, int(everything.day.max(initial=0)))})
    expect = expectation(longer, model, free, observe, reported, used)
    if not used.value.any():
        raise InputError(
            f"{used.label} has only zeros{f' up to day {until}' * bool(until)}. Give other counts."
        )
    problem = search.Problem(expect, used.value, Loss.named(loss))
    with bars.task("Fitting", _TRIES + 2 * len(expect.free), progress) as advance:
        fitted = Fitted(problem, search.optimum(problem, tries=_TRIES, advance=advance))
    request = {"command": "fit", "data": stored.storable(source), "free": [each.key for each in expect.free]}
    request |= {"observe": observe, "column": column, "cumulative": cumulative, "until": until, "loss": loss}
    return Fit(scenario, fitted, everything, request | {"reported": reported, "model": model, "sheet": sheet})


def _source(data: Any) -> Path | pd.DataFrame:
    if isinstance(data, pd.Series):
        return data.to_frame(data.name or "counts")
    if not isinstance(data, str | PathLike | pd.DataFrame):
        raise InputError(
            "data: give a file, or a DataFrame with a column of days or dates and one of counts."
        )
    return data if isinstance(data, pd.DataFrame) else Path(data)


def expectation(
    scenario: Scenario, model: str, free: str | Iterable[str], observe: str, reported: float, rows: Counts
) -> Expectation:
    """Refuses at once whatever no search could mend."""
    if not (isinstance(reported, int | float) and 0 < reported <= 1):
        raise InputError(f"--reported: {reported!r} is no share. Give a number above 0 and up to 1.")
    keys = free_keys(scenario, free, reported)
    if len(rows) < len(keys) + 2:
        raise InputError(
            f"There {'is' if len(rows) == 1 else 'are'} {counted(len(rows), 'count')} to fit, "
            f"and {len(keys) + 2} are the fewest for {counted(len(keys), 'free key')}. "
            "Give more data, raise --until, or free fewer keys."
        )
    expect = Expectation(scenario, model, keys, observe, reported, rows)
    expect.at({each.key: each.start for each in keys}, rows)
    return expect


class Fit:
    """`status` is "fitted"; or "unidentified", if the data cannot tell the keys apart; or "failed".

    `fitted` is the scenario with the estimates, and `solution` its model. Both are None after a failure.
    """

    def __init__(self, scenario: Scenario, found: Fitted, counts: Counts, request: dict[str, Any]) -> None:
        self.scenario, self.request, self.status = scenario, request, found.status
        self._found, self._counts, self._expect = found, counts, found.problem.expect
        self.fitted = self.solution = self.r0 = None
        if self.status != "failed":
            self.fitted = with_values(self._expect.scenario, found.values, whole=True)
            self.solution = meanfield.solve(
                with_values(self._expect.scenario, found.values), request["model"]
            )
            self.r0 = self.solution.r0

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each key's estimate and its 95% interval; all NaN after a failure."""
        table = pd.DataFrame(self._found.estimates)[["key", "value", "low", "high", "on_bound"]]
        table.insert(1, "start", [each.start for each in self._expect.free])
        return table if self.fitted else table.assign(value=np.nan, low=np.nan, high=np.nan, on_bound=False)

    @cached_property
    def curve(self) -> pd.DataFrame:
        """Each count, whether it was `used`, the `model`'s, and the band that should hold 95% of counts."""
        counts, found = self._counts, self._found
        table = pd.DataFrame({"day": counts.day, "count": counts.value})
        table["days_counted"] = np.nan if counts.since is None else counts.day - counts.since
        table["used"] = np.isin(counts.day, self._expect.rows.day)
        solved = np.isfinite(found.expected).all()
        table["model"] = self._expect.at(found.values, counts) if solved else np.nan
        table["low"], table["high"] = found.optimum.loss.band(table["model"].to_numpy())
        return table

    @property
    def _excess(self) -> str:
        return self._expect.excess(self._found.values if self.fitted else {})

    @property
    def notes(self) -> list[str]:
        """How the data were read, and what casts doubt on the estimates."""
        notes = [*self._counts.notes, *self.scenario.notes]
        if self._excess:
            notes.append(
                f"WARNING: {self._excess}. Set --agents to the population that was counted, and check "
                "--observe, --reported and --cumulative."
            )
        if (days := self._expect.scenario.days) > self.scenario.days:
            notes.append(f"The scenario's days were raised to {days:,}, which the data reach.")
        if not (self.fitted and self.solution):
            return [*notes, "Try other starting values with --set, other free keys, or another scenario."]
        exact, whole = (
            each.society.seeding.seeded @ each.society.shares
            for each in (self.solution.scenario, self.fitted)
        )
        if (rounding := abs(whole / exact - 1)) > 0.01:
            agents = self.fitted.society.agents
            cases = counted(float(exact * agents), "case", ".3g")
            notes.append(
                f"{'WARNING: t' if rounding > 0.1 else 'T'}he fit starts from {cases}, "
                f"and the fitted scenario from {whole * agents:,.0f}, since agents are whole people. That "
                "shifts its timing. A later day 0 would start from more."
            )
        return [*notes, *self.solution.notes, *self._found.doubts()]

    def summary(self) -> dict[str, Any]:
        found, loss = self._found, self._found.optimum.loss
        estimates = {row.pop("key"): row for row in self.table.to_dict("records")}
        told: dict[str, Any] = {
            "status": self.status,
            "r0": self.r0,
            "estimates": estimates,
            "counts": len(found.problem.counts),
        }
        told |= {
            "loss": loss.name,
            "dispersion": loss.dispersion,
            "deviance": float(np.sum(found.residuals**2)),
        }
        told |= {"unidentified": list(dict.fromkeys([*found.tangled, *found.idle])) if self.fitted else []}
        told[REPORTED] = found.values.get(REPORTED, self._expect.reported)
        return {"fit": told} | ({"meanfield": self.solution.summary()} if self.solution else {})

    def __str__(self) -> str:
        doubts = [doubt for doubt in (self._excess, self._counts.doubt) if doubt]
        return wording.of_fit(self._found, self.r0) + (f" But {'; and '.join(doubts)}." if doubts else "")

    def __repr__(self) -> str:
        return f"<Fit: {self}>"

    def plot(self, ax: style.Axes | None = None) -> style.Axes:
        """The counts, and the model through them."""
        return figures.fitted(
            style.axes(ax), self.curve, self._expect.observe, wording.headline(self._found, self.r0)
        )

    def _repr_html_(self) -> str:
        return style.notebook_html(str(self), wording.brief_of_fit(self.table).set_index("key"), self)
