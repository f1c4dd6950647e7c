"""The equilibrium of forward-looking people (Fukuda, Kos and Wolf 2021), by a forward-backward sweep.

With L = −η the cost of an infection now, K = `infection_cost`, r the risk that a person sees, and u that in
layers which they cannot avoid,

    L̇ = L·(ρ + ε·r + u) + c/2·(1 − ε)² − ρ·K,    ε = 1 − L·r / c, within 0 and any lockdown's cap.

The epidemic is solved forward under a guess for L, L backward under that epidemic, and so on.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline

from meanfield.models.dynamics import Dynamics
from meanfield.models.well_mixed import Classic
from scenarios import InputError, Scenario
from scenarios.arguments import checks_arguments
from scenarios.arrays import Floats
from scenarios.resolved.timeline import Foresight
from scenarios.scenario import require_scenario

from . import lsoda
from .integration import beginning, steps

_SETTLED = 1e-7  # the relative change in L at which the sweep stops
_PASSES = 80
_FORGOTTEN = 16  # the horizon lies this many times 1/ρ past the last day and policy, where e^(−ρt) is 10⁻⁷


class Outlook:
    """L by group, on knots within each phase. It jumps between phases when a vaccine arrives."""

    def __init__(self, knots: list[Floats], costs: list[Floats], *, daily: bool) -> None:
        self.knots, self.costs = knots, costs
        curve = (lambda x, y: make_interp_spline(x, y, 1)) if daily else CubicSpline
        self._curves = [curve(times, cost) for times, cost in zip(knots, costs, strict=True)]

    def __call__(self, time: float, phase: int) -> Floats:
        return self._curves[phase](min(time, self.knots[phase][-1]))


@checks_arguments
def foresight(scenario: Scenario) -> Foresight | None:
    """The cost of infection that forward-looking people anticipate, as data for `abm`; else None."""
    require_scenario(scenario)
    if (outlook := equilibrium(scenario)) is None:
        return None
    per_day = 1 if scenario.daily else int(np.clip(200_000 // scenario.days, 1, 16))
    times = np.arange((scenario.days + 1) * per_day + 1) / per_day
    return Foresight(per_day, np.array([outlook(time, scenario.timeline.phase_at(time)) for time in times]))


def equilibrium(scenario: Scenario) -> Outlook | None:
    """People expect the classic equations, whichever model is then compared with them."""
    looking = any(behavior.rule == "forward" for behavior in scenario.society.behaviors)
    return _sweep(scenario, id(scenario.society)) if looking else None


@lru_cache(maxsize=4)
def _sweep(scenario: Scenario, _resolved: int) -> Outlook:
    planner = _Planner(scenario)
    costs = [np.tile(planner.infection_cost, (len(times), 1)) for times in planner.knots]
    step, last = 1.0, np.inf
    for _ in range(_PASSES):
        outlook = Outlook(planner.knots, costs, daily=scenario.daily)
        replies = planner.backward(planner.forward(outlook))
        change = max(np.abs(new - old).max() for new, old in zip(replies, costs, strict=True))
        if change <= _SETTLED * planner.infection_cost.max():
            return Outlook(planner.knots, replies, daily=scenario.daily)
        step, last = (step / 2 if change > 0.9 * last else min(step * 1.1, 1)), change
        costs = [old + max(step, 0.1) * (new - old) for new, old in zip(replies, costs, strict=True)]
    raise InputError(
        f"behavior.rule: the forward-looking equilibrium did not settle in {_PASSES} passes. "
        "Raise behavior.discount, or use rule 'quadratic'."
    )


class _Planner:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.timeline = scenario, scenario.timeline
        plans = [b.keys if b.rule == "forward" else {} for b in scenario.society.behaviors]
        self.infection_cost = np.array([plan.get("infection_cost", 0.0) for plan in plans])
        self.discount = np.array([plan.get("discount", 1.0) for plan in plans])
        self.reporting = np.array([behavior.reporting for behavior in scenario.society.behaviors])
        self.plans = np.array([bool(plan) for plan in plans])
        after = min(_FORGOTTEN / self.discount[self.plans].min(), 3e4 if scenario.daily else 1e7)
        ends = [*self.timeline.start, np.ceil(max(self.timeline.start[-1], scenario.days) + after)]
        self.knots = [self._knots(start, end) for start, end in pairwise(ends)]

    def _knots(self, start: float, end: float) -> Floats:
        if self.scenario.daily:
            return np.arange(start, end + 1)
        # Close at first, and wider as the epidemic slows.
        society = self.scenario.society
        contacts = (society.matrix @ society.course.infectiousness.max(axis=1)).max()
        spreading = society.beta * contacts * self.timeline.transmission.max()
        scale = 20 / max(society.gamma, spreading / 4)
        span = np.log1p((end - start) / scale)
        return np.append(start + scale * np.expm1(np.linspace(0, span, max(int(600 * span), 8))[:-1]), end)

    def forward(self, outlook: Outlook) -> list[Floats]:
        """At the knots: the risk that each group sees, and that which it cannot avoid."""
        dynamics = Dynamics(Classic(self.scenario), outlook)
        moment, risks = beginning(dynamics), []
        for phase, knots in enumerate(self.knots):
            states, done = [moment.state[None]], 1
            for step in steps(dynamics, moment, knots[-1]):
                moment, reached = step.end, int(np.searchsorted(knots, step.end.time, side="right"))
                states += [step.states(knots[done:reached])] if reached > done else []
                done = reached
            path = np.vstack(states)
            pressure = dynamics.equations.pressure(
                dynamics.infectivity(path, phase)
            ) * self.timeline.transmission_by_layer(phase)
            unavoidable = pressure[:, ~self.scenario.society.avoidable].sum(axis=1) * self.reporting
            risks.append(np.stack([dynamics.signal(path, phase), unavoidable], axis=1) * self.plans)
        return risks

    def backward(self, risks: list[Floats]) -> list[Floats]:
        cost, costs = self.infection_cost, []
        for phase in reversed(range(len(self.knots))):
            costs.append((self._days if self.scenario.daily else self._flow)(cost, risks[phase], phase))
            # Whoever the vaccine protects is worth 0, and so would lose all of K by an infection.
            cost = costs[-1][0] + self.timeline.protected[phase] * (self.infection_cost - costs[-1][0])
        return costs[::-1]

    def _slope(self, cost: Floats, risks: Floats, phase: int) -> Floats:
        risk, unavoidable = risks
        price = np.where(self.plans, self.timeline.cost[phase], 1.0)
        exposure = np.clip(1 - cost * risk / price, 0, self.timeline.cap[phase])
        distancing = price / 2 * (1 - exposure) ** 2 * self.plans
        return (
            cost * (self.discount + exposure * risk + unavoidable)
            + distancing
            - self.discount * self.infection_cost
        )

    def _flow(self, last: Floats, risks: Floats, phase: int) -> Floats:
        knots = self.knots[phase]
        risk = CubicSpline(knots, risks)
        path = lsoda.solve(
            lambda time, cost: self._slope(cost, np.maximum(risk(time), 0), phase),
            (knots[-1], knots[0]),
            last,
            t_eval=knots[::-1],
            rtol=1e-10,
            atol=1e-10 * (self.infection_cost.max() or 1),
            max_step=(knots[-1] - knots[0]) / 20,
        )
        return path.y.T[::-1]

    def _days(self, last: Floats, risks: Floats, phase: int) -> Floats:
        """Bellman's equation. An infection on day t forfeits what being susceptible on day t + 1 is worth."""
        costs = np.tile(last, (len(risks), 1))
        for day in reversed(range(len(risks) - 1)):
            later = costs[day + 1]
            costs[day] = later - self._slope(later, np.minimum(risks[day + 1], 1), phase) / (
                1 + self.discount
            )
        return costs
