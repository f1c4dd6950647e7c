"""The endemic equilibrium: the steady incidence that brings about itself.

At a steady incidence f, each state holds f times the days that a case spends in it, whatever the shape of
its duration. Those people set the force of infection λ, and so the next guess, λ·S = λ·room / (1 + λ·days).
Following f towards that guess settles even where the epidemic itself circles the equilibrium for ever.

The dead are not replaced, so a disease that kills has only a quasi-equilibrium, which sinks as they add up.
It is found for a population that stays as large as it is when the days end.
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


def notes(dynamics: Dynamics, level: float | None) -> list[str]:
    """Why there is no endemic `level`, or what it assumes."""
    if not dynamics.replenishes:
        return []
    if reason := _unsteady(dynamics):
        return [f"The endemic equilibrium is not worked out, since {reason}."]
    found = [
        f"For the endemic equilibrium, the last factor of policies.{index}, {factors[-1]:g}, holds for ever."
        for index, (_, factors) in dynamics.timeline.unending.items()
    ]
    if level and sinks(dynamics):
        day = max(dynamics.scenario.days, math.ceil(dynamics.timeline.start[-1]))
        found.append(
            f"The endemic prevalence is that of a population as large as on day {day:,}. The dead are not "
            "replaced, so it falls as they add up, and in the very long run the disease ends."
        )
    return found


def sinks(dynamics: Dynamics) -> bool:
    """Whether deaths go on lowering the endemic level."""
    course = dynamics.timeline.course(-1)
    return bool((course.fatality[:, 0] > course.deaths_replaced.fatality[:, 0]).any())


def _unsteady(dynamics: Dynamics) -> str:
    """The reason, if any, why conditions may never settle."""
    if dynamics.behavior.survey.dated or dynamics.behavior.anticipation is not None:
        return "behavior depends on the date or looks ahead"
    for index, (_, factors) in dynamics.timeline.unending.items():
        if {-1, 1} <= set(np.sign(np.diff(factors))):
            return (
                f"the factors of policies.{index} rise and fall. For the equilibrium without them, give that "
                "policy an end"
            )
    return ""


def prevalence(dynamics: Dynamics, moment: Moment) -> float | None:
    """None if the disease cannot last, or conditions never settle."""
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
        course, group = dynamics.timeline.course(-1).deaths_replaced, dynamics.stages.group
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
