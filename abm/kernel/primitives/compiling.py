"""How kernels are compiled: without the GIL, without reference counts, and cached on disk.

A compiled function that Python calls is marked `@entry`. A *step* is one that only compiled code
calls, marked `@inline` or `@routine`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

from scenarios import InputError
from scenarios.caching import DISABLED, cached
from scenarios.numba_hooks import available

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
if available("no reference counts"):
    # Python allocates every array. With numba's runtime off, a tuple of arrays passes from function to
    # function for free; with it on, each call would pay an atomic increment for each array.
    _OPTIONS["_nrt"] = False

_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
if available("linking"):
    from .linking import StepCompiler

    _INNER["pipeline_class"] = StepCompiler


def require_compiler() -> None:
    if DISABLED:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and the kernels that run agents and build networks use machine "
            "instructions that cannot run as Python. Unset it. Well-mixed agents also run as plain Python, "
            "with EpidemicModel(scenario, engine='reference')."
        )


def entry(function: F) -> F:
    """A kernel that Python calls."""
    if DISABLED:
        return cast(F, lambda *_: require_compiler())
    return cast(
        F, cached(lambda cache: numba.njit(cache=cache, nogil=True, **_OPTIONS), function, "abm/kernel")
    )


def inline(function: F) -> F:
    """A step on the hot path, compiled into its caller."""
    return _step(function, forceinline=True)


def routine(function: F) -> F:
    """A step that stays a function of its own, so that its caller's hot loop stays small."""
    # Left unset, `forceinline` would be inherited from whichever caller is compiled first.
    return _step(function, forceinline=False)


def summing(function: F) -> F:
    """A routine whose sums may be taken in any order, so that they vectorize."""
    return _step(function, forceinline=False, fastmath={"reassoc"})


def _step(function: F, **options: Any) -> F:
    return function if DISABLED else cast(F, _Step(function, options))


class _Step:
    """Stands for a step until numba first asks for its type. A kernel that is cached never needs it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options

    @cached_property
    def _dispatcher(self) -> Any:
        return _compiled_once(numba.njit(**self._options, **_INNER)(self._function))

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self._dispatcher)


def _compiled_once(step: Any) -> Any:
    """Widens arguments' types, or numba would compile the step for each integer width and each constant."""
    if not available("widening"):
        return step
    template = step.get_call_template
    step.get_call_template = lambda args, keywords: template(
        tuple(map(_widened, args)), {name: _widened(kind) for name, kind in keywords.items()}
    )
    return step


def _widened(kind: Any) -> Any:
    """An unsigned 64-bit number is a random word, or an index known not to be negative, and stays one."""
    narrow = isinstance(kind, numba.types.Integer) and kind != numba.uint64
    return numba.int64 if narrow else numba.types.unliteral(kind)


def chosen_by(field: str, variants: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """A step with one variant for each class of `world.<field>`. The choice is made as it is compiled."""
    return _dispatch(field, variants.__getitem__)


def left_out_if(field: str, mark: str) -> Callable[[F], F]:
    """For a step that has nothing to do, and is not compiled, where `world.<field>` has this attribute.

    It then returns False, which also serves as 0.
    """
    return lambda step: cast(Any, _dispatch(field, lambda kind: nothing if hasattr(kind, mark) else step))


@inline
def nothing(*_: Any) -> bool:
    """The variant of a step that has nothing to do."""
    return False


def _dispatch(field: str, variant_for: Callable[[type], Callable[..., Any]]) -> Callable[..., Any]:
    def step(world: Any, *args: Any) -> Any:
        raise TypeError("only compiled code can call this")

    @overload(step, jit_options=cast(Any, {"forceinline": True, **_INNER}), strict=False)
    def _choose(world: Any, *args: Any) -> Callable[..., Any]:
        whole = getattr(world, "target", world)  # the tuple's own type, if `world` is a handle
        variant = variant_for(whole[whole.fields.index(field)].instance_class)
        return lambda world, *args: variant(world, *args)

    return step


if available("handles"):
    from .handles import handle_of
else:

    @inline
    def handle_of(whole: Any) -> Any:
        """The tuple itself, which reads as its handle would."""
        return whole
