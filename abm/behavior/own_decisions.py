"""Turns a user's own behavior rule, a Python function, into a decision that the engines can call.

For the kernels, numba compiles the function, and the result is compared with the Python original on a grid of
arguments. Compiled code cannot raise an error. A failure therefore sets a flag, and Python repeats the call
afterwards to say what went wrong.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, cast

import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.np.unsafe.ndarray import to_fixed_tuple

from scenarios import InputError, Scenario
from scenarios.own_rules import OwnRule, uses

from .decisions import Decision, as_pointer

_SIGNALS_TRIED = [0.0, *np.geomspace(1e-8, 1e-2, 13).tolist(), *np.linspace(0.013, 1, 48).tolist()]
_MAX_DAYS_TRIED = 400
_compiled: dict[tuple[Any, ...], "_Compiled"] = {}  # never emptied, since kernels hold their addresses


def plain(function: Callable[..., float]) -> Decision:
    """Returns the function as a decision in plain Python, for the reference engine."""
    return partial(_plain, OwnRule(function))


def _plain(rule: OwnRule, me: Any) -> float:
    keys = dict(zip(rule.arguments, me.arguments, strict=False)) | {"cost": me.cost}
    return rule(*rule.values(keys, me.trait * me.signal, me.day))


def address(function: Callable[..., float], scenario: Scenario) -> int:
    """Compiles and verifies the function, and returns the address of its machine code.

    numba freezes the values of the globals that a function reads, so the function is compiled again if they
    change.
    """
    rule = OwnRule(function)
    if (key := tuple(rule.read)) not in _compiled:
        _compiled[key] = _Compiled(function, rule)
    for used, keys in uses(scenario):
        if used == function:
            _compiled[key].verify(keys, scenario.days)
    return int(_compiled[key].pointer.address)


def failure(decider: Any) -> InputError:
    """Returns the error for a record whose `failed` flag is set, by repeating its last call in Python."""
    rule = next(code.rule for code in _compiled.values() if code.pointer.address == decider["decide"])
    values = decider["arguments"][: len(rule.arguments)].tolist()
    try:
        rule(*values)
    except InputError as error:
        return error
    return rule.fault(values, "failed once compiled, though not in Python,", "Simplify it")


class _Compiled:
    def __init__(self, function: Callable[..., float], rule: OwnRule) -> None:
        self.rule = rule
        self._verified = set[Any]()
        try:
            self.jitted = OwnRule(function, compiled=True)
            self.pointer = as_pointer()(_decision(rule.arguments, self.jitted.function))
        except (NumbaError, UnsupportedBytecodeError, TypeError) as error:
            raise InputError(
                f"behavior.rule: numba cannot compile '{rule.name}'. Use only numbers, arrays, `math` and "
                "`if` in it, and return one number; or subclass Person to run any Python."
            ) from error

    def verify(self, keys: dict[str, float], days: int) -> None:
        """Raises an error if the compiled rule differs from the original on a grid of signals and days.

        numba's arithmetic is not always Python's, and the mean-field equations call the Python original.
        """
        if (use := (*keys.items(), days)) in self._verified:
            return
        whole = np.unique(np.linspace(0, days - 1, _MAX_DAYS_TRIED).round())
        times = [*whole.tolist(), *(whole[::7] + 0.6).tolist()] if self.rule.reads_day else [0.0]
        in_python, compiled = self.rule.probe(keys), self.jitted.probe(keys)
        for signal, day in product(_SIGNALS_TRIED, times):
            expected, got = in_python(signal, day), compiled(signal, day)
            if 0 <= expected <= 1 and not abs(got - expected) <= 1e-9:
                raise self.rule.fault(
                    self.rule.values(keys, signal, day),
                    f"gives {expected:.6g} in Python and {got:.6g} once compiled,",
                    "Compiled whole numbers overflow, and their negative powers are 0: write 2.0 for 2",
                )
        self._verified.add(use)


def _decision(names: list[str], function: Any) -> Decision:
    """Wraps a compiled function so that it takes its arguments from a `DECIDER` record.

    The person's trait scales the signal. After a failure, the record keeps the arguments that caused it.
    """
    count = len(names)
    unpack = cast(Any, to_fixed_tuple)
    day, cost = (names.index(name) if name in names else -1 for name in ("day", "cost"))

    def decide(me: Any) -> float:
        if me.failed:
            return 0.0
        me.arguments[0] = me.trait * me.signal
        if day > 0:
            me.arguments[day] = me.day
        if cost > 0:
            me.arguments[cost] = me.cost
        try:
            me.chosen = function(*unpack(me.arguments, count))
        except Exception:
            me.chosen = math.nan
        me.failed = not 0 <= me.chosen <= 1
        return 0.0 if me.failed else me.chosen

    return decide
