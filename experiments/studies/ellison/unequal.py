"""Early growth among unequal groups, and why it says little about what follows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import scenarios
from epicheck_figures import style
from experiments import ensemble
from meanfield import ellison, solve

from .. import Claim, Exhibit
from ..drawing import Estimate, draw_course, panels

UNIFORM = scenarios.load("ellison", {"contacts.homophily": 0})
# So few cases in so many people that they settle into their proportions before anyone's immunity matters.
EARLY = {"population.agents": 10_000_000, "population.initial_cases": 200, "days": 35}


def run() -> Iterator[Claim | Exhibit]:
    yield from first_weeks()
    yield from futures()


def growth_rate(prevalence: np.ndarray) -> Estimate:
    return Estimate.of(np.log(prevalence[:, 35] / prevalence[:, 20]) / 15)


def first_weeks() -> Iterator[Claim | Exhibit]:
    scenario = UNIFORM.replace(EARLY)
    agents, model = ensemble(scenario, runs=60), solve(scenario).table
    r0, early = ellison.weighted_r0(scenario), ellison.early_growth(scenario)
    rate, activity = growth_rate(agents.curves()), np.array([group.activity for group in scenario.groups])
    yield Claim(
        f"Early growth follows R0 weighted by activity, not the plain mean of {activity.mean():g}",
        "R0 = 2.3",
        f"R0 = {r0:.4f}, growth {early.rate:.4f} a day",
        f"growth {rate:.4f} a day",
        round(r0, 1) == 2.3 and rate.matches(early.rate),
    )
    last = np.array([agents.curves("I", name)[:, -1] for name in early.cases.index])
    shares = [Estimate.of(share) for share in last / last.sum(axis=0)]
    yield Claim(
        "Early cases fall on the groups in proportion to their activity",
        ", ".join(f"{share:.1%}" for share in activity / activity.sum()),
        ", ".join(f"{share:.1%}" for share in early.cases),
        ", ".join(f"{share:.1%}" for share in shares),
        np.allclose(early.cases, activity / activity.sum())
        and all(map(Estimate.matches, shares, early.cases)),
    )
    figure, (ax,) = panels()
    drawn = [
        draw_course(ax, agents.curves("I", name), model[f"I[{name}]"], f"{name}: R0 = {own:g}", color)
        for name, own, color in zip(early.cases.index[:4], activity, style.COLORS, strict=False)
    ]
    ax.set_yscale("log")
    style.label_axes(
        ax, "Day", "Infectious (share of the group)", f"Soon all groups grow as if R0 were {r0:.2f}"
    )
    caption = "Uniform matching, with 200 cases among 10 million agents. The fifth group is like the fourth."
    yield Exhibit("early-growth", caption, figure, pd.concat(drawn))


def populations() -> dict[str, scenarios.Scenario]:
    """The five groups, and three other populations with their weighted R0."""
    r0 = ellison.weighted_r0(UNIFORM)
    found = {"five groups": UNIFORM, "all alike": UNIFORM.replace({"groups": [], "disease.r0": r0})}
    # Beside a fifth at 3.5, two activities x of the rest solve 0.2·3.5·(3.5 − R0) + 0.8·x·(x − R0) = 0.
    for rest in sorted(np.roots([0.8, -0.8 * r0, 0.2 * 3.5 * (3.5 - r0)])):
        groups = [
            {"name": "core", "share": 0.2, "activity": 3.5},
            {"name": "rest", "share": 0.8, "activity": rest},
        ]
        found[f"a fifth at 3.5, the rest at {rest:.2f}"] = UNIFORM.replace({"groups": groups})
    return found


def futures() -> Iterator[Claim | Exhibit]:
    figure, (ax,) = panels()
    drawn, rates, sizes, measured_rates, measured_sizes = [], [], [], [], []
    for (label, population), color in zip(populations().items(), style.COLORS, strict=False):
        scenario = population.replace({"days": 200, "population.agents": 200_000})
        agents, model = ensemble(scenario, runs=40), solve(scenario)
        drawn.append(draw_course(ax, agents.curves("infected"), 1 - model.table["S"], label, color))
        rates.append(ellison.early_growth(scenario).rate)
        sizes.append(model.final_size)
        measured_rates.append(growth_rate(ensemble(population.replace(EARLY), runs=30).curves()))
        measured_sizes.append(Estimate.of(agents.by_run["final_size"]))
    yield Claim(
        "Populations with one early growth rate can have very different epidemics",
        "forecasts depend on the less active groups",
        f"growth {min(rates):.4f} to {max(rates):.4f}; infected {', '.join(f'{size:.2%}' for size in sizes)}",
        f"growth {', '.join(f'{rate.mean:.4f}' for rate in measured_rates)}; "
        f"infected {', '.join(f'{size:.2%}' for size in measured_sizes)}",
        bool(np.ptp(rates) < 1e-9 and np.ptp(sizes) > 0.1)
        and all(map(Estimate.matches, measured_rates + measured_sizes, rates + sizes)),
    )
    title = f"One early growth rate, and from {min(sizes):.0%} to {max(sizes):.0%} infected in the end"
    style.label_axes(ax, "Day", "Ever infected (share of everyone)", title)
    caption = "Four populations of 200,000 with one R0. The last two differ only in their less active group."
    yield Exhibit("futures", caption, figure, pd.concat(drawn).query("day % 2 == 0"))
