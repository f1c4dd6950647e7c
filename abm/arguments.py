"""Checks the seed and the engine that an `EpidemicModel` is given, directly or by `mesa.batch_run`."""

import inspect
import traceback
import warnings
from typing import TypedDict

import mesa
from numpy.random import SeedSequence

from scenarios import InputError

from .agents import Person
from .streams import Seed, as_stream

_READ_ONLY = ("state", "group", "activity", "exposure")  # overriding these would not affect the engines


class OlderSeed(TypedDict, total=False):
    """The keyword `seed`, which is another name for `rng`.

    It is kept out of the model's signature, where Mesa 3.5's `batch_run` would find it and overwrite it.
    """

    seed: Seed


def chosen_stream(rng: Seed, older: OlderSeed) -> SeedSequence:
    seed = older.get("seed")
    if rng is not None and seed is not None:
        raise InputError("rng and seed are two names for one thing. Give only one.")
    if rng is None and seed is None and "rng" in inspect.signature(mesa.batch_run).parameters:
        _look_for_lost_seeds()
    return as_stream(seed if rng is None else rng)


def _look_for_lost_seeds() -> None:
    """Raises an error, or warns, if `mesa.batch_run` has dropped the user's seeds.

    Newer versions of `batch_run` have an `rng` argument, which overwrites any "rng" among the model's
    parameters. The only evidence is in the local variables of `batch_run`, so this looks up the call stack.
    """
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    callers = {f.f_code.co_name: f for f in frames if f.f_globals.get("__name__") == "mesa.batchrunner"}
    message = (
        'This Mesa\'s batch_run drops an "rng" among the parameters. '
        "Give seeds as batch_run(..., rng=[1, 2])."
    )
    if "batch_run" in callers:
        if "rng" in callers["batch_run"].f_locals.get("parameters", ()):
            raise InputError(message)
    elif callers:  # in a worker process of `batch_run`, from which the parameters cannot be seen
        warnings.warn(f"This run has no seed. {message}", RuntimeWarning, stacklevel=5)


def chosen_engine(engine: str | None, person: type[Person]) -> str:
    if not (isinstance(person, type) and issubclass(person, Person)):
        raise InputError(f"person: {person!r} cannot be used. Give a subclass of epicheck.Person.")
    for name in _READ_ONLY:
        if getattr(person, name) is not getattr(Person, name):
            raise InputError(
                f"person: the epidemic would not follow the '{name}' that {person.__name__} defines. "
                "Give it another name, and act on it in decide()."
            )
    if engine not in (None, "compiled", "reference"):
        raise InputError(f"engine: '{engine}' is not known. Use 'compiled' or 'reference'.")
    if engine == "compiled" and person.decide is not Person.decide:
        raise InputError("engine: the compiled engine cannot call your Person's decide(). Leave engine out.")
    return engine or ("compiled" if person is Person else "reference")
