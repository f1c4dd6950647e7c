"""Writes the methods paragraph for an effect, a fit or a backtest, a sentence at a time."""

from collections.abc import Iterator, Mapping
from typing import Any

from experiments.effects import outcomes
from experiments.effects.effect import Effect
from experiments.effects.outcomes import FLOOR
from experiments.effects.wording import whose_peaks
from experiments.fitting import observing
from experiments.fitting.backtest import Backtest
from experiments.fitting.fit import Fit
from experiments.words import counted, listing, percent

from . import subject

_LOSSES = {
    "negative-binomial": "maximum likelihood, with negative-binomial noise of estimated dispersion",
    "poisson": "maximum likelihood, with Poisson noise",
    "squares": "least squares",
}


def _setting(result: Effect | Backtest, opening: str) -> Iterator[str]:
    yield f"{opening} among {subject.start(result.scenario)} {subject.clock(result.scenario)}."
    yield from subject.describe(result.scenario, own_decision=result.request.get("person", {}).get("python"))


def effect(result: Effect, opening: str) -> Iterator[str]:
    request, trial = result.request, result._trial
    yield from _setting(result, opening)
    if "versus" in request:
        yield f"The baseline was another scenario, with {subject.start(result.baseline)}."
        own = subject.describe(result.scenario)
        yield from (
            f"There: {sentence}" for sentence in subject.describe(result.baseline) if sentence not in own
        )
    else:
        yield "The baseline was the same scenario without policies."
    yield subject.runs_made(f"{counted(result.runs, 'pair')} of runs", request["seed"], result._looks)
    if result.conditioned:
        kept = result._comparison.kept.sum()
        yield f"We kept the {kept:,} that had not died out by day {trial.parting_day:g}."
    yield (
        f"Their mean difference in {listing(map(outcomes.words, trial.outcomes))} was compared with that in "
        f"{subject.model(request)}, relative to the latter or to {percent(FLOOR)} of its baseline, whichever "
        f"was larger. Peaks were {whose_peaks(trial)}."
    )
    yield (
        "Intervals were 95% t-intervals, widened for skew, with the error rate divided among the outcomes "
        f"and looks (Bonferroni). The tolerance was ±{percent(result.tolerance)}."
    )
    yield f"The verdict was “{result.verdict}”."


def _fitting(request: Mapping[str, Any]) -> str:
    is_fixed_share = request["reported"] < 1 and "reported" not in request["free"]
    share = f", taking {percent(request['reported'])} to be reported" if is_fixed_share else ""
    return (
        f"We estimated {listing(request['free'])} by {_LOSSES[request['loss']]}"
        f"{share}, with a "
        "trust-region search from the best of many starts. Intervals were 95% profile-likelihood intervals."
    )


def fit(result: Fit, used: str) -> Iterator[str]:
    rows = result._expect.rows
    scenario = subject.as_run(result)
    yield (
        f"{used} to fit {subject.model(result.request)} to {counted(len(rows), 'count')} of "
        f"{observing.words(result.request['observe'])}, from day {rows.day[0]} to day {rows.day[-1]} "
        f"({rows.label}{', a running total' if result.request['cumulative'] else ''})."
    )
    yield _fitting(result.request)
    yield f"The {'fitted' if result.fitted else 'starting'} scenario had {subject.start(scenario)}."
    yield from subject.describe(scenario)
    yield str(result)


def backtest(result: Backtest, opening: str) -> Iterator[str]:
    request = result.request
    yield from _setting(result, opening)
    each = "To the" if len(result.by_run) == 1 else "To each of the"
    yield (
        f"We made {counted(request['runs'], 'independent run')} with seed {request['seed']}. {each} "
        f"{counted(len(result.by_run), 'major outbreak')} we fitted {subject.model(request)}, on its "
        f"{observing.words(request['observe'])} from day 1 to day {request['until']}."
    )
    yield _fitting(request)
    yield (
        "Each fit's peak and final size were compared with those of its own run. Any fit that failed "
        f"({result.fits['failed']:,} did) counted as an interval that missed the truth."
    )
