"""Each rule as one person's decision. The reference engine runs them as Python, and the kernels compiled.

`me` is a `DECIDER` record: the rule's keys, the `signal` that the person sees, the `day`, their `taste`,
and their `trait`, a multiplier of mean 1 on their own cost or sensitivity. No rule here gives
more exposure for a higher signal or a higher anticipated cost: the kernels rely on that for their bounds.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from abm.kernel.primitives.records import record
from scenarios.caching import cached
from scenarios.keys.behavior import RULES

Decision = Callable[[Any], float]

MOST_ARGUMENTS = 16
KEYS = sorted({key for rule in RULES.values() for key in rule.keys} - {"taste"})
# One for each group. A member's own values are written into it just before they decide.
DECIDER = record(
    decide=np.uint64,  # the address of the compiled decision
    # What a decision reads, with the keys of all rules:
    **dict.fromkeys(["signal", "day", "taste", "trait", "anticipated", "fatality", *KEYS], np.float64),
    arguments=(np.float64, MOST_ARGUMENTS),  # of a user's function
    # What the kernels need to know of the group:
    cap=np.float64,  # the most exposure that a lockdown allows
    gain=np.float64,  # the factor on the signal: `reporting`, and for risk any masks too
    reporting=np.float64,
    lag=np.float64,
    fatigue_rate=np.float64,
    log_spread=np.float64,  # the standard deviation of the trait's logarithm
    max_level_per_person=np.float64,  # the most that one person adds to the level that the group watches
    min_anticipated=np.float64,  # over the whole run
    max_anticipated=np.float64,
    chosen=np.float64,  # what a user's function last returned
    activity_power=np.float64,  # activity is exposure to this power
    alike=np.bool_,  # whether members differ at most by a taste that is redrawn
    bounded=np.bool_,  # whether bounds on the group's signal give bounds on every member's exposure
    local=np.bool_,  # whether members watch their neighbors
    counts_cases=np.bool_,  # whether the signal is yesterday's new cases
    sees_risk=np.bool_,  # whether the signal is one's own rate of infection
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
    """Exposure is my activity, exp(−σ·prevalence), to the power α."""
    return math.exp(-me.alpha * me.trait * me.sigma * me.signal)


def deaths(me: Any) -> float:
    return math.exp(-me.k * math.log(1 + me.trait * me.a * me.signal))


def threshold(me: Any) -> float:
    """I distance if that pays better than going out."""
    going_out = -me.signal * me.infection_cost
    distancing = -me.floor * me.signal * me.infection_cost - me.trait * me.cost
    return me.floor if distancing > going_out else 1.0


def quadratic(me: Any) -> float:
    """I distance until its marginal cost, cost·distance, meets the expected loss that it averts."""
    distance = me.signal * me.infection_cost / (me.trait * me.cost)
    return 1 - min(distance, 1.0)


def saturating(me: Any) -> float:
    """I minimize α·(ε − ln ε) + ε·prevalence, whose slope is zero where α/ε = α + prevalence."""
    alpha = me.trait * me.alpha
    return alpha / (alpha + me.signal)


def forward(me: Any) -> float:
    """As `quadratic`, but an infection now costs me only what I could still have hoped to avoid."""
    distance = me.signal * me.anticipated / me.cost
    return 1 - min(max(distance, 0.0), 1.0)


def logit(me: Any) -> float:
    """I distance if its utility, my own taste included, is positive."""
    utility = me.intensity * me.signal - me.trait * me.cost + me.taste
    return 0.0 if utility > 0 else 1.0


def decision(rule: str) -> Decision:
    return globals()[rule]


def as_pointer(**options: Any) -> Any:
    """Compiles a decision to machine code with an `address`."""
    return numba.cfunc(numba.float64(numba.from_dtype(DECIDER)), error_model="numpy", **options)


@cache
def compiled(rule: str) -> Any:
    """The rule's machine code. It is cached for good, since kernels hold only its address."""
    return cached(as_pointer, decision(rule), "abm/kernel")
