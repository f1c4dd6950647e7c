"""Each built-in behavior rule, as a function that returns one person's exposure.

*Exposure* is the factor on the person's rate of infection, from 0 to 1. The reference engine runs these
functions as Python, and the kernels call them compiled.

The argument `me` is a `DECIDER` record. It has the rule's keys, the `signal` that the person sees (such as
prevalence), the `day`, the person's random `taste` for distancing, and their `trait`, a multiplier of mean 1
on their own cost or sensitivity.

No rule here gives more exposure for a higher signal or a higher anticipated cost. The kernels rely on that to
bound exposure. None reads the `day` either, which the untimed clock relies on.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from abm.kernel.primitives.records import record
from scenarios.caching import cached
from scenarios.keys.behavior import FORMULA, RULES

Decision = Callable[[Any], float]

MAX_ARGUMENTS = 16
KEYS = sorted({key for rule in RULES.values() for key in rule.keys} - {"taste"})
# Each group has one such record. A member's own values are written into it just before they decide.
DECIDER = record(
    decide=np.uint64,  # the address of the compiled decision
    # What a decision reads, with the keys of all rules:
    **dict.fromkeys(["signal", "day", "taste", "trait", "anticipated", "fatality", *KEYS], np.float64),
    arguments=(np.float64, MAX_ARGUMENTS),  # the arguments of a user's function
    # What the kernels need to know of the group:
    cap=np.float64,  # the most exposure that a lockdown allows
    gain=np.float64,  # the factor on the signal: `reporting`, and for risk any masks too
    reporting=np.float64,
    lag=np.float64,
    fatigue_rate=np.float64,
    log_spread=np.float64,  # the standard deviation of the trait's logarithm
    max_level_per_person=np.float64,  # the most that one person adds to the count that the group watches
    min_anticipated=np.float64,  # the range of the anticipated cost of infection, over this day
    max_anticipated=np.float64,
    chosen=np.float64,  # what a user's function last returned
    activity_power=np.float64,  # activity is exposure to this power
    follows=np.int64,  # a bit for each state in which members follow the rule
    by_formula=np.bool_,  # whether `behavior.exposure` stands in place of a rule
    alike=np.bool_,  # whether members differ at most by a taste that is redrawn
    bounded=np.bool_,  # whether bounds on the group's signal give bounds on every member's exposure
    local=np.bool_,  # whether members watch their neighbors
    counts_cases=np.bool_,  # whether the signal is yesterday's new cases
    sees_risk=np.bool_,  # whether the signal is a person's own rate of infection
    redraws_taste=np.bool_,
    keeps_taste=np.bool_,
    failed=np.bool_,  # whether a user's function raised an error, or left the range from 0 to 1
)


def none(me: Any) -> float:
    return 1.0


def linear(me: Any) -> float:
    return max(1 - me.trait * me.delta * me.signal, 0.0)


def mortality(me: Any) -> float:
    return max(1 - me.trait * me.alpha * me.fatality * me.signal, 0.0)


def activity(me: Any) -> float:
    """The person's activity is exp(−σ·prevalence), and their exposure is that activity to the power α."""
    return math.exp(-me.alpha * me.trait * me.sigma * me.signal)


def deaths(me: Any) -> float:
    return math.exp(-me.k * math.log(1 + me.trait * me.a * me.signal))


def threshold(me: Any) -> float:
    """The person distances if that pays better than going out."""
    going_out = -me.signal * me.infection_cost
    distancing = -me.floor * me.signal * me.infection_cost - me.trait * me.cost
    return me.floor if distancing > going_out else 1.0


def quadratic(me: Any) -> float:
    """The person distances until the marginal cost, cost·distance, equals the expected loss averted."""
    distance = me.signal * me.infection_cost / (me.trait * me.cost)
    return 1 - min(distance, 1.0)


def saturating(me: Any) -> float:
    """The person chooses the exposure ε that minimizes α·(ε − ln ε) + ε·prevalence.

    The slope of that cost is zero where α/ε = α + prevalence.
    """
    alpha = me.trait * me.alpha
    return alpha / (alpha + me.signal)


def forward(me: Any) -> float:
    """Like `quadratic`, with the anticipated cost of infection in place of a fixed cost.

    Someone who escapes today may be infected later, so an infection costs only what they could still have
    hoped to avoid.
    """
    distance = me.signal * me.anticipated / me.cost
    return 1 - min(max(distance, 0.0), 1.0)


def logit(me: Any) -> float:
    """The person isolates if the utility of doing so, their own taste included, is positive."""
    utility = me.intensity * me.signal - me.trait * me.cost + me.taste
    return 0.0 if utility > 0 else 1.0


def decision(rule: str) -> Decision:
    """A formula is no function of the record alone, so each engine evaluates it in place of `none`."""
    return none if rule == FORMULA else globals()[rule]


def as_pointer(**options: Any) -> Any:
    """Returns a decorator that compiles a decision to a C function, which has an `address`."""
    return numba.cfunc(numba.float64(numba.from_dtype(DECIDER)), error_model="numpy", **options)


@cache
def compiled(rule: str) -> Any:
    """Returns the rule's machine code. The cache keeps it alive, since kernels hold only its address."""
    return cached(as_pointer, decision(rule), "abm/kernel")
