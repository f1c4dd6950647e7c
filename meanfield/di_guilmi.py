"""Di Guilmi, Galanis and Baskozos (2020): the BeSIR model, in which people distance fully or not at all.

The share who distance is P = 1 / (1 + exp(cost − intensity·x)), where x is yesterday's new cases as a share
of everyone. The rate of contact is β·(1 − P). This is rule "logit".
"""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import pandas as pd
from scipy.special import logit

from scenarios import InputError, Scenario

from .solver.solution import Solution, solve

__all__ = ["Calibration", "calibrate", "share_distancing", "steady_states"]


class Calibration(NamedTuple):
    """The parameters of the BeSIR model, as `calibrate` returns them.

    Attributes
    ----------
    beta : float
        The value for `disease.beta`: the rate of transmission per day if no one distances.
    cost : float
        The value for `behavior.cost`: the cost of distancing.
    intensity : float
        The value for `behavior.intensity`: how strongly people react to new cases.

    Examples
    --------
    >>> import epicheck as ec
    >>> beta, cost, intensity = ec.di_guilmi.calibrate(r0=2.0)
    >>> keys = {"disease.beta": beta, "behavior.cost": cost, "behavior.intensity": intensity}
    >>> round(ec.load("besir", keys).disease.beta, 3)
    0.317
    """

    beta: float
    cost: float
    intensity: float


def calibrate(
    *,
    r0: float = 2.7,
    gamma: float = 1 / 7,
    usual_share: float = 0.1,
    alarmed_share: float = 0.9,
    alarming_cases: float = 0.05,
) -> Calibration:
    """Computes the model's parameters from observable targets, as the paper's appendix does.

    The defaults are the paper's targets. The formulas are

        β = r0·γ / (1 − P₀),    cost = ln((1 − P₀) / P₀),    intensity = (ln(P₁ / (1 − P₁)) + cost) / x₁

    Parameters
    ----------
    r0 : float, default 2.7
        The reproduction number, as measured while `usual_share` of people distance.
    gamma : float, default 1/7
        γ, the rate of recovery per day.
    usual_share : float, default 0.1
        P₀, the share who distance when there is no epidemic.
    alarmed_share : float, default 0.9
        P₁, the share who distance when yesterday's new cases are `alarming_cases`.
    alarming_cases : float, default 0.05
        x₁, a day's new cases as a share of everyone.

    Returns
    -------
    Calibration
        The values of `beta`, `cost` and `intensity`.

    Examples
    --------
    >>> import epicheck as ec
    >>> [round(value, 2) for value in ec.di_guilmi.calibrate()]
    [0.43, 2.2, 87.89]
    """
    if not 0 < usual_share <= alarmed_share < 1:
        raise InputError("calibrate: give shares with 0 < usual_share ≤ alarmed_share < 1.")
    if not 0 < alarming_cases <= 1:
        raise InputError("alarming_cases: give a share of everyone, above 0 and up to 1.")
    if not (0 <= r0 < math.inf and 0 < gamma < math.inf):
        raise InputError("calibrate: give a finite r0 of 0 or more, and a finite gamma above 0.")
    cost = -float(logit(usual_share))
    intensity = (float(logit(alarmed_share)) + cost) / alarming_cases
    return Calibration(r0 * gamma / (1 - usual_share), cost, intensity)


def share_distancing(solution: Solution) -> pd.Series:
    """Computes the share of the susceptible who distance on each day, which is 1 − their mean exposure.

    With daily tastes, this equals the share P of everyone who would distance. With fixed tastes, solved by
    the "classes" model, it is higher than P, because those who do not distance are the ones who leave S.

    Parameters
    ----------
    solution : Solution
        From `solve`, for a scenario with rule "logit" in every group, and no lockdown or fatigue.

    Returns
    -------
    Series
        The share by day.

    Examples
    --------
    >>> import epicheck as ec
    >>> distancing = ec.di_guilmi.share_distancing(ec.solve(ec.load("besir")))
    >>> round(float(distancing[0]), 2), round(float(distancing.max()), 2)
    (0.1, 0.81)
    """
    scenario = solution.scenario
    _require_logit(scenario)
    if (scenario.timeline.cap < 1).any() or any(b.fatigue for b in scenario.society.behaviors):
        raise InputError(
            "share_distancing: under a lockdown or fatigue, exposure is no longer all or nothing. "
            "Remove them, or read solution.table['exposure']."
        )
    return (1 - solution.table.set_index("day")["exposure"]).rename("distancing")


def steady_states(
    scenario: Scenario,
    *,
    starts: Iterable[float],
    costs: Iterable[float],
    intensities: Iterable[float] | None = None,
    model: str = "classic",
) -> pd.DataFrame:
    """Computes the final size after a lasting change in the cost of distancing: the paper's figures 3 and 5.

    The change replaces any "distancing-cost" policy that the scenario has.

    Parameters
    ----------
    scenario : Scenario
        A scenario with rule "logit" in every group, and one intensity for everyone.
    starts : iterable of float
        The days on which the change may start.
    costs : iterable of float
        The values that `behavior.cost` may take from then on.
    intensities : iterable of float, optional
        The values of `behavior.intensity` to try. By default, only the scenario's.
    model : str, default "classic"
        The mean-field model. `solve` lists them.

    Returns
    -------
    DataFrame
        A row for each combination of `start`, `cost` and `intensity`, with its `final_size` as t → ∞. That is
        NaN if the epidemic smoulders too long to follow.

    Examples
    --------
    >>> import epicheck as ec
    >>> table = ec.di_guilmi.steady_states(ec.load("besir"), starts=[20], costs=[0, 2])
    >>> table["final_size"].round(2).tolist()
    [0.45, 0.82]
    """
    _require_logit(scenario)
    if any(group.behavior and "intensity" in group.behavior.keys for group in scenario.groups):
        raise InputError("steady_states: it varies one intensity for everyone. Remove the groups' own.")
    others = [p for p in scenario.to_dict().get("policies", ()) if p["kind"] != "distancing-cost"]
    levels = [scenario.behavior.keys["intensity"]] if intensities is None else intensities
    rows = []
    for start, cost, intensity in product(starts, costs, levels):
        measure = {"kind": "distancing-cost", "start": start, "cost": cost}
        # One day is enough: `final_size_limit` solves on from there, without recording a trajectory.
        changes = {"days": 1, "policies": [*others, measure], "behavior.intensity": intensity}
        rows.append((start, cost, intensity, solve(scenario.replace(changes), model).final_size_limit))
    return pd.DataFrame(rows, columns=["start", "cost", "intensity", "final_size"], dtype=float)


def _require_logit(scenario: Scenario) -> None:
    if any(behavior.rule != "logit" for behavior in scenario.society.behaviors):
        raise InputError(
            "behavior.rule: this analysis needs rule 'logit' in every group. Load preset 'besir'."
        )
