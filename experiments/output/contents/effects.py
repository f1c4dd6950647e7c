"""What an effect and a study of robustness show."""

from contextlib import suppress

import tomli_w

from epicheck_figures import style
from experiments.departures import figures as departure_figures
from experiments.departures import wording as departure_wording
from experiments.departures.robustness import Robustness
from experiments.effects import figures as effect_figures
from experiments.effects import wording as effect_wording
from experiments.effects.effect import Effect

from .presentation import Brief, Presentation


def brief_of_effect(result: Effect) -> Brief:
    return effect_wording.brief(result.table)


def of_effect(result: Effect) -> Presentation:
    tables = {"effect": result.table, "runs": result.by_run}
    for prefix, arm, ensemble in zip(("", "baseline-"), result._trial.arms, result.ensembles, strict=True):
        tables |= {f"{prefix}meanfield": arm.solution.table, f"{prefix}ensemble": ensemble.table}
    shown = Presentation(result.summary(), tables, result.notes)
    return shown.with_scenario("baseline.toml", result.baseline).with_figures(
        effect=lambda: style.plotted(result, 7.5, 2.4 + 0.55 * len(result.table)),
        courses=lambda: effect_figures.courses(result._trial, result._comparison),
    )


def brief_of_robustness(result: Robustness) -> Brief:
    return departure_wording.brief(result.table, result.effects, result.skipped)


def of_robustness(result: Robustness) -> Presentation:
    tables = {"robustness": result.table, "curves": result.curves, "meanfield": result.solution.table}
    tables |= {"effects": result.effects} if result.baseline else {}
    shown = Presentation(result.summary(), tables, result.notes)
    for name, scenario in result.scenarios.items():
        shown.with_scenario(f"departure-{name}.toml", scenario)
    with suppress(TypeError):  # a key that is removed has the value None, which TOML lacks
        if departures := result.request.get("departures"):
            shown.texts["departures.toml"] = tomli_w.dumps(departures)
    return shown.with_scenario("baseline.toml", result.baseline).with_figures(
        robustness=result.figure,
        effects=lambda: result.figure(effects=True),
        prevalence=lambda: departure_figures.courses(result.curves) if result.scenarios else None,
    )
