"""The endemic equilibrium: the steady incidence that brings about itself.

At a steady incidence f, each state holds f times the days that a case spends in it, whatever the shape of
its duration. Those people set the force of infection λ, and so the next guess, λ·S = λ·room / (1 + λ·days).
Following f towards that guess settles even where the epidemic itself circles the equilibrium for ever.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp

from meanfield.models.dynamics import INFECTIOUS, LARGE, Dynamics
from scenarios import InputError
from scenarios.arrays import Floats

from . import lsoda
from .integration import Moment, steps

_LATE = 1e12  # a day by which any fatigue is complete


def notes(dynamics: Dynamics) -> list[str]:
    why = "The endemic equilibrium is not worked out, since behavior depends on the date or looks ahead."
    return [why] * (dynamics.replenishes and _unsteady(dynamics))


def _unsteady(dynamics: Dynamics) -> bool:
    return dynamics.behavior.survey.dated or dynamics.behavior.anticipation is not None


def prevalence(dynamics: Dynamics, moment: Moment) -> float | None:
    """None if the disease cannot last. Its dead are not replaced, so in the long run they end it too."""
    timeline = dynamics.timeline
    if not timeline.course(-1).replenishes or _unsteady(dynamics):
        return None
    try:
        for step in steps(dynamics, moment, math.floor(timeline.start[-1]) + 1):
            moment = step.end
        return _Steady(dynamics, moment).prevalence()
    except InputError:  # a user's rule has no answer
        return None


class _Steady:
    def __init__(self, dynamics: Dynamics, moment: Moment) -> None:
        self.dynamics, self.phase = dynamics, moment.phase
        course, group = dynamics.timeline.course(-1), dynamics.stages.group
        days = np.column_stack([course.accrued(state)[:, 0] for state in np.eye(course.states)])
        stay = np.array(
            [[each.stay(course.turnover) if each.mean else 1 for each in row] for row in course.durations]
        )
        self.days, self.entries = days[group], (days / stay)[group]
        lost = course.dead | (course.lasting & (not course.turnover))
        doomed = np.einsum("gkj,gj->gk", course.leads_to, lost)[group]
        held = dynamics.stages.occupancy(moment.state[dynamics.ill]).reshape(len(group), -1)
        everyone = (
            1 if course.turnover else moment.state[dynamics.returning] + held.sum(axis=1)
        )  # not the vaccinated
        gone = (held * doomed).sum(axis=1)
        self.room = (everyone - gone) * ~doomed[:, 0]
        calm = dynamics.unalarmed(_LATE, self.phase)
        self.own = moment.state[dynamics.own]
        healthy = self._settled(np.zeros(len(group)))[0]
        self.lasts = bool(self.room.any()) and dynamics.equations.reproduction(course, healthy, calm) > 1

    def state(self, incidence: Floats) -> Floats:
        """As far as anyone's exposure and risk depend on it."""
        dynamics, state = self.dynamics, np.zeros(self.dynamics.size)
        state[dynamics.ill] = dynamics.stages.enter((incidence[:, None] * self.days).ravel())
        if dynamics.signals.counts_cases:
            arrivals = (incidence[:, None] * self.entries).ravel()
            state[dynamics.yesterday] = dynamics.signals.news(arrivals, incidence)
        if dynamics.lagged:
            state[dynamics.memory] = dynamics.signal(state, self.phase)
        return state

    def _settled(self, incidence: Floats) -> tuple[Floats, Floats]:
        dynamics, state = self.dynamics, self.state(np.maximum(incidence, 0))
        now = dynamics.infectivity(state, self.phase), dynamics.openness(_LATE, state, self.phase)
        return dynamics.equations.steady(self.own, *now, self.room, self.days.sum(axis=1))

    def surplus(self, _: float, incidence: Floats) -> Floats:
        return self._settled(incidence)[1] - incidence

    def prevalence(self) -> float | None:
        dynamics, last = self.dynamics, math.inf
        incidence = self.room / np.maximum(self.days.sum(axis=1), 1) / 2
        stiff = len(incidence) <= LARGE
        for span in 10 * 2.0 ** np.arange((20 if stiff else 9) * self.lasts):
            solve = lsoda.solve if stiff else solve_ivp
            incidence = solve(self.surplus, (0, span), incidence, t_eval=[span], rtol=1e-8, atol=1e-18).y[
                :, -1
            ]
            level = float(
                dynamics.shares(self.state(incidence)[None])[0, INFECTIOUS] @ dynamics.society.shares
            )
            if abs(level - last) < 1e-6 * level:
                return level
            last = level
        return None
