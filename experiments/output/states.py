"""Draws a panel for each state of a disease and for each variable, for a solution or an ensemble."""

from collections.abc import Callable
from functools import partial

import numpy as np

from epicheck_figures import style
from experiments.predictions.prediction import Prediction
from experiments.quantities import shown_states
from experiments.runs.ensemble import Ensemble
from meanfield import Solution
from scenarios import Scenario
from scenarios import lazy_pandas as pd
from scenarios.resolved.course import VARIABLE

Draw = Callable[[style.Axes, str], None]


def of_solution(solution: Solution) -> style.Figure | None:
    model = Prediction.of(solution)

    def draw(ax: style.Axes, quantity: str) -> None:
        if quantity.startswith(VARIABLE):
            curve = solution.table["day"].to_numpy(), solution.table[quantity].to_numpy()
        else:
            curve = model.times, model.at(model.times, quantity)
        ax.plot(*curve, color=style.MODEL, label=f"{model.name} model")

    return _panel_for_each_state(solution.scenario, draw)


def of_ensemble(ensemble: Ensemble) -> style.Figure | None:
    return _panel_for_each_state(ensemble.scenario, partial(_draw_runs, ensemble))


def of_variables(ensemble: Ensemble, model: "pd.DataFrame") -> style.Figure | None:
    """Draws the variables that both the runs and a model's table have."""

    def draw(ax: style.Axes, quantity: str) -> None:
        _draw_runs(ensemble, ax, quantity)
        ax.plot(model["day"], model[quantity], color=style.MODEL, lw=1.2, label="model")

    variables = _variables(ensemble.scenario).items()
    shared = {name: key for name, key in variables if key in model and f"{key}_mean" in ensemble.table}
    return _panels(shared, "Each variable, in its own units", draw) if shared else None


def _draw_runs(ensemble: Ensemble, ax: style.Axes, quantity: str) -> None:
    curves = ensemble.curves(quantity)
    days = np.arange(curves.shape[1])
    low, high = np.quantile(curves[:2000], [0.05, 0.95], axis=0)
    ax.fill_between(days, low, high, color=style.AGENTS, alpha=0.25, lw=0, label="spread of runs (90%)")
    ax.plot(days, curves.mean(axis=0), color=style.AGENTS, label="agents: mean of all runs")


def _variables(scenario: Scenario) -> dict[str, str]:
    return {f"variable {each.name}": VARIABLE + each.name for each in scenario.society.course.variables}


def _panel_for_each_state(scenario: Scenario, draw: Draw) -> style.Figure | None:
    if not (states := shown_states(scenario)):
        return None
    tables, variables = scenario.society.flow_tables, _variables(scenario)
    states = {name: states[name] for name in tables.model.states} if tables else {"S": "S"} | states
    whole = "the people on day 0" if scenario.society.course.absent.any() else "everyone"
    title = f"Each state, as a share of {whole}" + (
        ", and each variable in its own units" if variables else ""
    )
    return _panels(states | variables, title, draw)


def _panels(quantities: dict[str, str], title: str, draw: Draw) -> style.Figure:
    figure, axes = style.panels(len(quantities), title)
    for ax, (name, quantity) in zip(axes, quantities.items(), strict=True):
        draw(ax, quantity)
        style.label_axes(ax, "Day", "", name, legend=False)
    return style.legend_below(figure)
