"""A check in plain sentences."""

from collections.abc import Iterator

from .causes import Diagnosis
from .ensembles import Ensemble
from .gaps import Gap
from .guards import FEWEST_RUNS, gap_per_day
from .series import EVERYONE
from .verdict import Judgement

_FAST_GROWTH = 0.6  # a day; beyond it, a daily curve shifted by part of a day is no longer a solution


def percent(share: float) -> str:
    """A tolerance as it was typed: 2%, 0.5%."""
    return f"{100 * share:.3g}%"


def headline(judgement: Judgement) -> str:
    prediction = judgement.takeoff.prediction
    title, agents = prediction.title, f"{prediction.basis.scenario.society.agents:,} agents"
    if judgement.verdict == "inconclusive":
        return f"The check of {title} against {agents} is inconclusive"
    verb = "agrees with" if judgement.verdict == "agrees" else "differs from"
    return f"{title[0].upper()}{title[1:]} {verb} {agents}"


def sentence(judgement: Judgement, diagnosis: Diagnosis | None) -> str:
    start, prediction = headline(judgement), judgement.takeoff.prediction
    if judgement.verdict == "inconclusive":
        return f"{start} after {judgement.runs:,} runs: about {judgement.runs_needed:,} runs would settle it."
    if judgement.verdict == "agrees":
        span = f" up to day {prediction.days[-1]}" * bool(
            prediction.days[-1] < prediction.basis.scenario.days
        )
        among = (
            " among major outbreaks" * judgement.takeoff.conditioned
            + ", aligned in time" * judgement.takeoff.aligned
        )
        return f"{start}{span}: every gap is within {percent(judgement.tolerance)}{among}."
    assert judgement.worst
    finding = f"{start}: {describe(judgement.worst, judgement)}"
    if diagnosis is None:
        return f"{finding}. {prediction.other_start}".strip()
    if diagnosis.agreeing_model:
        remedy = f"the {diagnosis.agreeing_model} model agrees"
    elif unsettled := [model for model, verdict in diagnosis.tried.items() if verdict == "inconclusive"]:
        remedy = f"no built-in model is shown to agree ({' and '.join(unsettled)}: inconclusive)"
    else:
        remedy = "no built-in model agrees"
    return f"{finding}, mainly because of {diagnosis.cause}; {remedy}. {prediction.other_start}".strip()


def describe(gap: Gap, judgement: Judgement) -> str:
    if gap.quantity == "minor outbreaks":
        return f"{gap.agents:.0%} of runs die out early, where it expects {gap.model:.0%}"
    if gap.quantity == "fade-outs":
        return f"{gap.agents:.0%} of their epidemics fade out midway"
    if gap.quantity == "timing":
        return (
            f"they take off {abs(gap.agents):.1f} days {'later' if gap.agents > 0 else 'sooner'} "
            "than chance explains"
        )
    names = judgement.takeoff.prediction.basis.scenario.society.names
    where = "" if gap.group == EVERYONE else f" in group '{names[gap.group]}'"
    if gap.curve:
        day = gap.curve.days[abs(gap.curve.gap.mean).argmax()]
        what, scale = (
            ("prevalence", "peak") if gap.curve.quantity == "I" else (gap.curve.quantity, "final size")
        )
        return (
            f"on day {day} their {what}{where} is {'higher' if gap.gap > 0 else 'lower'} by "
            f"{abs(gap.gap):.1%} of the {scale}"
        )
    return f"their {gap.quantity}{where} is {gap.agents:.3g} against its {gap.model:.3g}"


def treatment(judgement: Judgement, ensemble: Ensemble) -> list[str]:
    """What was done about chance at take-off."""
    takeoff, notes = judgement.takeoff, []
    if not takeoff.epidemic:
        return [f"The model has no epidemic by day {takeoff.prediction.days[-1]}, so all runs were compared."]
    if ensemble.minor_share or takeoff.conditioned:
        theory = "" if takeoff.minor_share is None else f"; theory expects {takeoff.minor_share:.0%}"
        notes.append(f"{ensemble.minor_share:.0%} of {judgement.runs:,} runs died out early{theory}.")
    return notes + list((_conditioning if takeoff.conditioned else _plain)(judgement, ensemble))


def _plain(judgement: Judgement, ensemble: Ensemble) -> Iterator[str]:
    yield "All runs were compared as they are, with no conditioning or alignment."
    few = judgement.verdict != "agrees" and ensemble.scenario.society.initial_cases < 100
    if judgement.takeoff.cut_short:
        yield "The comparison ends too soon to allow for chance at take-off. Add days, or initial cases."
    elif few and ensemble.scenario.reads_calendar:
        yield (
            "From so few cases, runs die out or take off late by chance, which moves their mean. That cannot "
            "be allowed for here, since the date matters. More initial cases would remove it."
        )


def _conditioning(judgement: Judgement, ensemble: Ensemble) -> Iterator[str]:
    delays = judgement.outbreaks.delay[judgement.outbreaks.major]
    yield (
        f"Only major outbreaks were compared: {len(delays):,}. Over all runs, unshifted, the mean final size "
        f"is {ensemble.final_size_mean:.3g} and the mean curve peaks at {ensemble.table['I_mean'].max():.3g}."
    )
    if not judgement.takeoff.aligned:
        yield "They were not aligned in time, since the date matters: more initial cases would help."
    elif len(delays):
        yield f"They were aligned in time, by delays of {delays.mean():.1f} days (s.d. {delays.std():.1f})."
    basis = judgement.takeoff.prediction.basis
    if judgement.takeoff.aligned and basis.scenario.daily and basis.growth_rate > _FAST_GROWTH:
        yield (
            "At this speed a daily model's peak depends on where it falls within a day, which chance decides "
            "for each run. Part of any gap comes from that: more initial cases would remove it."
        )
    if not judgement.takeoff.prediction.knows_takeoff:
        yield (
            "The share of minor outbreaks and the timing were not tested, since no built-in model gives them "
            "for these agents. A pure delay would go unseen: start from more initial cases to test it."
        )
    elif judgement.runs < FEWEST_RUNS:
        yield f"The share of minor outbreaks and the timing are tested only from {FEWEST_RUNS} runs."
    for gap in judgement.gaps:
        if gap.quantity == "timing" and not gap.outside(judgement.tolerance):
            days = max(gap.high, -gap.low) / gap_per_day(judgement.takeoff)
            yield f"The timing was checked to within {days:.1f} days; more initial cases would sharpen that."
