"""The two ends of an epidemic: its take-off as a branching process, and its size as t → ∞."""

import math

import numpy as np
from scipy.optimize import brentq

from .course import INFECTED, INFECTIOUS
from .dynamics import FLOOR, Dynamics
from .integration import Moment, beginning, steps

_NEGLIGIBLE = 1e-10  # infections still to come, as a share of everyone


def growth_rate(dynamics: Dynamics) -> float:
    """The early growth rate r: discounted at r, a case makes exactly one case. 0 if there is no growth."""
    own, openness = beginning(dynamics).state[dynamics.own], dynamics.unalarmed(0.0, 0)

    def surplus(rate: float) -> float:
        return dynamics.equations.reproduction(own, openness, rate) - 1

    if surplus(0) <= 0:
        return 0.0
    high = dynamics.society.gamma
    while surplus(high) > 0:
        high *= 4
    rate = float(brentq(surplus, 0, high, xtol=1e-13))
    return math.log1p(rate) if dynamics.scenario.daily else rate


def extinction(dynamics: Dynamics) -> float:
    """The chance that one initial case starts no major outbreak, under day 0's conditions."""
    own, openness = beginning(dynamics).state[dynamics.own], dynamics.unalarmed(0.0, 0)
    if dynamics.equations.reproduction(own, openness) <= 1:
        return 1.0
    return min(dynamics.equations.extinction(own, openness), 1.0)


def final_size_limit(dynamics: Dynamics, moment: Moment) -> float | None:
    """Solves on until the epidemic is over for good. None if it still smoulders at the horizon."""
    scenario = dynamics.scenario
    horizon = 300_000 if scenario.daily else 30_000 if dynamics.counts_cases else 1e10
    horizon += max(scenario.timeline.start[-1], moment.time)
    while not _is_over(dynamics, moment):
        if moment.time >= horizon or _is_lost(dynamics, moment):
            return None
        for step in steps(dynamics, moment, math.ceil(1.5 * moment.time + 10)):
            moment, before = step.end, moment
            if moment.phase > before.phase and _is_lost(dynamics, moment):
                return None
    return float(np.clip(dynamics.shares(moment.state[None])[0, INFECTED] @ scenario.society.shares, 0, 1))


def _is_over(dynamics: Dynamics, moment: Moment) -> bool:
    """Whether few cases can follow, even when all alarm has passed and the last policy has ended."""
    if moment.phase < len(dynamics.scenario.timeline.start) - 1:
        return False
    prevalence, reproduction = _prospects(dynamics, moment)
    return bool(prevalence < _NEGLIGIBLE * (1 - reproduction) or (prevalence < FLOOR and reproduction <= 1))


def _is_lost(dynamics: Dynamics, moment: Moment) -> bool:
    """Whether an epidemic would return from a trough too deep for the solver to follow."""
    prevalence, reproduction = _prospects(dynamics, moment)
    return prevalence < FLOOR and reproduction > 1


def _prospects(dynamics: Dynamics, moment: Moment) -> tuple[float, float]:
    """Prevalence, and the reproduction number once all alarm has passed."""
    scenario, state = dynamics.scenario, moment.state
    prevalence = dynamics.shares(state[None])[0, INFECTIOUS] @ scenario.society.shares
    later = 1e12 if dynamics.conduct.fades else moment.time
    reproduction = dynamics.equations.reproduction(
        state[dynamics.own], dynamics.unalarmed(later, moment.phase)
    )
    return abs(float(prevalence)), float(reproduction)
