"""When an epidemic takes off among people who distance, and how that biases estimates of R0."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import scenarios
from epicheck_figures import style
from experiments import ensemble
from meanfield import fukuda, solve

from .. import Claim, Exhibit
from ..drawing import Estimate, draw_means, panels

PEOPLE = scenarios.load("fukuda", {"population.agents": 10_000_000, "days": 5})


def run() -> Iterator[Claim | Exhibit]:
    yield from estimates()
    yield from region()
    yield from other_limits()


def estimates() -> Iterator[Claim | Exhibit]:
    gamma, windows = PEOPLE.society.gamma, [1, 7, 14, 21, 28]
    r0, behavioral = solve(PEOPLE).r0, fukuda.behavioral_r0(PEOPLE)
    prevalence = ensemble(PEOPLE.replace({"days": 28}), runs=100).curves()
    measured = [Estimate.of(1 + np.log(prevalence[:, n] / prevalence[:, 0]) / (gamma * n)) for n in windows]
    apparent = {days: fukuda.apparent_r0(PEOPLE, days) for days in range(1, 29)}
    yield Claim(
        "The first growth follows the behavioral R0, which is below β/γ",
        "R0ᵇ = β/γ·S(0)·ε(0)",
        f"{behavioral:.3f}, against β/γ = {r0:.3f}",
        f"{measured[0]:.3f} from the first day's growth",
        behavioral < r0 and measured[0].matches(behavioral) and measured[0].below(r0),
    )
    yield Claim(
        "Behavior biases an R0 that is estimated from early growth",
        "an effect on estimates",
        f"two weeks give {apparent[14]:.3f} and four give {apparent[28]:.3f}, for a true {r0:.3f}",
        f"{measured[2]:.3f} and {measured[4]:.3f}",
        all(seen.matches(apparent[n]) and seen.below(r0) for n, seen in zip(windows, measured, strict=True)),
    )
    figure, (ax,) = panels()
    drawn = draw_means(
        ax, windows, measured, list(apparent.values()), "equations", model_x=list(apparent), name="days"
    )
    ax.axhline(r0, color="black", ls="--", lw=1, label="true β/γ")
    ax.axhline(behavioral, color=style.MUTED, ls=":", label="behavioral R0")
    title = f"Two weeks of growth suggest R0 = {apparent[14]:.2f} where it is {r0:.2f}"
    style.label_axes(ax, "Days of growth used", "R0 estimated as if no one distanced", title)
    yield Exhibit("estimates", "The estimate is 1 + growth rate / γ. Ten million agents.", figure, drawn)


def growth(changes: dict[str, float]) -> Estimate:
    """Returns the agents' prevalence on day 5, relative to day 0."""
    prevalence = ensemble(PEOPLE.replace(changes), runs=40).curves()
    return Estimate.of(prevalence[:, -1] / prevalence[:, 0])


def region() -> Iterator[Claim | Exhibit]:
    low, high = fukuda.onset(PEOPLE).beta_range or (np.nan, np.nan)
    betas, fine = [0.1, 0.13, 0.17, 0.3, 1, 3, 7, 8, 12], np.geomspace(0.1, 12, 60)
    measured = [growth({"disease.beta": beta}) for beta in betas]
    yield Claim(
        "The epidemic takes off only when the transmission rate is moderate",
        "an interval of β, starting above γ/S(0)",
        f"β from {low:.6f} to {high:.6f}",
        "prevalence on day 5 over day 0: "
        + ", ".join(f"{measured[i]:.3f} at β = {betas[i]:g}" for i in (1, 2, 6, 7)),
        low > PEOPLE.society.gamma / (1 - 0.95e-4)
        and all(
            x.above(1) if low < beta < high else x.below(1) for beta, x in zip(betas, measured, strict=True)
        ),
    )
    figure, (ratio, plane) = panels(2)
    varied = [PEOPLE.replace({"disease.beta": beta}) for beta in fine]
    model = [table["I"][5] / table["I"][0] for table in (solve(scenario).table for scenario in varied)]
    drawn = draw_means(ratio, betas, measured, model, "equations", model_x=fine, name="beta")
    ratio.axvspan(low, high, color=style.COLORS[4], alpha=0.15, label="onset interval")
    ratio.axhline(1, color=style.MUTED, ls=":")
    ratio.set(xscale="log", ylim=(0, 9))
    style.label_axes(
        ratio,
        "β (a day)",
        "Prevalence on day 5 over day 0",
        f"Cases rise only for β from {low:.3f} to {high:.2f}",
    )
    most = [fukuda.onset(scenario).max_infection_cost or 0.0 for scenario in varied]
    plane.fill_between(fine, most, color=style.COLORS[4], alpha=0.3, label="takes off")
    plane.plot(
        PEOPLE.society.beta, PEOPLE.behavior.keys["infection_cost"], "k*", ms=10, label="the paper's values"
    )
    plane.set(xscale="log", ylim=(0, None))
    style.label_axes(
        plane, "β (a day)", "Cost of infection", "A disease that is feared enough never takes off"
    )
    data = drawn.merge(pd.DataFrame({"beta": fine, "max_infection_cost": most}), how="left")
    yield Exhibit("onset", "Ten million agents, of whom 950 are infectious on day 0.", figure, data)


def other_limits() -> Iterator[Claim]:
    limits = fukuda.onset(PEOPLE)
    most = limits.max_infection_cost or np.nan
    below, above = (growth({"behavior.infection_cost": factor * most}) for factor in (0.9, 1.1))
    yield Claim(
        "It does not take off if the cost of infection is too high",
        "an upper limit on −η",
        f"{most:,.0f}",
        f"day 5 over day 0: {below:.3f} at 10% under that, {above:.3f} at 10% over",
        below.above(1) and above.below(1),
    )
    seeded = {"population.initial_infectious": 1.1 * limits.max_initial_infectious}
    best = max(
        (growth(seeded | {"disease.beta": beta}) for beta in (0.2, 0.26, 0.3, 0.5)), key=lambda x: x.mean
    )
    yield Claim(
        "From a large enough seed it takes off for no β",
        "I(0) ≥ 1 / (1 − 4ηγ/c)",
        f"I(0) ≥ {limits.max_initial_infectious:.6g}",
        f"10% over that, day 5 over day 0 is at most {best:.3f} for four values of β",
        fukuda.onset(PEOPLE.replace(seeded)).beta_range is None and best.below(1),
    )
