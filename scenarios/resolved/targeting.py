"""Whom to vaccinate: the allocation of a given number of doses that leaves the smallest R0."""

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Floats

_TRACE_MIXING = 1e-9  # joins separate groups, so that the largest eigenvalue is simple


def allocate_doses(
    matrix: Floats, shares: Floats, doses: float, efficacy: float, eligible: NDArray[np.bool_]
) -> Floats:
    """Returns the coverage by group, with Σ shares·coverage = `doses`, that minimizes the spectral radius.

    `matrix` is the next-generation matrix, and `doses` is a share of the whole population. The problem need
    not be convex, so the solver starts both from even coverage and from the most active groups first, and the
    best result is kept.
    """
    present = shares > 0
    contacts, people = matrix[np.ix_(present, present)], shares[present]
    max_coverage = eligible[present] * 1.0
    even = max_coverage * min(doses / (people @ max_coverage or 1.0), 1)
    coverage = np.zeros(len(shares))
    coverage[present] = even
    if contacts.any() and efficacy > 0 and 0 < doses < people @ max_coverage:
        contacts = contacts / contacts.sum(axis=1).max() + _TRACE_MIXING
        starts = [even, _most_active_first(contacts, people, max_coverage, doses)]
        found = starts + [_descend(contacts, people, max_coverage, efficacy, start) for start in starts]
        coverage[present] = min(found, key=lambda cover: _perron(contacts, 1 - efficacy * cover)[0])
    return coverage


def _most_active_first(contacts: Floats, people: Floats, max_coverage: Floats, doses: float) -> Floats:
    coverage = np.zeros(len(people))
    for g in np.argsort(-contacts.sum(axis=1), kind="stable"):
        coverage[g] = np.clip((doses - people @ coverage) / people[g], 0, max_coverage[g])
    return coverage


def _perron(contacts: Floats, susceptible: Floats) -> tuple[float, Floats]:
    """Returns the spectral radius of C·diag(susceptible), and its positive (Perron) eigenvector."""
    values, vectors = np.linalg.eig(contacts * susceptible)
    top = np.argmax(values.real)
    return float(values[top].real), np.abs(vectors[:, top].real)


def _descend(
    contacts: Floats, people: Floats, max_coverage: Floats, efficacy: float, start: Floats
) -> Floats:
    """Returns a locally optimal coverage, found from `start` with the same number of doses.

    The spectral radius has kinks where separate groups tie for it. So this minimizes a bound r on it instead,
    subject to C·(s∘v) ≤ r·v for some v > 0 (the Collatz–Wielandt formula), where s is the share left
    susceptible. In x = (coverage, log v, r), that problem is smooth.
    """
    from scipy.optimize import minimize

    n = len(people)

    def slack(x: Floats) -> Floats:
        v = np.exp(x[n:-1])
        return x[-1] - contacts @ ((1 - efficacy * x[:n]) * v) / v

    radius, vector = _perron(contacts, 1 - efficacy * start)
    doses = people @ start
    result = minimize(
        lambda x: x[-1],
        np.r_[start, np.log(np.maximum(vector, 1e-2)), radius],
        jac=lambda x: np.eye(len(x))[-1],
        bounds=[*((0, top) for top in max_coverage), *[(-12, 12)] * n, (0, None)],
        constraints=[{"type": "ineq", "fun": slack}, {"type": "eq", "fun": lambda x: people @ x[:n] - doses}],
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 500},
    )
    coverage = np.clip(result.x[:n], 0, max_coverage)
    return coverage if abs(people @ coverage - doses) < 1e-8 else start
