"""From an incidence function back to the cost of distancing that would make people choose it."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import quad

from scenarios import InputError
from scenarios.arrays import Floats

_ROUNDING = 1e-9


def implied_distancing_cost(
    incidence: Callable[[float], float], prevalence: ArrayLike, *, beta: float, infection_cost: float
) -> pd.DataFrame:
    """Finds the cost of distancing under which people would choose a given incidence function.

    If Ṡ = −g(I)·S, then exposure is ε(I) = g(I) / (β·I). That exposure is a person's best choice when the
    marginal cost of distancing is −η·β·I. With no cost at I = 0, this gives

        cost(ε(I)) = −η·β·∫ (ε(x) − ε(I)) dx,    x from 0 to I.

    For example, Capasso and Serio's g = β·I / (1 + I/α) gives −η·β·α·(ε − ln ε − 1).

    Parameters
    ----------
    incidence : callable
        The function g, from prevalence to the force of infection per day. It must lie between 0 and β·I, and
        g(I)/I must never rise.
    prevalence : float or array
        The values of I at which to find the cost: above 0, and at most 1.
    beta : float
        β, the rate of transmission per day at full exposure.
    infection_cost : float
        −η, the cost of an infection.

    Returns
    -------
    DataFrame
        A row for each prevalence, with the columns `I`, the `exposure` that people choose there, and the
        `cost` per day of keeping to that exposure.

    Examples
    --------
    >>> import epicheck as ec
    >>> def saturating(i):
    ...     return 0.4 * i / (1 + i / 0.01)
    >>> table = ec.fukuda.implied_distancing_cost(saturating, [0.01], beta=0.4, infection_cost=1000)
    >>> table.iloc[0].round(3).to_dict()
    {'I': 0.01, 'exposure': 0.5, 'cost': 0.773}
    """
    if not (0 < beta < math.inf and 0 < infection_cost < math.inf):
        raise InputError("beta and infection_cost must be finite and above 0. Change them.")
    levels = np.atleast_1d(np.asarray(prevalence, dtype=float))
    if levels.ndim > 1 or not levels.size or not ((levels > 0) & (levels <= 1)).all():
        raise InputError("prevalence: give a list of shares above 0 and at most 1.")

    def exposure(level: float) -> float:
        return float(incidence(level)) / (beta * level)

    # The knots are dense on a log scale, since exposure may do all its falling at a tiny prevalence.
    knots = np.unique([*levels, *np.geomspace(1e-9 * levels.min(), levels.max(), 400)])
    chosen = np.array([exposure(level) for level in knots])
    _refuse_irrational(knots, chosen)
    pieces = [quad(exposure, *ends, epsabs=0, epsrel=1e-10, full_output=True)[0] for ends in pairwise(knots)]
    area = np.cumsum([knots[0] * chosen[0], *pieces])
    cost = np.maximum(infection_cost * beta * (area - knots * chosen), 0)
    asked = np.searchsorted(knots, levels)
    return pd.DataFrame({"I": levels, "exposure": chosen[asked], "cost": cost[asked]})


def _refuse_irrational(prevalence: Floats, exposure: Floats) -> None:
    if not (valid := (exposure >= 0) & (exposure <= 1 + _ROUNDING)).all():
        raise InputError(
            f"incidence: at I = {prevalence[~valid][0]:.3g} it implies an exposure of "
            f"{exposure[~valid][0]:.3g}. Give a function that stays between 0 and beta·I."
        )
    if (rising := exposure > np.minimum.accumulate(exposure) + _ROUNDING).any():
        raise InputError(
            f"incidence: near I = {prevalence[rising][0]:.3g} exposure rises with the risk, which no cost "
            "of distancing explains. Give a function g for which g(I)/I never rises."
        )
