"""What a solution, an ensemble and a check show."""

import math
from typing import Any

from epicheck_figures import style
from experiments.output import states
from experiments.quantities import EVERYONE
from experiments.runs.ensemble import Ensemble, notes_on_triggers
from experiments.verdict.check import Check
from experiments.verdict.figures import by_cause, by_group, by_state
from experiments.verdict.gaps import Gap
from experiments.words import counted, listing
from meanfield import Solution

from .presentation import Brief, Presentation

_BRIEF_GROUP_ROWS = 4


def _table_of_values(values: dict[str, Any]) -> Brief:
    def shown(value: Any) -> str:
        if value is None or value == math.inf:
            return "n/a" if value is None else "infinite"
        return f"{value:,}" if isinstance(value, int) else f"{value:#.6g}"

    return {"quantity": list(values), "value": [shown(value) for value in values.values()]}


def _network(ensemble: Ensemble) -> dict[str, Any]:
    return {"network": ensemble.network} if ensemble.network else {}


def _network_note(ensemble: Ensemble) -> list[str]:
    if not (network := ensemble.network) or len(ensemble.scenario.society.layers) > 1:
        return []
    mixing = (
        ""
        if network["assortativity"] is None
        else f", and assortativity by group {network['assortativity']:z.2f}"
    )
    which = (
        "The first run's network"
        if any(layer.generated for layer in ensemble.scenario.society.layers)
        else "The network"
    )
    edges = counted(network["edges"], "edge")
    return [f"{which} has {edges} and mean degree {network['mean_degree']:.3g}{mixing}."]


def _layers_note(**sides: dict[str, float]) -> list[str]:
    listed = {
        side: listing(f"{name} {share:.1%}" for name, share in each.items()) for side, each in sides.items()
    }
    return [f"Infections by layer, in the {side}: {shares}." for side, shares in listed.items() if shares]


def brief_of_solution(solution: Solution) -> Brief:
    scenario = solution.scenario
    values = {
        "R0": solution.r0,
        "peak so far" if solution.still_rising else "peak": solution.peak,
        "peak day": solution.peak_day,
        f"final size by day {scenario.days}": solution.final_size,
        "final size in the limit": solution.final_size_limit,
        f"susceptible on day {scenario.days}": float(solution.table["S"].iloc[-1]),
    } | ({"deaths": solution.summary()["deaths"]} if scenario.timeline.deadly.any() else {})
    if scenario.timeline.replenishes:
        values["endemic prevalence"] = solution.endemic
    return _table_of_values(values)


def of_solution(solution: Solution) -> Presentation:
    scenario = solution.scenario
    network = {"network": scenario.society.network.describe()} if scenario.society.network else {}
    tables = {"meanfield": solution.table}
    notes = [*scenario.notes, *solution.notes, *_layers_note(model=solution.layers)]
    shown = Presentation({"meanfield": solution.summary()} | network, tables, notes)
    return shown.with_figures(
        meanfield=lambda: style.plotted(solution), states=lambda: states.of_solution(solution)
    )


def brief_of_ensemble(ensemble: Ensemble) -> Brief:
    values = {
        "agents": ensemble.scenario.society.agents,
        "runs": ensemble.runs,
        "mean final size": ensemble.final_size_mean,
        "its standard error": ensemble.final_size_se,
        "peak of the mean curve": float(ensemble.table["I_mean"].max()),
        "share of minor outbreaks": ensemble.minor_share,
    }
    return _table_of_values(values)


def of_ensemble(ensemble: Ensemble) -> Presentation:
    return Presentation(
        {"ensemble": ensemble.summary()} | _network(ensemble),
        {"ensemble": ensemble.table, "runs": ensemble.by_run},
        [
            *ensemble.scenario.notes,
            *notes_on_triggers(ensemble),
            *_network_note(ensemble),
            *_layers_note(agents=ensemble.layers),
        ],
    ).with_figures(ensemble=lambda: style.plotted(ensemble), states=lambda: states.of_ensemble(ensemble))


def brief_of_check(check: Check) -> Brief:
    """The gaps for everyone, and the groups' few largest. It needs no pandas, so a verdict prints sooner.

    The worst gap is always among them. The row for fade-outs is left out if no run faded out.
    """
    gaps, worst = check._judgement.gaps, check._judgement.worst
    overall = [
        gap for gap in gaps if gap.group == EVERYONE and (gap.quantity != "fade-outs" or gap.agents > 0)
    ]
    by_group = [gap for gap in gaps if gap.group != EVERYONE]
    by_group.sort(key=lambda gap: (gap is worst, max(abs(gap.low), abs(gap.high))), reverse=True)
    return readable_gaps(check, [*overall, *by_group[:_BRIEF_GROUP_ROWS]])


def readable_gaps(check: Check, gaps: list[Gap]) -> dict[str, list[str]]:
    names = check.scenario.society.names
    return {
        "quantity": [
            gap.quantity if gap.group == EVERYONE else f"{gap.quantity} [{names[gap.group]}]" for gap in gaps
        ],
        "model": ["on time" if gap.quantity == "timing" else f"{gap.model:.4g}" for gap in gaps],
        "agents": [
            f"{gap.agents:+.1f} days" if gap.quantity == "timing" else f"{gap.agents:.4g}" for gap in gaps
        ],
        "gap": [f"{gap.gap:+z.2%}" for gap in gaps],
        "95% interval": [f"{gap.low:+z.2%} to {gap.high:+z.2%}" for gap in gaps],
        "status": [gap.status(check.tolerance) for gap in gaps],
    }


def of_check(check: Check) -> Presentation:
    tables = {"meanfield": check.model_table, "ensemble": check.ensemble.table, "runs": check.ensemble.by_run}
    return Presentation(
        check.summary() | _network(check.ensemble),
        tables | {"gaps": check.table} | ({"causes": check.causes} if check.cause else {}),
        [
            *check.notes,
            *_network_note(check.ensemble),
            *_layers_note(
                agents=check.ensemble.layers, model=check.solution.layers if check.solution else {}
            ),
            *_causes_note(check),
        ],
    ).with_figures(
        check=lambda: style.plotted_over_gap(check, 6.2, 2.2),
        causes=lambda: by_cause(check._diagnosis),
        states=lambda: by_state(check._judgement, check._better),
        variables=lambda: states.of_variables(check.ensemble, check.model_table),
        groups=lambda: by_group(check._judgement, check._better),
    )


def _causes_note(check: Check) -> list[str]:
    parts = [f"{part.cause} {part.gap:+z.1%} ± {part.margin:.1%}" for part in check.causes.itertuples()]
    return [f"The worst gap, by cause: {'; '.join(parts)}."] if parts else []
