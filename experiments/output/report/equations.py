"""A model's equations with their numbers, written from the scenario. Tests integrate them as printed."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from experiments.predictions import assumed
from scenarios import Scenario
from scenarios.arrays import Floats
from scenarios.keys.behavior import Behavior

from . import subject

Line = tuple[str, list[str]]  # the left side, and the terms of the right

_MOST_GROUPS = 20
EXPOSURE = {
    "linear": "max(1 − {delta}·{x}, 0)",
    "mortality": "max(1 − {alpha}·{fatality}·{x}, 0)",
    "activity": "exp(−{alpha}·{sigma}·{x})",
    "deaths": "(1 + {a}·{x})^(−{k})",
    "threshold": "{floor} if (1 − {floor})·{infection_cost}·{x} > {cost} else 1",
    "quadratic": "max(1 − {infection_cost}·{x} / {cost}, 0)",
    "saturating": "1 / (1 + {x} / {alpha})",
    "forward": "min(max(1 − η(t)·{x} / {cost}, 0), 1)",
    "logit": "1 / (1 + exp({intensity}·{x} − ({cost})))",
}
# How each model departs from the equations that are printed.
_BESIDES = {
    "refined": "adds to these equations the correction of order 1/N for a finite population",
    "classes": "solves these equations for each class of people with the same fixed traits",
    "households": "takes the part of λ that comes from home from each household's own composition",
    "edge-based": "takes the part of λ that comes along edges from the chance that an edge has infected",
    "pairwise": "takes the part of λ that comes along edges from the number of pairs of each kind",
    "individual": "solves these equations for each person, with λ summed over that person's own neighbors",
}


class Model(NamedTuple):
    """`blocks` are by group, whose name is empty if it is the only one."""

    lead: str
    blocks: list[tuple[str, list[Line]]]
    notes: list[str]


def of_result(result: Any, request: Mapping[str, Any]) -> Model:
    name, own = request["model"], getattr(getattr(result, "_prediction", None), "own", False)
    own = own or bool(request.get("against"))
    scenario = assumed.modellers(subject.as_run(result), request.get("assume"))
    if own:
        lead = "Your own model was checked. For comparison, these are the scenario's classic equations."
    else:
        lead = f"The {name} model{assumed.in_words(request.get('assume'))} "
        lead += f"{_BESIDES.get(name, 'has these equations')}."
    when = {
        "sweep": " The numbers are those of the grid's first point.",
        "fit": " The numbers are the fitted ones." * bool(getattr(result, "fitted", None)),
        "backtest": " Each fit chose its own numbers for the free keys.",
    }
    writer = _Writer(scenario, true_durations=name != "classic" and not own)
    names = scenario.society.names[:_MOST_GROUPS]
    blocks = [(group * (len(names) > 1), writer.lines(g)) for g, group in enumerate(names)]
    return Model(lead + when.get(request["command"], ""), blocks, list(writer.notes()))


def _number(value: float) -> str:
    return f"{value:.4g}".replace("-", "−") if abs(value) < 1e4 else f"{value:.0f}"


def _sum(terms: Iterable[tuple[float, str]]) -> list[str]:
    """Like terms are joined, and a factor of 1 is not written."""
    totals: dict[str, float] = {}
    for factor, symbol in terms:
        totals[symbol] = totals.get(symbol, 0.0) + factor
    written = [
        f"{'−' if factor < 0 else '+'} {f'{_number(abs(factor))}·' * (_number(abs(factor)) != '1')}{symbol}"
        for symbol, factor in sorted(totals.items(), key=lambda term: term[1] < 0)
        if factor
    ]
    return (
        [written[0].removeprefix("+ ").replace("− ", "−", written[0][0] == "−"), *written[1:]]
        if written
        else ["0"]
    )


def _times(factor: str, terms: list[str]) -> list[str]:
    if len(terms) == 1:
        number, dot, symbol = terms[0].partition("·") if terms[0][0].isdigit() else ("", "", terms[0])
        return [f"{number}{dot}{factor}·{symbol}" if dot else f"{factor}·{terms[0]}"]
    return [f"{factor}·({terms[0]}", *terms[1:-1], f"{terms[-1]})"]


class _Writer:
    def __init__(self, scenario: Scenario, *, true_durations: bool) -> None:
        self.scenario, self.society, self.course = scenario, scenario.society, scenario.society.course
        self.timed = self.course.timed & true_durations
        self.held = [k for k in range(self.course.states) if self.course.mean[:, k].any()]

    def lines(self, g: int) -> list[Line]:
        changes = [(self._change_in(self._state(g, k)), _sum(self._flows(g, k))) for k in self.held]
        exits = [self._exit(g, k) for k in self.held if self.timed[g, k]]
        return [*changes, *exits, (self._of("λ", g), self._force(g)), *self._behavior(g)]

    def notes(self) -> Iterator[str]:
        society, behaviors = self.society, self.society.behaviors
        shares = "a share of its group" if society.groups > 1 else "a share of everyone"
        force = "a day's chance of infection, up to 1" if self.scenario.daily else "the rate of infection"
        reacts = ", ε is people's exposure, and x is what they see" * any(each.signal for each in behaviors)
        yield f"Each state is {shares}, and time is in days. λ is {force}{reacts}."
        if self.timed.any():
            yield "in(X) is the sum of the flows into a state, and f(X, a) the density of its duration a."
        elif self.course.timed.any():
            yield "Here each state is left at a constant rate. The diagram has the agents' durations."
        if any(behavior.rule == "forward" for behavior in behaviors):
            yield "η(t) is the cost of an infection that people foresee, from the adjoint equation."
        if any(behavior.signal == "new_cases" for behavior in behaviors):
            yield "new(X) is the share that entered X yesterday, and new(λ·S) the share infected then."
        if self.scenario.policies:
            yield "These numbers hold where no policy changes them. The policies are under Methods."
        if society.groups > _MOST_GROUPS:
            yield f"The first {_MOST_GROUPS} of {society.groups} groups are shown."

    def _of(self, symbol: str, g: int) -> str:
        return f"{symbol}[{self.society.names[g]}]" if self.society.groups > 1 else symbol

    def _state(self, g: int, k: int) -> str:
        return self._of(self.course.names[k], g)

    def _change_in(self, symbol: str) -> str:
        return f"Δ{symbol}" if self.scenario.daily else f"d{symbol}/dt"

    def _leaving(self, g: int, k: int) -> tuple[float, str]:
        if k == 0:
            return 1.0, f"{self._of('λ', g)}·{self._state(g, 0)}"
        return (
            (1.0, f"out({self._state(g, k)})")
            if self.timed[g, k]
            else (self.course.leaving[g, k], self._state(g, k))
        )

    def _flows(self, g: int, k: int) -> Iterator[tuple[float, str]]:
        course = self.course
        for source in self.held:
            rate, symbol = self._leaving(g, source)
            yield rate * (course.next[g, source, k] - (source == k)), symbol
            if source and not course.dead[source]:
                yield course.turnover * ((k == 0) - (source == k)), self._state(g, source)

    def _exit(self, g: int, k: int) -> Line:
        state, turnover = self._state(g, k), self.course.turnover
        surviving = f"·exp(−{_number(turnover)}·a)" * bool(turnover)
        return f"out({state})", [
            f"∫ in({state}, t − a)·f({state}, a){surviving} da,",
            f"for a stay of {self.course.durations[g][k]}",
        ]

    def _weighed(self, weights: Floats, around: str = "{}") -> list[str]:
        return _sum((weights[h, k], around.format(self._state(h, k))) for h, k in np.argwhere(weights))

    def _threats(self, g: int, layers: Any) -> Floats:
        return self.society.rates[layers, g].sum(axis=0)[:, None] * self.course.infectiousness

    def _force(self, g: int) -> list[str]:
        if not self.society.behaviors[g].signal:
            return self._weighed(self._threats(g, slice(None)))
        avoidable, fixed = (
            self._threats(g, layers) for layers in (self.society.avoidable, ~self.society.avoidable)
        )
        rest = self._weighed(fixed) if fixed.any() else []
        return [
            *_times(self._of("ε", g), self._weighed(avoidable)),
            *(f"+ {term}" for term in rest[:1]),
            *rest[1:],
        ]

    def _behavior(self, g: int) -> Iterator[Line]:
        behavior, x = self.society.behaviors[g], self._of("x", g)
        if not behavior.signal:
            return
        keys = {key: _number(value) for key, value in behavior.keys.items() if not isinstance(value, str)}
        if callable(behavior.rule):
            arguments = ", ".join([x, *(f"{key} = {value}" for key, value in keys.items())])
            chosen = f"{getattr(behavior.rule, '__name__', 'rule')}({arguments})"
        else:
            chosen = EXPOSURE[behavior.rule].format(x=x, fatality=_number(self.society.fatality[g]), **keys)
        if behavior.fatigue:
            chosen = f"1 − (1 − ({chosen}))·exp(−t / {_number(behavior.fatigue)})"
        yield self._of("ε", g), [chosen]
        if not behavior.lag:
            yield x, self._signal(g, behavior)
        else:
            rate = -np.expm1(-1 / behavior.lag) if self.scenario.daily else 1 / behavior.lag
            yield self._change_in(x), _times(_number(rate), [*self._signal(g, behavior), f"− {x}"])

    def _signal(self, g: int, behavior: Behavior) -> list[str]:
        society, course = self.society, self.course
        if behavior.signal == "risk":
            return self._weighed(behavior.reporting * self._threats(g, society.avoidable))
        whose = behavior.reporting * (
            np.eye(society.groups)[g] if behavior.information == "group" else society.shares
        )
        watched = np.isin(course.names, behavior.watches) if behavior.watches else course.infectious
        if behavior.signal != "new_cases":
            return self._weighed(whose[:, None] * (course.dying if behavior.signal == "deaths" else watched))
        if behavior.watches:
            return self._weighed(np.outer(whose, watched), "new({})")
        return _sum((share, f"new({self._leaving(h, 0)[1]})") for h, share in enumerate(whose))
