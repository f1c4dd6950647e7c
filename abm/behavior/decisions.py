"""Each rule as one person's decision. These run as they stand in Python, and compiled in the kernels.

`me` is a `MIND` record: the rule's keys, the `signal` that the person sees, the `day`, their `taste`,
and their `trait`, a multiplier of mean 1 on their own cost or sensitivity. No rule here gives
more exposure for a higher signal or a higher anticipated cost: the kernels rely on that for their bounds.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from abm.kernel.world import record
from scenarios.caching import cached
from scenarios.keys.behavior import RULES

Decision = Callable[[Any], float]

MOST_ARGUMENTS = 16
_READ = "signal day taste trait anticipated fatality"  # by decisions, beside the rules' keys
# For the kernels:
_KEPT = (
    "cap gain reporting lag fading log_spread loudest least_anticipated most_anticipated chosen to_activity"
)
_FLAGS = "alike bounded local counts_cases sees_risk redraws_taste keeps_taste failed"
KEYS = sorted({key for rule in RULES.values() for key in rule.keys} - {"taste"})
MIND = record(
    decide=np.uint64,  # the address of the compiled decision
    **dict.fromkeys([*_READ.split(), *_KEPT.split(), *KEYS], np.float64),
    arguments=(np.float64, MOST_ARGUMENTS),  # of a user's function
    **dict.fromkeys(_FLAGS.split(), np.bool_),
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
    return numba.cfunc(numba.float64(numba.from_dtype(MIND)), error_model="numpy", **options)


@cache
def compiled(rule: str) -> Any:
    """It is kept alive for the kernels' sake."""
    return cached(as_pointer, decision(rule), "abm/kernel")
