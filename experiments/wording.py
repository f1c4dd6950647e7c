"""A check in plain sentences."""

from .causes import Diagnosis
from .ensembles import Ensemble
from .gaps import Gap
from .guards import FEWEST_RUNS, gap_per_day
from .series import EVERYONE
from .verdict import Judgement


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
        return f"{finding}."
    if diagnosis.agreeing_model:
        remedy = f"the {diagnosis.agreeing_model} model agrees"
    elif unsettled := [model for model, verdict in diagnosis.tried.items() if verdict == "inconclusive"]:
        remedy = f"no built-in model is shown to agree ({' and '.join(unsettled)}: inconclusive)"
    else:
        remedy = "no built-in model agrees"
    return f"{finding}, mainly because of {diagnosis.cause}; {remedy}."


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
        what, scale = ("prevalence", "peak") if gap.curve.quantity == "I" else ("curve", "final size")
        return (
            f"on day {day} their {what}{where} is {'higher' if gap.gap > 0 else 'lower'} by "
            f"{abs(gap.gap):.1%} of the {scale}"
        )
    return f"their {gap.quantity}{where} is {gap.agents:.3g} against its {gap.model:.3g}"


def treatment(judgement: Judgement, ensemble: Ensemble) -> list[str]:
    """What was done about chance at take-off."""
    takeoff, notes = judgement.takeoff, []
    if not takeoff.epidemic:
        return ["The model predicts no epidemic, so all runs were compared as they are."]
    if ensemble.minor_share or takeoff.conditioned:
        theory = "" if takeoff.minor_share is None else f"; theory expects {takeoff.minor_share:.0%}"
        notes.append(f"{ensemble.minor_share:.0%} of {judgement.runs:,} runs died out early{theory}.")
    if not takeoff.conditioned:
        notes.append(
            f"All {judgement.runs:,} runs were compared as they are, with no conditioning or alignment."
        )
        few = ensemble.scenario.society.initial_cases < 100
        if judgement.verdict == "differs" and ensemble.scenario.reads_calendar and few:
            notes.append(
                "From so few cases runs take off at random times, and the date matters, so they "
                "were not aligned."
            )
        return notes
    delays = judgement.outbreaks.delay[judgement.outbreaks.major]
    notes.append(
        f"The {len(delays):,} major outbreaks were compared. Over all runs, unshifted, the mean "
        "final size is "
        f"{ensemble.final_size_mean:.3g} and the mean curve peaks at {ensemble.table['I_mean'].max():.3g}."
    )
    if not takeoff.aligned:
        notes.append(
            "Runs were not aligned in time, since the scenario depends on the date. More "
            "initial cases would remove their random delays."
        )
    elif len(delays):
        notes.append(
            f"They were aligned in time, which removed delays of {delays.mean():.1f} ± "
            f"{delays.std():.1f} days (mean ± s.d.)."
        )
    if judgement.runs < FEWEST_RUNS:
        notes.append(f"The share of minor outbreaks and the timing are tested only from {FEWEST_RUNS} runs.")
    for gap in judgement.gaps:
        if gap.quantity == "timing" and not gap.outside(judgement.tolerance):
            days = max(gap.high, -gap.low) / gap_per_day(takeoff)
            notes.append(
                f"The timing was checked to within {days:.1f} days; more initial cases would sharpen that."
            )
    return notes
