"""The two ends of an epidemic: its take-off as a branching process, and its size as t → ∞."""

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from meanfield.models.dynamics import FLOOR, INFECTED, Dynamics
from scenarios import InputError
from scenarios.arrays import Floats
from scenarios.resolved.course import Course

from .integration import Moment, beginning, steps

_NEGLIGIBLE = 1e-10  # infections still to come, as a share of everyone
_DAYS_AHEAD = 3650  # how far past the last day a user's rule is followed in short steps


def _day_0(dynamics: Dynamics) -> tuple[Course, Floats, Floats]:
    return dynamics.timeline.course(0), beginning(dynamics).state[dynamics.own], dynamics.unalarmed(0.0, 0)


def growth_rate(dynamics: Dynamics) -> float:
    """The early growth rate r: discounted at r, a case makes exactly one case. 0 if there is no growth."""
    conditions, high = _day_0(dynamics), 1.0

    def surplus(rate: float) -> float:
        return dynamics.equations.reproduction(*conditions, rate) - 1

    if surplus(0) <= 0:
        return 0.0
    while surplus(high) > 0:
        high *= 4
    rate = float(brentq(surplus, 0, high, xtol=1e-13))
    return math.log1p(rate) if dynamics.scenario.daily else rate


def extinction(dynamics: Dynamics) -> tuple[float, float]:
    """The chance that one initial case starts no major outbreak, under day 0's conditions; and that none
    of them does.
    """
    conditions, society, seeding = _day_0(dynamics), dynamics.society, dynamics.society.seeding
    if dynamics.equations.reproduction(*conditions) <= 1:
        return 1.0, 1.0
    dies = np.clip(dynamics.equations.extinction(*conditions), 0, 1)
    if seeding.placed is None:
        dies, cases = society.shares @ dies, seeding.cases
    else:
        dies, cases = dies @ seeding.cases / society.initial_cases, seeding.placed
    return float(dies @ cases / society.initial_cases), float(np.prod(dies**cases))


def final_size_limit(dynamics: Dynamics, moment: Moment) -> float | None:
    """Solves on until the epidemic is over for good. None if people become susceptible again, if it
    still smoulders at the horizon, or if a user's rule has no answer for the days or the signals to come.
    """
    if dynamics.replenishes:
        return None
    try:
        end = _end(dynamics, moment)
    except InputError:
        return None
    shares = dynamics.scenario.society.shares
    return (
        None if end is None else float(np.clip(dynamics.shares(end.state[None])[0, INFECTED] @ shares, 0, 1))
    )


def _end(dynamics: Dynamics, moment: Moment) -> Moment | None:
    scenario, survey = dynamics.scenario, dynamics.behavior.survey
    horizon = 300_000 if scenario.daily else 30_000 / dynamics.ticks if dynamics.ticks else 1e10
    horizon = _DAYS_AHEAD if survey.longest_step < math.inf else horizon
    horizon += max(scenario.timeline.start[-1], moment.time)
    later = [1e12 if dynamics.behavior.fades else moment.time]
    if survey.dated:  # it may relax on any later day
        later = np.arange(moment.time, horizon, 0.5).tolist()
    calm = cache(lambda phase: np.max([dynamics.unalarmed(time, phase) for time in later], axis=0))

    def prospects(moment: Moment) -> tuple[float, float]:
        """Prevalence, and the reproduction number once all alarm has passed, where that can matter."""
        prevalence = abs(float(dynamics.active(dynamics.shares(moment.state[None])[0])))
        if prevalence >= _NEGLIGIBLE:
            return prevalence, math.inf
        course, own = dynamics.timeline.course(moment.phase), moment.state[dynamics.own]
        return prevalence, dynamics.equations.reproduction(course, own, calm(moment.phase))

    while moment.phase < len(scenario.timeline.start) - 1 or not _is_over(*prospects(moment)):
        if moment.time >= horizon or _is_lost(*prospects(moment)):
            return None
        for step in steps(dynamics, moment, math.ceil(1.5 * moment.time + 10)):
            moment, before = step.end, moment
            if moment.phase > before.phase and _is_lost(*prospects(moment)):
                return None
    return moment


def _is_over(prevalence: float, reproduction: float) -> bool:
    """Whether few cases can follow."""
    return prevalence < _NEGLIGIBLE * (1 - reproduction) or (prevalence < FLOOR and reproduction <= 1)


def _is_lost(prevalence: float, reproduction: float) -> bool:
    """Whether an epidemic would return from a trough too deep for the solver to follow."""
    return prevalence < FLOOR and reproduction > 1
