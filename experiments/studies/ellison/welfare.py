"""Welfare with no distancing, in equilibrium, and under a social planner."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import scenarios
from epicheck_figures import style
from experiments import Ensemble, ensemble
from meanfield import ellison

from .. import Claim, Exhibit
from ..drawing import Estimate, draw_course, panels

PEOPLE = scenarios.load("fukuda-forward")
KEYS = PEOPLE.behavior.keys


def run() -> Iterator[Claim | Exhibit]:
    welfare = ellison.welfare(PEOPLE)
    none, free, planned = welfare.no_distancing, welfare.equilibrium, welfare.planner
    regimes = {"no distancing": none, "equilibrium": free, "planner": planned}
    agents = [ensemble(scenario, runs=30) for scenario in for_agents(planned)]
    losses = [first_year_loss(runs) for runs in agents]
    yield cheaper("Voluntary distancing improves welfare on no distancing", free, none, losses[1], losses[0])
    yield cheaper("It is not optimal: a planner does better", planned, free, losses[2], losses[1])
    starts = [int((regime.table["exposure"] < 0.5).idxmax()) for regime in (planned, free)]
    levels = [regime.table["I"][200] for regime in (planned, free)]
    measured = [Estimate.of(agents[which].curves()[:, 200]) for which in (2, 1)]
    yield Claim(
        "The planner distances earlier, and lowers the plateau",
        "earlier and lower",
        f"exposure is under a half from day {starts[0]}, against day {starts[1]}; "
        f"prevalence on day 200 is {levels[0]:.5%}, against {levels[1]:.5%}",
        f"{measured[0]:.5%}, against {measured[1]:.5%}",
        starts[0] < starts[1] and levels[0] < levels[1] and measured[0].below(measured[1]),
    )
    figure, (course, choice) = panels(2)
    drawn = []
    for (label, regime), runs, color in zip(regimes.items(), agents, style.COLORS, strict=False):
        table = regime.table
        drawn.append(
            draw_course(course, runs.curves(), table["I"], label, color).join(table[["exposure", "loss"]])
        )
        choice.plot(table["day"], table["exposure"], color=color, label=f"{label}: loss {regime.loss:,.0f}")
    course.set(yscale="log", ylim=(2e-6, 1))
    style.label_axes(
        course, "Day", "Infectious (share of everyone)", "The planner holds prevalence far lower"
    )
    style.label_axes(choice, "Day", "Exposure of the susceptible", "The planner distances from the first day")
    caption = (
        "Preset `fukuda-forward`. The planner's agents follow the plan as daily lockdowns; there are "
        "40 million of them, so that their few cases do not die out by chance."
    )
    yield Exhibit("welfare", caption, figure, pd.concat(drawn).query("day % 2 == 0"))


def for_agents(planned: ellison.Regime) -> list[scenarios.Scenario]:
    """Returns the three regimes as scenarios. The planner's exposure becomes a lockdown for each day."""
    exposure = planned.table["exposure"].rolling(2).mean().dropna()
    plan = [
        {"kind": "lockdown", "start": day - 1, "end": day, "strength": 1 - e} for day, e in exposure.items()
    ]
    careless = PEOPLE.replace({"behavior.rule": "none"})
    return [careless, PEOPLE, careless.replace({"policies": plan, "population.agents": 40_000_000})]


def first_year_loss(agents: Ensemble) -> Estimate:
    """Estimates the first year's discounted loss from the agents' counts alone.

    Exposure is inferred, as the infections divided by those expected at full exposure. That ratio is taken
    over all runs together, since squaring one run's noise would bias the cost.
    """
    susceptible, prevalence = agents.curves("S"), agents.curves("I")
    infected, meetings = -np.diff(susceptible), PEOPLE.society.beta * susceptible * prevalence
    at_full_exposure = (meetings[:, 1:] + meetings[:, :-1]).sum(axis=0) / 2
    exposure = np.divide(
        infected.sum(axis=0), at_full_exposure, out=np.ones_like(at_full_exposure), where=at_full_exposure > 0
    )
    daily = susceptible[:, 1:] * KEYS["cost"] / 2 * (1 - exposure) ** 2 + KEYS["infection_cost"] * infected
    return Estimate.of(daily @ np.exp(-KEYS["discount"] * (np.arange(len(at_full_exposure)) + 0.5)))


def cheaper(
    statement: str, better: ellison.Regime, worse: ellison.Regime, low: Estimate, high: Estimate
) -> Claim:
    years = [regime.table["loss"].iloc[-1] for regime in (better, worse)]
    return Claim(
        statement,
        "a smaller loss",
        f"loss {better.loss:,.1f} against {worse.loss:,.1f}; "
        f"in the first year {years[0]:,.1f} against {years[1]:,.1f}",
        f"first year: {low:,.1f} against {high:,.1f}",
        better.loss < worse.loss and low.below(high) and low.matches(years[0]) and high.matches(years[1]),
    )
