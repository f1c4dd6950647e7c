"""Waves that people make themselves, by reacting to a signal that comes late."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import find_peaks

import experiments
import meanfield
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import draw_course, panels
from experiments.words import counted

AGENTS, RUNS = 2_000_000, 20
BEARABLE = 5e-4  # infections a day. At this steady rate every rule below cuts exposure to 1/e.
# Deaths are seen 10 days late. In the preset, an infection brings 5 infectious days, 0.6 days in hospital
# and 0.012 deaths.
SIGNALS: dict[str, dict[str, Any]] = {
    "cases": {"rule": "activity", "alpha": 1, "sigma": 1 / (5 * BEARABLE)},
    "the hospitals": {"rule": "activity", "alpha": 1, "sigma": 1 / (0.6 * BEARABLE), "watches": ["H"]},
    "late deaths": {"rule": "deaths", "k": 1000, "a": 1 / (1000 * 0.012 * BEARABLE), "lag": 10},
}


def waves(prevalence: ArrayLike) -> int:
    """Counts the peaks that rise above the troughs beside them by a tenth of the highest peak."""
    curve = pd.Series(prevalence)
    return len(find_peaks(curve / curve.max(), prominence=0.1)[0])


def run() -> Iterator[Claim | Exhibit]:
    figure, axes = panels(3, 3)
    start = {"population.agents": AGENTS, "population.initial_infectious": 2e-4, "days": 400, "disease.r0": 4}
    drawn, wave_counts = [], []
    for ax, (signal, behavior) in zip(axes, SIGNALS.items(), strict=True):
        scenario = scenarios.load("hospital").replace(start | {"behavior": behavior})
        model, curves = meanfield.solve(scenario).table["I"], experiments.ensemble(scenario, RUNS).curves()
        drawn.append(draw_course(ax, curves, model, "classic").assign(series=signal))
        wave_counts.append((waves(model), waves(curves.mean(axis=0))))
        ax.set_ylim(0, 1.3 * ax.get_ylim()[1])
        title = f"Watching {signal}: {counted(wave_counts[-1][0], 'wave')}"
        style.label_axes(ax, "Day", "Infectious (share of everyone)", title)
    caption = f"`hospital` at R0 = 4, under three rules of equal strength. {RUNS} runs of {AGENTS:,} agents."
    yield Exhibit("cycles", caption, figure, pd.concat(drawn))
    in_model, in_agents = zip(*wave_counts, strict=True)
    yield Claim(
        f"Waves recur when people watch the hospitals or deaths, and not cases ({'; '.join(SIGNALS)})",
        "a late response overshoots",
        ", ".join(map(str, in_model)),
        ", ".join(map(str, in_agents)),
        all(cases <= 1 < min(late) for cases, *late in (in_model, in_agents)),
    )
