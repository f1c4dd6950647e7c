"""Herd immunity among unequal groups: the criterion under homophily, and the least vaccination."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.optimize import bisect

import scenarios
from epicheck_figures import style
from experiments import ensemble
from meanfield import ellison, solve

from .. import Claim, Exhibit
from ..drawing import Estimate, draw_course, panels

SUSCEPTIBLE = (0.2, 1, 1, 1, 1)  # the susceptible shares once 80% of the most active group are immune


def with_homophily(homophily: float) -> scenarios.Scenario:
    return scenarios.load("ellison", {"contacts.homophily": homophily})


def run() -> Iterator[Claim | Exhibit]:
    yield from stability()
    yield from vaccination()


def draw_boundary(ax: Axes, homophily: float, color: str) -> pd.DataFrame:
    """Draws where herd immunity ends, in the plane of the two most active groups' susceptible shares."""
    scenario = with_homophily(homophily)

    def unstable(first: float, second: float) -> float:
        return np.sign(ellison.stability_criterion(scenario, [first, second, 1, 1, 1]))

    seconds = np.linspace(0, 1, 101)
    firsts = [bisect(unstable, 0, 1, (s,), xtol=1e-4) if unstable(0, s) < 0 else 0.0 for s in seconds]
    ax.plot(firsts, seconds, color=color, label=f"homophily {homophily:g}")
    return pd.DataFrame(
        {"series": f"boundary, homophily {homophily:g}", "S_high": seconds, "S_very_high": firsts}
    )


def stability() -> Iterator[Claim | Exhibit]:
    figure, (region, course) = panels(2)
    vaccine = {"kind": "vaccination", "start": 0, "coverage": 1 - SUSCEPTIBLE[0], "groups": ["very high"]}
    trial = {
        "policies": [vaccine],
        "days": 80,
        "population.agents": 5_000_000,
        "population.initial_cases": 1000,
    }
    boundaries, drawn, criteria, rates, measured = [], [], [], [], []
    for homophily, color in zip((0, 0.6, 0.9), style.COLORS, strict=False):
        people, label = with_homophily(homophily), f"homophily {homophily:g}"
        prevalence = ensemble(people.replace(trial), runs=40).curves()
        model = solve(people.replace(trial)).table["I"]
        boundaries.append(draw_boundary(region, homophily, color))
        drawn.append(draw_course(course, prevalence, model, label, color))
        criteria.append(ellison.stability_criterion(people, SUSCEPTIBLE))
        rates.append(np.log(model[80] / model[40]) / 40)
        measured.append(Estimate.of(np.log(prevalence[:, 80] / prevalence[:, 40]) / 40))
    yield Claim(
        "The criterion's sign says whether an outbreak grows: the most active 80% immune, "
        "at homophily 0, 0.6 and 0.9",
        "it grows when the criterion is above 0",
        f"criterion {', '.join(f'{c:+.2f}' for c in criteria)}; "
        f"growth over days 40–80 {', '.join(f'{r:+.4f}' for r in rates)}",
        f"growth {', '.join(f'{rate:+.4f}' for rate in measured)}",
        all(
            (rate > 0 and seen.above(0)) if criterion > 0 else (rate < 0 and seen.below(0))
            for criterion, rate, seen in zip(criteria, rates, measured, strict=True)
        ),
    )
    edges = [boundary["S_very_high"] for boundary in boundaries]
    yield Claim(
        "Homophily shrinks the herd-immunity region",
        "what is unstable stays so as homophily rises",
        f"area of the region drawn: {', '.join(f'{edge.mean():.3f}' for edge in edges)}",
        "growth rises with homophily, as in the row above",
        all((tighter <= looser).all() for looser, tighter in pairwise(edges))
        and all(slower.below(faster) for slower, faster in pairwise(measured)),
    )
    region.plot(*SUSCEPTIBLE[:2], "*", color="black", ms=10, label="the start on the right")
    region.set(xlim=(0, 0.8), ylim=(0, 1.06))
    title = "Herd immunity, left of each line, shrinks with homophily"
    style.label_axes(
        region, "Susceptible share of the group with R0 = 3.5", "Susceptible share, R0 = 1.5", title
    )
    course.set_yscale("log")
    style.label_axes(
        course, "Day", "Infectious (share of everyone)", "The same immunity fails under homophily"
    )
    caption = (
        "The three least active groups are wholly susceptible. Right: 1,000 cases among 5 million agents."
    )
    yield Exhibit("stability", caption, figure, pd.concat(boundaries + drawn))


def vaccination() -> Iterator[Claim | Exhibit]:
    least = {h: ellison.least_vaccination(with_homophily(h)) for h in np.linspace(0, 1, 21)}
    table = pd.DataFrame({h: plan.by_group for h, plan in least.items()}).T.rename_axis("homophily")
    table["everyone"] = [plan.coverage for plan in least.values()]
    even = ellison.least_vaccination(with_homophily(0), targeting="uniform").coverage
    yield coverage_claim("uniform matching, untargeted", 0, even, "uniform", 0.56)
    yield coverage_claim("uniform matching, targeted", 0, least[0].coverage, "optimal", 0.14)
    yield coverage_claim("complete homophily, targeted", 1, least[1].coverage, "optimal", 0.21)
    focus = table["very high"] / table.drop(columns="everyone").sum(axis=1)
    yield Claim(
        "The best targeting is less extreme under homophily",
        "the most active first under uniform matching; less so with homophily",
        f"the most active get {focus[0]:.0%} of doses at homophily 0, "
        f"{focus[0.5]:.0%} at 0.5, {focus[1]:.0%} at 1",
        "see the two rows above",
        bool(focus[0] == 1 and focus[1] < focus[0.5] < 1),
    )
    figure, (ax,) = panels()
    for name, color in zip(("very high", "high", "medium"), style.COLORS, strict=False):
        ax.plot(table[name], color=color, label=f"{name} activity")
    ax.plot(table["everyone"], color="black", lw=2, label="everyone")
    ax.axhline(even, color=style.MUTED, ls=":", label="everyone, if all were alike at R0 = 2.3")
    title = (
        f"Targeted, herd immunity takes {least[0].coverage:.1%} to {least[1].coverage:.1%}, not {even:.0%}"
    )
    style.label_axes(ax, "Homophily", "Least share vaccinated", title)
    caption = (
        "The fewest doses of a perfect vaccine that bring R0 to 1. The two least active groups get none."
    )
    yield Exhibit("vaccination", caption, figure, table.reset_index())


def coverage_claim(case: str, homophily: float, coverage: float, targeting: str, printed: float) -> Claim:
    """Tests that the agents have no epidemic at this coverage, but have one with a quarter fewer doses."""
    sizes = []
    for doses in (coverage, 0.75 * coverage):
        vaccine = {"kind": "vaccination", "start": 0, "coverage": doses, "targeting": targeting}
        trial = {"policies": [vaccine], "days": 1000, "population.initial_cases": 50}
        sizes.append(
            Estimate.of(ensemble(with_homophily(homophily).replace(trial), runs=40).by_run["final_size"])
        )
    return Claim(
        f"The least vaccination for herd immunity: {case}",
        f"{printed:.0%}",
        f"{coverage:.1%}",
        f"{sizes[0]:.1%} are infected at that coverage, and {sizes[1]:.1%} with a quarter fewer doses",
        abs(coverage - printed) < 0.01 and sizes[0].below(0.02) and sizes[1].above(0.05),
        "The slide rounds down" if round(coverage, 2) > printed else "",
    )
