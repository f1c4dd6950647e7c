"""Each rule as an aggregate response: the mean exposure of many people who see the same signal.

`k` holds the rule's keys and the people's traits, as arrays over cells (see `cells.py`). Where people
choose between two levels, the response is a `Split`, since a lockdown's cap bites on each level apart.
Those that `solver/compiled.py` lists are compiled for single numbers too, and so keep to numpy's functions.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from scenarios.arrays import Floats
from scenarios.own_rules import OwnRule

from .jumps import locate


class Split(NamedTuple):
    """This `share` of people choose `exposure`, and the rest choose `otherwise`."""

    share: Floats | float
    exposure: Floats | float
    otherwise: Floats | float = 1.0


Response = Callable[[Floats, Any], Floats | Split]


def none(signal: Floats, k: Any) -> Floats:
    return np.ones_like(signal)


def linear(prevalence: Floats, k: Any) -> Floats:
    """max(1 − δ·I, 0): Ormerod, Rowthorn and Nyman (2020), model A."""
    return np.maximum(1 - k.delta * k.trait * prevalence, 0)


def mortality(prevalence: Floats, k: Any) -> Floats:
    """max(1 − α·fatality·I, 0): Ormerod, Rowthorn and Nyman (2020), model B."""
    return np.maximum(1 - k.alpha * k.trait * k.fatality * prevalence, 0)


def activity(prevalence: Floats, k: Any) -> Floats:
    """Y^α with Y = exp(−σ·I): Moll (2020)."""
    return np.exp(-k.sigma * k.trait * prevalence) ** k.alpha


def deaths(dying: Floats, k: Any) -> Floats:
    """(1 + a·Ḋ)^(−k): Ellison (2021)."""
    return (1 + k.a * k.trait * dying) ** -k.k


def threshold(risk: Floats, k: Any) -> Split:
    """All distance above the risk at which it pays, none below, and they mix at it: Ellison (2021).

    The switch is spread over a band of relative width `k.band`. Prevalence then slides along the band, with
    the share who distance just holding it there, where a sharp switch would chatter.
    """
    gain = (1 - k.floor) * risk * k.infection_cost / (k.cost * k.trait)
    return Split(expit(np.log(np.maximum(gain, 1e-300)) / k.band), k.floor)


def quadratic(risk: Floats, k: Any) -> Floats:
    """max(1 + η·β·I / c, 0): Fukuda, Kos and Wolf (2021)."""
    eta = -k.infection_cost
    return np.maximum(1 + eta * risk / (k.cost * k.trait), 0)


def saturating(prevalence: Floats, k: Any) -> Floats:
    """1 / (1 + I/α): Capasso and Serio's incidence, as in Fukuda, Kos and Wolf (2021)."""
    return 1 / (1 + prevalence / (k.alpha * k.trait))


def forward(risk: Floats, k: Any) -> Floats:
    """1 + η(t)·β·I / c, with η from the adjoint equation in `solver/foresight.py`."""
    return np.clip(1 - k.anticipated * risk / k.cost, 0, 1)


def logit(new_cases: Floats, k: Any) -> Split:
    """P = 1 / (1 + exp(cost − intensity·new cases)) distance: Di Guilmi, Galanis and Baskozos (2020).

    Under fixed tastes those are the keenest P of everyone, and a cell holds one slice of that ranking.
    """
    distancing = np.exp(-np.logaddexp(0.0, k.cost * k.trait - k.intensity * new_cases))
    return Split(np.minimum(np.maximum((distancing - k.rank) / k.slice, 0), 1), 0.0, 1.0)


def response(rule: str | OwnRule) -> Response:
    if isinstance(rule, str):
        return globals()[rule]
    for_each = np.frompyfunc(lambda *values: _blended(rule, *values), len(rule.arguments) + 1, 3)

    def respond(signal: Floats, k: Any) -> Split:
        with np.errstate(all="ignore"):  # the rule's own result is judged instead
            parts = for_each(k.own_band, *rule.values(k.keys, k.trait * signal, k.day))
        return Split(*(part.astype(float) for part in parts))

    return respond


def _blended(rule: OwnRule, band: float, signal: float, *rest: float) -> tuple[float, float, float]:
    """A user's rule, with any jump in it spread over a band of signals, as `threshold`'s is."""
    exposure = rule(signal, *rest)
    if not band * signal:
        return 1.0, exposure, exposure
    low, high = signal * math.exp(-band), min(signal * math.exp(band), max(signal, 1.0))
    if abs(rule(low, *rest) + rule(high, *rest) - 2 * exposure) < 20 * band**2 + 1e-9:
        return 1.0, exposure, exposure
    place, before, after = locate(lambda seen: rule(seen, *rest), low, high)
    way = min(max(math.log(signal / place) / band, -1), 1)
    share, smooth = 0.5 + 0.25 * way * (3 - way**2), exposure - (after if signal >= place else before)
    return share, after + smooth, before + smooth
