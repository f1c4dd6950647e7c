"""Each rule as one person's decision. These run as they stand in Python, and compiled in the kernels.

`me` is a `MIND` record: the rule's keys, the `signal` that the person sees, the `day`, their `taste`,
and their `trait`, a multiplier of mean 1 on their own cost or sensitivity. No rule here gives
more exposure for a higher signal or a higher anticipated cost: the kernels rely on that for their bounds.
"""

import inspect
import math
import pickle
from collections.abc import Callable
from functools import cache, partial
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.np.unsafe.ndarray import to_fixed_tuple

from scenarios import InputError
from scenarios.behavior import RULES

from .kernel.compiling import cached
from .kernel.world import record

Decision = Callable[[Any], float]
Rule = str | Callable[..., float]

MOST_ARGUMENTS = 16
_READ = "signal day taste trait anticipated fatality"  # by decisions, beside the rules' keys
_KEPT = "cap gain reporting lag fading log_spread loudest least_anticipated"  # for the kernels
_FLAGS = "local counts_cases sees_risk redraws_taste keeps_taste"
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


def decision(rule: Rule) -> Decision:
    """The decision of a built-in rule, or of a user's function, to call from Python."""
    return _adapted(rule, rule, lambda values, count: values[:count]) if callable(rule) else globals()[rule]


def compiled(rule: Rule) -> Any:
    """The same decision as machine code, with an `address`. It is kept alive for the kernels' sake."""
    return _compiled(rule, _outside_values(rule) if inspect.isfunction(rule) else b"")


def _outside_values(rule: FunctionType) -> bytes:
    """The numbers that a function reads from around it. numba freezes them, so new ones need new code."""
    around = inspect.getclosurevars(rule)
    values = [*around.nonlocals.values(), *around.globals.values()]
    modules = [value for value in values if inspect.ismodule(value)]
    values += [vars(module).get(name) for module in modules for name in rule.__code__.co_names]
    return pickle.dumps(
        [v if isinstance(v, int | float | np.generic | np.ndarray) else repr(v) for v in values]
    )


@cache
def _compiled(rule: Rule, outside_values: bytes) -> Any:
    compile_with = partial(numba.cfunc, numba.float64(numba.from_dtype(MIND)), error_model="numpy")
    if not callable(rule):
        return cached(compile_with, decision(rule))
    try:
        function = numba.njit(error_model="numpy")(getattr(rule, "py_func", rule))
        return compile_with()(_adapted(rule, function, to_fixed_tuple))
    except (NumbaError, TypeError) as error:
        raise InputError(
            f"behavior.rule: numba cannot compile '{getattr(rule, '__name__', rule)}'. Use only numbers, "
            "`math` and `if` in it, and return one number; or subclass abm.Person to run any Python."
        ) from error


def _adapted(rule: Callable[..., float], function: Any, unpack: Any) -> Decision:
    """Lets a user's function read its arguments from a mind. Their trait scales the signal."""
    names = list(inspect.signature(rule).parameters)
    count = len(names)
    day, cost = (names.index(name) if name in names else -1 for name in ("day", "cost"))

    def decide(me: Any) -> float:
        me.arguments[0] = me.trait * me.signal
        if day > 0:
            me.arguments[day] = me.day
        if cost > 0:
            me.arguments[cost] = me.cost
        return function(*unpack(me.arguments, count))

    return decide
