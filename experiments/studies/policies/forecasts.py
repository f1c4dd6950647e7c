"""What a modeller who ignores behavior, or homophily, would forecast from the first weeks."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import experiments
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import panels
from scenarios import Scenario

RUNS = 30
PEOPLE = {"population.agents": 200_000, "population.initial_infectious": 0.001, "days": 600}
# The agents, the modeller's assumption, and the last day of the data.
MODELLERS: dict[str, tuple[Scenario, dict[str, Any], int]] = {
    "behavior": (
        scenarios.load("sir", PEOPLE | {"behavior": {"rule": "linear", "delta": 8}}),
        {"behavior.rule": "none"},
        30,
    ),
    "homophily": (scenarios.load("ellison", PEOPLE), {"contacts.homophily": 0}, 20),
}


def run() -> Iterator[Claim | Exhibit]:
    figure, axes = panels(len(MODELLERS))
    drawn = []
    for ax, (ignored, (scenario, assume, until)) in zip(axes, MODELLERS.items(), strict=True):
        wrong, right = (
            experiments.backtest(scenario, "disease.beta", until, RUNS, assume=a) for a in (assume, {})
        )
        errors = [each.forecast.set_index("outcome") for each in (wrong, right)]
        wrong.plot(ax)
        title = f"Ignoring {ignored} makes the peak {errors[0].at['peak', 'error']:+.0%} off"
        ax.set_title(title, loc="left")
        style.legend_above(ax)  # a new title has lost its room for the legend
        drawn += [each.by_run.assign(ignores=what) for each, what in ((wrong, ignored), (right, "nothing"))]
        yield Claim(
            f"Fitted to {until} days, a model without {ignored} forecasts too high a peak (peak, final size)",
            "early growth misleads",
            ", ".join(f"{model:.3g}" for model in errors[0]["model"]),
            ", ".join(f"{agents:.3g}" for agents in errors[0]["agents"]),
            bool(errors[0].at["peak", "low"] > 0),
            f"With {ignored} in the model, the peak is off by {errors[1].at['peak', 'error']:+z.1%}.",
        )
    caption = f"β is fitted to the new cases of each of {RUNS} runs of 200,000 agents."
    yield Exhibit("forecasts", caption, figure, pd.concat(drawn))
