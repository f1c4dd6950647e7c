"""The final size under a lasting measure: timing against strength, and information against strength."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import experiments
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_means, panels
from meanfield import di_guilmi
from scenarios import Scenario

AGENTS, RUNS, DAYS = 400_000, 6, 600
MILD, STRICT = 0.5, 0.0
EARLY, LATE = 20, 70
SIZE = f"Each point is {RUNS} runs of {AGENTS:,} agents."


def final_size(scenario: Scenario, start: float, cost: float, intensity: float = 88) -> Estimate:
    measure = {"kind": "distancing-cost", "start": start, "cost": cost}
    changes = {
        "population.agents": AGENTS,
        "days": DAYS,
        "policies": [measure],
        "behavior.intensity": intensity,
    }
    return Estimate.of(experiments.ensemble(scenario.replace(changes), RUNS).by_run["final_size"])


def run() -> Iterator[Claim | Exhibit]:
    besir = scenarios.load("besir")
    yield from timing({"cost ln 9": besir, "cost as printed": scenarios.load("besir-as-printed")})
    yield from information(besir)


def timing(cases: dict[str, Scenario]) -> Iterator[Claim | Exhibit]:
    figure, axes = panels(2)
    fine, coarse, costs = np.arange(10, 121, 5), [EARLY, 50, LATE, 110], [MILD, 0.25, STRICT]
    drawn, claims = [], []
    for ax, (name, scenario) in zip(axes, cases.items(), strict=True):
        table = di_guilmi.steady_states(scenario, starts=fine, costs=costs)
        model = table.pivot(index="start", columns="cost", values="final_size")
        agents = {cost: {start: final_size(scenario, start, cost) for start in coarse} for cost in costs}
        for cost, color in zip(costs, style.COLORS, strict=False):
            points, label = list(agents[cost].values()), f"cost lowered to {cost:g}"
            data = draw_means(ax, coarse, points, model[cost], label, color, model_x=fine, name="start")
            drawn.append(data.assign(case=name))
        early, late = model.at[EARLY, MILD], model.at[LATE, STRICT]
        break_even_day = np.interp(early, model[STRICT], fine)
        title = f"With the {name}, mild and early beats strict only from day {break_even_day:.0f}"
        ax.set_ylim(0.3, 0.86)
        style.label_axes(ax, "Day on which the measure starts", "Final size (share of everyone)", title)
        claims.append(
            Claim(
                f"A mild measure (cost {MILD:g}) on day {EARLY} leaves fewer infected than a strict one "
                f"({STRICT:g}) on day {LATE} ({name})",
                "earlier and milder is more effective",
                f"{early:.1%} against {late:.1%}",
                f"{agents[MILD][EARLY]:.1%} against {agents[STRICT][LATE]:.1%}",
                bool(early < late) and agents[MILD][EARLY].below(agents[STRICT][LATE]),
                f"The strict one wins if it starts before day {break_even_day:.0f}",
            )
        )
    caption = f"The paper's figure 3. The costs and days compared are our choice. {SIZE}"
    yield Exhibit("timing", caption, figure, pd.concat(drawn))
    yield from claims


def information(besir: Scenario) -> Iterator[Claim | Exhibit]:
    usual = besir.behavior.keys["cost"]
    fine, coarse = np.arange(22, 265, 22), [44, 88, 176, 264]
    costs = {"no measure": usual, "cost lowered to 0.75": 0.75, "cost lowered to 0.25": 0.25}
    table = di_guilmi.steady_states(besir, starts=[40], costs=costs.values(), intensities=fine)
    model = table.pivot(index="intensity", columns="cost", values="final_size")
    agents = {
        cost: {level: final_size(besir, 40, cost, level) for level in coarse} for cost in costs.values()
    }
    figure, (ax,) = panels()
    drawn = [
        draw_means(
            ax, coarse, list(agents[cost].values()), model[cost], label, color, model_x=fine, name="intensity"
        )
        for (label, cost), color in zip(costs.items(), style.COLORS, strict=False)
    ]
    base, informed, measure, both = (model.at[level, cost] for cost in (usual, 0.25) for level in (88, 176))
    title = (
        f"Doubling the intensity spares {base - informed:.0%} of everyone; the measure, {base - measure:.0%}"
    )
    ax.set_ylim(0.3, 0.95)
    style.label_axes(
        ax, "Intensity (the weight of yesterday's new cases)", "Final size (share of everyone)", title
    )
    yield Exhibit(
        "information", f"The paper's figure 5, with measures from day 40. {SIZE}", figure, pd.concat(drawn)
    )
    yield Claim(
        "Better information makes the measure more effective (final size at intensity 88 and 176)",
        "significantly",
        f"{measure:.1%} to {both:.1%}",
        f"{agents[0.25][88]:.1%} to {agents[0.25][176]:.1%}",
        bool(both < measure) and agents[0.25][176].below(agents[0.25][88]),
    )
    yield Claim(
        "The baseline's measure alone leaves fewer infected than doubling the intensity alone",
        "strength matters more than information",
        f"{measure:.1%} against {informed:.1%}",
        f"{agents[0.25][88]:.1%} against {agents[usual][176]:.1%}",
        bool(measure < informed) and agents[0.25][88].below(agents[usual][176]),
    )
