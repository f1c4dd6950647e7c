"""How the information that people use changes the epidemic, and what follows when a lockdown ends."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import experiments
import meanfield
import scenarios
from epicheck_figures import style
from experiments.studies import Claim, Exhibit
from experiments.studies.drawing import Estimate, draw_course, draw_means, panels
from meanfield import ormerod
from scenarios import Scenario

RUNS = 16
# Enough initial cases that no run dies out or needs shifting.
START = {"population.agents": 200_000, "population.initial_infectious": 0.001, "days": 500}
LOCKDOWN = {"kind": "lockdown", "start": 20, "end": 100, "strength": 0.65}


def run() -> Iterator[Claim | Exhibit]:
    plain, first, second = (
        scenarios.load(preset).replace(START) for preset in ("sir", "ormerod-response", "ormerod-mortality")
    )
    yield from strength(first, second)
    informed = {
        "nothing (plain SIR)": plain,
        "own chance of dying (B)": second,
        "half of the cases": first.replace({"behavior.reporting": 0.5}),
        "prevalence, 7 days late": first.replace({"behavior.lag": 7}),
        "prevalence (A)": first,
    }
    yield from ranked_peaks(
        "information",
        informed,
        "Every response lowers the peak, and full, current prevalence lowers it most",
        "the information set is crucial",
        "What people react to. Half of the cases and late news are our own variants of model A.",
    )
    lifted = {
        name: informed[name].replace({"policies": [LOCKDOWN]}) for name in informed if name.endswith(")")
    }
    yield from ranked_peaks(
        "second-wave",
        lifted,
        "After a lockdown, the second peak is lowest if people watch prevalence",
        "a large second peak need not follow",
        "A lockdown of {strength} on days {start} to {end}, which the paper only discusses.".format(
            **LOCKDOWN
        ),
    )


def ranked_peaks(
    name: str, cases: dict[str, Scenario], statement: str, source: str, caption: str
) -> Iterator[Claim | Exhibit]:
    """The claim holds if the last case has the lowest peak and the first the highest."""
    figure, (ax,) = panels()
    drawn, peaks, agents = [], [], []
    for (label, scenario), color in zip(cases.items(), style.COLORS, strict=False):
        model, curves = meanfield.solve(scenario), experiments.ensemble(scenario, RUNS).curves()
        drawn.append(draw_course(ax, curves[:, :251], model.table["I"][:251], label, color))
        peaks.append(model.peak)
        agents.append(Estimate.of_peak(curves))
    title = f"The peak ranges from {min(peaks):.1%} to {max(peaks):.1%} with what people react to"
    style.label_axes(ax, "Day", "Infectious (share of everyone)", title)
    size = f"{RUNS} runs of {START['population.agents']:,} agents, 0.1% of them infectious at first."
    yield Exhibit(name, f"{caption} {size}", figure, pd.concat(drawn))
    yield Claim(
        f"{statement}. People react to: {'; '.join(cases)}",
        source,
        "; ".join(f"{peak:.1%}" for peak in peaks),
        "; ".join(f"{each:.1%}" for each in agents),
        all(each.below(agents[0]) and each.above(agents[-1]) for each in agents[1:-1])
        and all(map(Estimate.matches, agents, peaks)),
    )


def strength(first: Scenario, second: Scenario) -> Iterator[Claim | Exhibit]:
    fine, coarse = np.arange(25) / 2, [0, 1, 2.5, 5, 8, 12]
    models = [meanfield.solve(first.replace({"behavior.delta": delta})) for delta in fine]
    ensembles = [
        experiments.ensemble(first.replace({"behavior.delta": delta}), RUNS // 2) for delta in coarse
    ]
    peaks, sizes = [m.peak for m in models], [m.final_size for m in models]
    agents_peaks = [Estimate.of_peak(runs.curves()) for runs in ensembles]
    agents_sizes = [Estimate.of(runs.by_run["final_size"]) for runs in ensembles]
    other, deltas = meanfield.solve(second), ormerod.response_strength(second)
    figure, axes = panels(2)
    drawn = []
    for ax, label, agents, line, level in zip(
        axes,
        ("Peak", "Final size"),
        (agents_peaks, agents_sizes),
        (peaks, sizes),
        (other.peak, other.final_size),
        strict=True,
    ):
        drawn.append(
            draw_means(ax, coarse, agents, line, "model A", model_x=fine, name="delta").assign(of=label)
        )
        ax.axhline(level, color=style.MODEL, ls="--", lw=1.2, label="model B")
        equivalent = np.interp(-level, -np.array(line), fine)
        title = f"{label}: model B does only as much as model A would at δ = {equivalent:.1f}"
        style.label_axes(ax, "Strength of the response, δ", f"{label} (share of everyone)", title)
    caption = (
        f"Model B is model A with δ = {' and '.join(f'{d:g}' for d in deltas)} in its two groups, against 8."
    )
    yield Exhibit("strength", caption, figure, pd.concat(drawn))
    yield Claim(
        f"A stronger response lowers the peak and the final size (δ from {coarse[0]} to {coarse[-1]})",
        "both fall",
        f"{peaks[0]:.1%} to {peaks[-1]:.1%}; {sizes[0]:.1%} to {sizes[-1]:.1%}",
        f"{agents_peaks[0]:.1%} to {agents_peaks[-1]:.1%}; {agents_sizes[0]:.1%} to {agents_sizes[-1]:.1%}",
        bool((np.diff([peaks, sizes]) < 0).all())
        and all(all(map(Estimate.above, each, each[1:])) for each in (agents_peaks, agents_sizes)),
    )
