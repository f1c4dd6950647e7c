"""From what population size does each model hold?

For a true limit, a single run's error falls as N^(−1/2) and the error of the mean of runs as N^(−1). A gap
that levels off instead is structural. Every size starts from the same share of cases: 1%, or 0.05% in the
models of Fukuda, Kos and Wolf (2021), whose whole plateau is near 0.1%. A slope is reproduced if its
95% interval meets −0.5 ± 0.05 for single runs, and −1 ± 0.15 for the mean.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm

import scenarios
from epicheck_figures import style
from experiments import Convergence, converge

from . import Claim, Exhibit
from .drawing import panels

SEEDED = {"population.initial_infectious": 0.01}
NETWORK = {"contacts.kind": "network", "contacts.mean_degree": 10}
BELOW_THE_PLATEAU = {"population.initial_infectious": 5e-4}
DOUBLINGS = (1, 2, 4, 8, 16)

# Each paper's preset, with its changes, smallest size and runs. At smaller sizes, many runs die out.
PAPERS = {
    "sir": (SEEDED, 1_000, 6_000),
    "ormerod-response": (SEEDED, 1_000, 6_000),
    "ormerod-mortality": (SEEDED, 1_000, 4_000),
    "moll": (SEEDED, 2_000, 3_000),
    "ellison": (SEEDED, 2_000, 3_000),
    "besir": (SEEDED, 1_000, 4_000),
    "fukuda": (BELOW_THE_PLATEAU, 20_000, 3_000),
    "fukuda-forward": (BELOW_THE_PLATEAU, 20_000, 3_000),
}
# Where the classic model is not the limit: a title, the preset, its changes, and the model that is the limit.
FAILURES: dict[str, tuple[str, str, dict[str, Any], str]] = {
    "network": ("SIR on a network of mean degree 10", "sir", NETWORK, "edge-based"),
    "fixed-tastes": ("logit distancing with fixed tastes", "besir", {"behavior.taste": "fixed"}, "classes"),
}
R0S = (1.5, 2.0, 3.0, 5.0)
DELTAS = (0, 2, 8, 32)


def run() -> Iterator[Claim | Exhibit]:
    for preset in PAPERS:
        yield from paper(preset)
    for name in FAILURES:
        yield from failure(name)
    yield from size_map()


def paper(preset: str) -> Iterator[Claim | Exhibit]:
    changes, smallest, runs = PAPERS[preset]
    study = converge(scenarios.load(preset, changes), [smallest * each for each in DOUBLINGS], runs)
    found = study.summary()["convergence"]
    single, mean = found["run_slope_interval"], found["bias_slope_interval"]
    yield Claim(
        f"`{preset}`: the agents converge to the paper's equations",
        "theory: slopes −0.5 and −1",
        _within(study),
        f"slopes {_slope(single)} and {_slope(mean)}",
        not study.structural and _meets(single, -0.5, 0.05) and _meets(mean, -1, 0.15),
    )
    figure, (left, right) = _side_by_side()
    study.plot(left)
    study.plot_gap(right)
    yield Exhibit(preset, f"{study.scenario.name}, {runs:,} runs a size. {study}", figure, study.table)


def failure(name: str) -> Iterator[Claim | Exhibit]:
    title, preset, changes, remedy = FAILURES[name]
    scenario = scenarios.load(preset, SEEDED | changes)
    studies = [
        converge(scenario, (500, 1_000, 2_000, 8_000, 32_000), 400, model=m) for m in ("classic", remedy)
    ]
    classic, better = studies
    low, high = classic.summary()["convergence"]["limit"]["a_interval"]
    yield Claim(
        f"For {title}, the classic model's gap is structural and that of `{remedy}` is not",
        f"theory: `{remedy}` is the limit",
        f"`{remedy}` is {_within(better)}",
        f"the classic model's gap levels off at {low:.1%} to {high:.1%}",
        classic.structural and better.verdict == "agrees",
    )
    figure, axes = _side_by_side()
    for study, ax in zip(studies, axes, strict=True):
        study.plot(ax)
    data = pd.concat([study.table.assign(model=study.model) for study in studies])
    yield Exhibit(name, f"The same 400 runs a size of {title}, against two models.", figure, data)


def size_map() -> Iterator[Claim | Exhibit]:
    rows = []
    for r0, delta in product(R0S, DELTAS):
        scenario = scenarios.load("ormerod-response", SEEDED | {"disease.r0": r0, "behavior.delta": delta})
        study = converge(scenario, (500, 2_000, 8_000, 32_000), 1_200 if r0 > 2 else 2_400)
        low, high = study.summary()["convergence"]["size_needed_interval"] or (None, None)
        rows.append((r0, delta, study.size_needed, low, high, study.structural))
    table = pd.DataFrame(rows, columns=["r0", "delta", "size_needed", "low", "high", "structural"])
    table = table.astype({"size_needed": float, "low": float, "high": float})
    slow, fast = (table[table["r0"] == r0].set_index("delta") for r0 in (R0S[0], R0S[-1]))
    yield Claim(
        f"At any strength of response, R0 = {R0S[0]:g} needs more agents than R0 = {R0S[-1]:g}",
        "theory: chance weighs more near the threshold",
        "the limit at every point" if not table["structural"].any() else "not the limit at every point",
        " against ".join(
            f"{at['size_needed'].min():,.0f} to {at['size_needed'].max():,.0f}" for at in (slow, fast)
        ),
        bool((slow["low"] > fast["high"]).all() and not table["structural"].any()),
    )
    yield _draw_map(table)


def _draw_map(table: pd.DataFrame) -> Exhibit:
    figure, (ax,) = panels()
    sizes = table.pivot(index="delta", columns="r0", values="size_needed")
    image = ax.imshow(sizes, origin="lower", aspect="auto", cmap="Blues", norm=LogNorm(300, 30_000))
    for r0, delta, size, low, high, _ in table.itertuples(index=False):
        interval = f"(at most {high:,.0f})" if np.isnan(low) else f"({low:,.0f} to {high:,.0f})"
        text = "not found" if np.isnan(size) else f"{size:,.0f}\n{interval}"
        color = "white" if size > 5_000 else "black"
        ax.text(R0S.index(r0), DELTAS.index(delta), text, ha="center", va="center", color=color, fontsize=8.5)
    ax.set_xticks(range(len(R0S)), [f"{r0:g}" for r0 in R0S])
    ax.set_yticks(range(len(DELTAS)), [f"{delta:g}" for delta in DELTAS])
    figure.colorbar(image, label="Agents needed")
    span = f"{table['size_needed'].min():,.0f} to {table['size_needed'].max():,.0f}"
    style.label_axes(ax, "R0", "Strength of response, δ", f"It takes {span} agents to be within 2%").grid(
        False
    )
    caption = (
        "The population from which the plain mean is within 2% of the model, with its 95% interval. Exposure "
        "is 1 − δ·prevalence, and 1% start infectious. No size under 500 was tried."
    )
    return Exhibit("size-needed", caption, figure, table)


def _side_by_side() -> tuple[style.Figure, list[style.Axes]]:
    """Two Axes, with room above each for a legend of two columns."""
    figure, axes = panels(2)
    figure.set_size_inches(11, 4.2)
    return figure, axes


def _within(study: Convergence) -> str:
    return (
        f"within 2% from {study.size_needed:,} agents" if study.size_needed else "not shown to be within 2%"
    )


def _slope(interval: list[float] | None) -> str:
    if interval is None:
        return "none above the noise"
    return f"{np.mean(interval):.2f} ± {np.ptp(interval) / 2:.2f}".replace("-", "−")


def _meets(interval: list[float] | None, slope: float, allowance: float) -> bool:
    return interval is not None and interval[0] - allowance <= slope <= interval[1] + allowance
