"""Builds the report's tables and notes, which come between the figures and the methods."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from experiments.convergence.converge import Convergence
from experiments.departures.robustness import Robustness
from experiments.departures.wording import readable
from experiments.output.contents.checks import readable_gaps
from experiments.quantities import EVERYONE
from experiments.sweeps.sweep import Sweep
from experiments.verdict import wording
from experiments.verdict.causes import UNEXPLAINED
from experiments.verdict.check import Check
from experiments.words import listing, percent
from scenarios import Scenario
from scenarios.resolved.course import Course

from .subject import as_run, destination, next_states, parameters_text, rule_text

_GUARDS = {
    "fade-outs": "fade-outs (a share of the major outbreaks)",
    "minor outbreaks": "minor outbreaks (a share of all runs)",
    "timing": "timing (the gap in the curve that the delay would make)",
}
_KEY_TO_EFFECTS = (
    "An effect is the scenario's outcome less the baseline's. A gap is the agents' effect less the "
    "model's, as a share of the model's, or of 2% of its baseline if that is larger."
)
_MATCHED = {"branching": "by the branching process", "agents": "by measured growth", "rates": "not matched"}


@dataclass(frozen=True)
class Section:
    """One section of the report. Its tables hold only text. With no table and no notes, it is left out."""

    title: str
    lead: str = ""
    tables: Sequence[pd.DataFrame] = ()
    notes: Sequence[str] = ()
    folded: Sequence[str] = ()  # for each table, the heading under which it is collapsed if it is long


def _check(check: Check, brief: pd.DataFrame, notes: list[str]) -> Iterator[Section]:
    gaps = check._judgement.gaps
    overall = pd.DataFrame(readable_gaps(check, [gap for gap in gaps if gap.group == EVERYONE]))
    by_group = pd.DataFrame(readable_gaps(check, [gap for gap in gaps if gap.group != EVERYONE]))
    if len(overall):
        yield Section("Gaps", _key_to_gaps(check), [overall])
    elif not len(by_group):
        yield Section("Gaps", notes=["Too few runs were compared to give any gap an interval."])
    yield _groups(check.scenario, [by_group] if len(by_group) else [])
    if check.verdict == "differs":
        yield _causes(check)
    yield _states(check.scenario)
    treatment = wording.treatment(check._judgement, check.ensemble)
    yield Section("Conditioning and alignment", notes=treatment)
    shown_above = (
        *treatment,
        *(check._diagnosis.evidence if check._diagnosis else ()),
        "The worst gap, by cause",
    )
    yield Section("Notes", notes=[note for note in notes if not note.startswith(shown_above)])


def _key_to_gaps(check: Check) -> str:
    key = (
        "A gap is the agents' value less the model's, as a share of the model's own total or peak. "
        "A curve's row is the day with the largest gap. The model agrees if every interval lies within "
        f"±{percent(check.tolerance)}, and differs if one lies wholly outside."
    )
    if guards := [_GUARDS[gap.quantity] for gap in check._judgement.gaps if gap.guard]:
        key += f" Guards can contradict the model, but agreement does not wait for them: {listing(guards)}."
    return key


def _groups(scenario: Scenario, gaps: Sequence[pd.DataFrame] = ()) -> Section:
    society = scenario.society
    if not scenario.has_groups:
        return Section("Groups")
    if tables := society.flow_tables:
        own = [tables.model.own_parameters.get(name) for name in society.names]
        traits = {"susceptibility": [f"{factor:.3g}" for factor in society.susceptibility]}
        if any(own):
            traits["own parameters"] = [parameters_text(each) if each else "none" for each in own]
    else:
        traits = {"fatality": [percent(fatality) for fatality in society.fatality]}
    table = pd.DataFrame(
        {
            "group": society.names,
            "share": [percent(share) for share in society.shares],
            "activity": [f"{activity:.3g}" for activity in society.matrix.sum(axis=1)],
            **traits,
            "behavior": [rule_text(behavior) for behavior in society.behaviors],
        }
    )
    lead = (
        "Errors can cancel in the total, so each group is compared too. "
        "Its gaps are relative to its own total or peak."
    )
    return Section("Groups", lead if gaps else "", [table, *gaps], folded=["The groups", "Gaps by group"])


def _states(scenario: Scenario, lead: str = "") -> Section:
    society, course = scenario.society, scenario.society.course
    if scenario.timeline.is_sir and not scenario.society.course.named:
        return Section("States")
    rows, tables = [], society.flow_tables
    for name in tables.model.states if tables else course.single_states:
        k = course.names.index(name)
        groups: dict[tuple[str, ...], list[str]] = {}
        for g, group in enumerate(society.names):
            stay, following = _stay(course, g, k)
            role = _role(course, k) if tables else f"{course.infectiousness[g, k]:g}"
            groups.setdefault((stay, role, following), []).append(group)
        rows += [
            (name, ", ".join(whose) if len(groups) > 1 else "all", *row) for row, whose in groups.items()
        ]
    columns = ["state", "groups", "lasts", "counts as" if tables else "infectiousness", "leads to"]
    table = pd.DataFrame(rows, columns=columns)
    if len(scenario.timeline.courses) > 1:
        lead += "These numbers hold where no policy changes them."
    if scenario.has_groups:
        return Section("States", lead.strip(), [table], folded=["States by group"])
    return Section("States", lead.strip(), [table.drop(columns="groups")])


def _stay(course: Course, g: int, k: int) -> tuple[str, str]:
    """Returns how long a stay lasts, and where it leads. Neither is fixed if a way out has a formula."""
    if by_formula := [each.target for each in course.transitions if each.source == k and g in each.groups]:
        targets = sorted({*by_formula, *np.flatnonzero(course.next[g, k])})
        return "as its flows say", " or ".join(destination(course, j) for j in targets)
    stay = str(course.durations[g][k]) if course.mean[g, k] < float("inf") else "for good"
    return "until infected" if k == 0 and course.next[g, 0].any() else stay, next_states(course, g, k)


def _role(course: Course, k: int) -> str:
    roles = ("infectious", "exposed", "susceptible", "dead")
    rest = "removed, though infected" if course.infected[k] else "removed"
    return next((role for role in roles if getattr(course, role)[k]), rest)


def _causes(check: Check) -> Section:
    if (diagnosis := check._diagnosis) is None:
        return Section("Why it differs", notes=["The search for a cause was turned off for this check."])
    target = diagnosis.target
    where = "" if target.group == EVERYONE else f" in group '{check.scenario.society.names[target.group]}'"
    parts = [(part.cause, f"{part.gap:+.1%}", _margin(part.margin)) for part in diagnosis.parts]
    tables = [pd.DataFrame(parts, columns=["cause", "part of the gap", "margin"])]
    if diagnosis.tried:
        tables.append(pd.DataFrame(diagnosis.tried.items(), columns=["other model tried", "verdict"]))
    if diagnosis.closes:
        tables[-1]["share of the gap that it closes"] = [
            f"{share:.0%}" for share in diagnosis.closes.values()
        ]
    if diagnosis.suspects:
        answers = [(words, "yes" if fits else "no") for words, fits in diagnosis.suspects.items()]
        tables.append(pd.DataFrame(answers, columns=["suspect", "reproduces the runs"]))
        return Section("Why it differs", diagnosis.sentence, tables)
    main = "No cause is shown." if diagnosis.cause == UNEXPLAINED else f"The main cause is {diagnosis.cause}."
    lead = (
        f"{main} The worst gap ({target.quantity}{where}, {target.gap:+.1%}) "
        "was split by removing one cause at a time from the agents."
    )
    return Section("Why it differs", lead, tables, diagnosis.evidence)


def _margin(margin: float) -> str:
    return f"±{margin:.1%}" if margin < float("inf") else "unknown"


def _converge(study: Convergence, brief: pd.DataFrame, notes: list[str]) -> Iterator[Section]:
    lead = (
        "Errors are root-mean-square over days, in prevalence. The largest gap is over the curve, the final "
        "size, any deaths and any groups, as a share of the model's peak or total; "
        f"the tolerance is {percent(study.tolerance)}."
    )
    yield Section("Gaps by population size", lead, [brief], notes)
    yield _groups(study.scenario)
    yield _states(study.scenario)
    yield Section(
        "Conditioning and alignment", notes=["None: each size's plain mean over all runs was compared."]
    )


def _sweep(sweep: Sweep, brief: pd.DataFrame, notes: list[str]) -> Iterator[Section]:
    lead = (
        "Each point is a check of its own. Its worst gap is the agents' value less the model's, as a share "
        f"of the model's final size or peak; the tolerance is ±{percent(sweep.tolerance)}."
    )
    yield Section("Gaps by point", lead, [brief], notes)
    if (first := as_run(sweep)).has_groups:
        yield replace(_groups(first), lead="At the grid's first point.")
    yield _states(first, "At the grid's first point. ")
    if not sweep.table["conditioned"].any():  # otherwise the sweep's own notes say where
        yield Section(
            "Conditioning and alignment", notes=["None: at every point, all runs were compared as they are."]
        )


def _of_one_table(title: str, lead: str) -> Callable[[Any, pd.DataFrame, list[str]], Iterator[Section]]:
    """Returns the function that builds the sections of a result that has a single table of its own."""

    def sections(result: Any, brief: pd.DataFrame, notes: list[str]) -> Iterator[Section]:
        yield Section(title, lead, [brief] if len(brief) else [])
        yield _groups(as_run(result))
        yield _states(as_run(result))
        yield Section("Notes", notes=notes)

    return sections


def _robustness(result: Robustness, brief: pd.DataFrame, notes: list[str]) -> Iterator[Section]:
    rows = [
        (name, f"skipped: {each.skipped}", "", "")
        if each.skipped
        else (name, each.people, f"{each.scale.factor:.5g} ({_MATCHED[each.scale.method]})", f"{each.runs:,}")
        for name, each in result._found.items()
    ]
    lead = "The scale multiplies every infection, so that early growth is the model's where that is matched."
    yield Section("Departures", lead, [pd.DataFrame(rows, columns=["departure", "people", "scale", "runs"])])
    rule = f"It holds if its interval lies within ±{percent(result.tolerance)}."
    leads = {
        "Outcomes": f"A gap is the agents' value less the model's, as a share of the model's. {rule}",
        "Effects": f"{_KEY_TO_EFFECTS} {rule}",
    }
    for (title, lead), table in zip(leads.items(), (result.table, result.effects), strict=True):
        yield Section(title, lead, [readable(table).drop(columns="scale")] if len(table) else [])
    yield _groups(result.scenario)
    yield _states(result.scenario)
    yield Section("Notes", notes=notes)


BY_COMMAND: dict[str, Callable[[Any, pd.DataFrame, list[str]], Iterator[Section]]] = {
    "check": _check,
    "converge": _converge,
    "sweep": _sweep,
    "effect": _of_one_table("Effects", _KEY_TO_EFFECTS),
    "robustness": _robustness,
    "fit": _of_one_table(
        "Estimates", "The intervals hold if the model is right, and each count's noise is its own."
    ),
    "backtest": _of_one_table(
        "Estimates and forecasts",
        "Medians over the fits. Coverage is the share of the fits whose 95% interval holds the truth.",
    ),
}
