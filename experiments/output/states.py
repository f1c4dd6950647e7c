"""Draws a panel for each state of a disease, for a solution or an ensemble on its own."""

from collections.abc import Callable

import numpy as np

from epicheck_figures import style
from experiments.predictions.prediction import Prediction
from experiments.quantities import shown_states
from experiments.runs.ensemble import Ensemble
from meanfield import Solution
from scenarios import Scenario


def of_solution(solution: Solution) -> style.Figure | None:
    model = Prediction.of(solution)

    def draw(ax: style.Axes, quantity: str) -> None:
        ax.plot(model.times, model.at(model.times, quantity), color=style.MODEL, label=f"{model.name} model")

    return _panel_for_each_state(solution.scenario, draw)


def of_ensemble(ensemble: Ensemble) -> style.Figure | None:
    def draw(ax: style.Axes, quantity: str) -> None:
        curves = ensemble.curves(quantity)
        days = np.arange(curves.shape[1])
        low, high = np.quantile(curves[:2000], [0.05, 0.95], axis=0)
        ax.fill_between(days, low, high, color=style.AGENTS, alpha=0.25, lw=0, label="spread of runs (90%)")
        ax.plot(days, curves.mean(axis=0), color=style.AGENTS, label="agents: mean of all runs")

    return _panel_for_each_state(ensemble.scenario, draw)


def _panel_for_each_state(scenario: Scenario, draw: Callable[[style.Axes, str], None]) -> style.Figure | None:
    if not (states := shown_states(scenario)):
        return None
    figure, axes = style.panels(len(states) + 1, "Each state, as a share of everyone")
    for ax, (name, quantity) in zip(axes, ({"S": "S"} | states).items(), strict=True):
        draw(ax, quantity)
        style.label_axes(ax, "Day", "", name, legend=False)
    return style.legend_below(figure)
