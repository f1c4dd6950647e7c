"""The epidemic with and without the response: time paths, the phase diagram, overshoot, and R near 1."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import experiments
import meanfield
import scenarios
from epicheck_figures import style
from experiments import Ensemble
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_course, panels
from meanfield import Solution, moll

AGENTS, RUNS, DAYS = 1_000_000, 20, 1500  # long enough for the last case to recover
YEAR = slice(366)
WEEK = 7

Case = tuple[Solution, Ensemble]


def run() -> Iterator[Claim | Exhibit]:
    scenario = scenarios.load("moll").replace({"population.agents": AGENTS, "days": DAYS})
    responsive, plain = (
        (meanfield.solve(each), experiments.ensemble(each, RUNS))
        for each in (scenario, scenario.replace({"behavior.rule": "none"}))
    )
    cases = {"with the response": responsive, "plain SIR": plain}
    yield from time_paths(cases)
    yield from phase_diagram(cases)
    yield overshoot(responsive, plain)
    yield from reproduction_number(responsive, plain[0])


def time_paths(cases: dict[str, Case]) -> Iterator[Claim | Exhibit]:
    figure, axes = panels(2)
    drawn = [
        draw_course(ax, runs.curves(name)[:, YEAR], model.table[name][YEAR], label, color).assign(share=name)
        for ax, name in zip(axes, "IS", strict=True)
        for (label, (model, runs)), color in zip(cases.items(), style.COLORS, strict=False)
    ]
    low, high = (model.peak for model, _ in cases.values())
    agents_low, agents_high = (Estimate.of_peak(runs.curves()) for _, runs in cases.values())
    title = f"The response cuts the peak from {high:.1%} to {low:.1%}"
    style.label_axes(axes[0], "Day", "Infectious (share of everyone)", title)
    spared = [model.table["S"][365] for model, _ in cases.values()]
    title = f"After a year {spared[0]:.0%} are still susceptible, against {spared[1]:.0%}"
    style.label_axes(axes[1], "Day", "Susceptible (share of everyone)", title)
    yield Exhibit("paths", f"Time paths: {RUNS} runs of {AGENTS:,} agents.", figure, pd.concat(drawn))
    yield Claim(
        "The response lowers the peak, against plain SIR",
        "a flatter curve",
        f"{low:.2%} against {high:.2%}",
        f"{agents_low:.2%} against {agents_high:.2%}",
        agents_low.below(agents_high) and agents_low.matches(low) and agents_high.matches(high),
    )


def phase_diagram(cases: dict[str, Case]) -> Iterator[Claim | Exhibit]:
    figure, axes = panels(2)
    drawn = []
    for ax, (label, (model, runs)) in zip(axes, cases.items(), strict=True):
        prevalence = np.linspace(0, 1.25 * model.peak, 60)
        locus = moll.r1_locus(model.scenario, prevalence)
        susceptible, infectious = runs.curves("S")[:, :366:5].ravel(), runs.curves()[:, :366:5].ravel()
        ax.plot(
            susceptible, infectious, ".", color=style.AGENTS, ms=3, label="agents: every fifth day of runs"
        )
        ax.plot(model.table["S"], model.table["I"], color=style.MODEL, lw=1.2, label="equations")
        ax.plot(locus, prevalence, "--", color="black", lw=1, label="R = 1")
        ax.set_xlim(0, 1.02)
        title = f"{label[0].upper()}{label[1:]}: the path ends {moll.overshoot(model):.1%} past the threshold"
        style.label_axes(ax, "Susceptible (share of everyone)", "Infectious (share of everyone)", title)
        drawn += [
            pd.DataFrame({"case": label, "series": "R = 1", "S": locus, "I": prevalence}),
            model.table[["S", "I"]][YEAR].assign(case=label, series="equations"),
            pd.DataFrame({"case": label, "series": "agents", "S": susceptible, "I": infectious}),
        ]
    caption = "The phase diagram. Time runs from right to left, and prevalence rises to the right of R = 1."
    yield Exhibit("phase", caption, figure, pd.concat(drawn))
    yield peak_on_the_locus(*cases["with the response"])


def peak_on_the_locus(model: Solution, runs: Ensemble) -> Claim:
    scenario, table = model.scenario, model.table
    at_peak = float(np.interp(model.peak_day, table["day"], table["S"]))
    threshold, locus = moll.r1_locus(scenario, [0, model.peak])
    day = runs.curves().mean(axis=0).argmax()
    ratio = Estimate.of(runs.curves("S")[:, day] / moll.r1_locus(scenario, runs.curves()[:, day]))
    return Claim(
        "The R = 1 locus S̃(I) rises with I, and prevalence peaks on it",
        "İ > 0 where S > S̃(I)",
        f"S̃ from {threshold:.3f} to {locus:.3f}; S / S̃ = {at_peak / locus:.3f} at the peak",
        f"S / S̃ = {ratio:.3f} at the peak",
        bool(locus > threshold and abs(at_peak / locus - 1) < 1e-3 and ratio.matches(1)),
    )


def overshoot(*cases: Case) -> Claim:
    small, large = (moll.overshoot(model) for model, _ in cases)
    agents_small, agents_large = (
        Estimate.of(moll.r1_locus(model.scenario, 0) - runs.curves("S")[:, -1]) for model, runs in cases
    )
    return Claim(
        "The epidemic overshoots herd immunity by less than in plain SIR",
        "less",
        f"{small:.2%} against {large:.2%} of everyone",
        f"{agents_small:.2%} against {agents_large:.2%}",
        agents_small.below(agents_large) and agents_small.matches(small) and agents_large.matches(large),
    )


def reproduction_number(case: Case, plain: Solution) -> Iterator[Claim | Exhibit]:
    """Compares the effective R. The agents' R is counted as infections per recovery, without the formula."""
    model, runs = case
    infected, removed = (np.diff(runs.curves(name)[:, :366:WEEK]) for name in ("infected", "R"))
    counted, days = infected / removed, WEEK * (np.arange(infected.shape[1]) + 0.5)
    line, plain_line = (
        np.interp(days, each.table["day"], each.table["R_effective"]) for each in (model, plain)
    )
    weeks, plain_weeks, agents_weeks = (
        int(((r > 0.9) & (r < 1)).sum()) for r in (line, plain_line, counted.mean(axis=0))
    )
    figure, (ax,) = panels()
    data = draw_course(ax, counted, line, "with the response", days=days).assign(plain_sir=plain_line)
    ax.plot(days, plain_line, color=style.MODEL, lw=1.2, label="plain SIR")
    ax.axhline(1, color="black", ls="--", lw=1)
    style.label_axes(
        ax, "Day", "Effective R", f"R stays between 0.9 and 1 for {weeks} weeks of the first year"
    )
    caption = "The effective R. The agents' is each week's infections divided by its recoveries."
    yield Exhibit("reproduction-number", caption, figure, data)
    yield Claim(
        "R stays just under 1 (above 0.9) for over half of the first year",
        "for a long time",
        f"{weeks} weeks; plain SIR {plain_weeks}",
        f"{agents_weeks} weeks",
        min(weeks, agents_weeks) > len(days) / 2 > plain_weeks,
    )
