"""The peak and the final size, against the transmission rate and against the cost of distancing."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

import scenarios
from epicheck_figures import style
from experiments import ensemble
from meanfield import fukuda

from .. import Claim, Exhibit
from ..drawing import Estimate, draw_means, panels

PEOPLE = scenarios.load("fukuda")
TO_THE_END = {"days": 40_000, "population.agents": 1_000_000}
BETAS, COSTS = (0.2, 0.3, 0.5, 1.0), (2, 20, 200, 2000)


class Varied(NamedTuple):
    """One result at each value of a key: the closed form's and the agents'."""

    model: list[float]
    agents: list[Estimate]

    def cells(self, spec: str) -> tuple[str, str]:
        return ", ".join(format(x, spec) for x in self.model), ", ".join(format(x, spec) for x in self.agents)

    def rises(self, order: slice = slice(None)) -> bool:
        steps = pairwise(list(zip(self.model, self.agents, strict=True))[order])
        return all(low[0] < high[0] and low[1].below(high[1]) for low, high in steps)


def vary(key: str, values: tuple[float, ...]) -> tuple[Varied, Varied]:
    """Returns the peak, and the share never infected, at each of a key's values."""
    peaks, spared = Varied([], []), Varied([], [])
    for scenario in (PEOPLE.replace({key: value}) for value in values):
        peaks.model.append(fukuda.peak_prevalence(scenario))
        peaks.agents.append(Estimate.of_peak(ensemble(scenario.replace({"days": 200}), runs=20).curves()))
        spared.model.append(fukuda.final_susceptible(scenario))
        spared.agents.append(Estimate.of(ensemble(scenario.replace(TO_THE_END), runs=6).curves("S")[:, -1]))
    return peaks, spared


def run() -> Iterator[Claim | Exhibit]:
    peak_beta, spared_beta = vary("disease.beta", BETAS)
    peak_cost, spared_cost = vary("behavior.cost", COSTS)
    at_betas, at_costs = f"at β = {BETAS}", f"at c = {COSTS}"
    backward = slice(None, None, -1)
    hump = peak_beta.rises(slice(2)) and peak_beta.rises(slice(None, 0, -1))
    yield Claim(
        f"The peak rises and then falls with β, {at_betas}", "non-monotonic", *peak_beta.cells(".4%"), hump
    )
    yield Claim(
        f"The peak rises with the cost of distancing, {at_costs}",
        "increasing",
        *peak_cost.cells(".3%"),
        peak_cost.rises(),
    )
    for name, where, spared in (("β", at_betas, spared_beta), ("c", at_costs, spared_cost)):
        statement = f"The share never infected falls with {name}, {where}"
        yield Claim(statement, "decreasing", *spared.cells(".4f"), spared.rises(backward))
    yield past_the_threshold(spared_beta)
    yield exhibit([peak_beta, peak_cost, spared_beta, spared_cost])


def past_the_threshold(spared: Varied) -> Claim:
    thresholds = PEOPLE.disease.gamma / np.array(BETAS)
    margins = [Estimate(x.mean - limit, x.margin) for x, limit in zip(spared.agents, thresholds, strict=True)]
    model = np.array(spared.model) - thresholds
    ends_early = any(margin.above(0) for margin in margins)
    return Claim(
        f"The epidemic ends beyond herd immunity: S(∞) − γ/β at β = {BETAS}",
        "below 0",
        ", ".join(f"{margin:+.4f}" for margin in model),
        ", ".join(f"{margin:+.4f}" for margin in margins),
        bool((model < 0).all()) and not ends_early,
        "True of the equations. Among a million agents the last few cases die out by chance first"
        if ends_early and (model < 0).all()
        else "",
    )


def exhibit(results: list[Varied]) -> Exhibit:
    figure, axes = panels(4)
    peak, spared = ("Peak prevalence", fukuda.peak_prevalence), ("Never infected", fukuda.final_susceptible)
    beta = ("disease.beta", "β (a day)", BETAS, np.geomspace(0.15, 8, 80))
    cost = ("behavior.cost", "Cost of distancing", COSTS, np.geomspace(0.5, 5000, 80))
    layout = [
        (peak, beta, "A more infectious disease can have a lower peak"),
        (peak, cost, "Dearer distancing always raises the peak"),
        (spared, beta, "A more infectious disease always spares fewer"),
        (spared, cost, "Dearer distancing always spares fewer"),
    ]
    drawn = []
    for ax, result, ((quantity, formula), (key, label, x, fine), title) in zip(
        axes, results, layout, strict=True
    ):
        line = [formula(PEOPLE.replace({key: value})) for value in fine]
        table = draw_means(ax, x, result.agents, line, "closed form", model_x=fine)
        drawn.append(table.assign(series=f"{quantity} against {key}"))
        ax.set_xscale("log")
        style.label_axes(ax, label, f"{quantity} (share of everyone)", title)
    for ax in axes[::2]:
        ax.set_xticks([0.2, 0.5, 1, 2, 5], ["0.2", "0.5", "1", "2", "5"])
        ax.minorticks_off()
    axes[1].set_yscale("log")
    caption = (
        "Peaks are of the mean curve of two million agents. Final sizes follow a million to their last case."
    )
    return Exhibit("peak-and-final-size", caption, figure, pd.concat(drawn))
