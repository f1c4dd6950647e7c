"""Well-mixed people in their thousands, where most infections are sure and few are weighed."""

import numpy as np
import pytest
from scipy import stats

from tests.abm.running import INFECTED, LEVEL, counts, finished, scenario

MATRIX, SIZES, DELTA = np.array([[1.0, 0.2], [1.5, 0.6]]), np.array([3000, 2000]), 0.9


@pytest.mark.slow
@pytest.mark.parametrize("lag", [0, 1e-9], ids=["windows", "slate"])
def test_infections_come_at_their_exact_rate(lag):
    """Where nobody recovers, the records give the rate at every moment. Its integrals are exponential."""
    spec = scenario(
        5000,
        beta=1.0,
        gamma=1e-9,
        groups=[{"name": "young", "share": 0.6}, {"name": "old", "share": 0.4}],
        contacts={"matrix": MATRIX, "transpose": False},
        behavior={"rule": "linear", "delta": DELTA, "lag": lag},
    )
    waits = []
    for rng in range(40):
        people = finished(spec, rng).people
        order = np.argsort(people.infected_at)[: np.isfinite(people.infected_at).sum()]
        times, ill = people.infected_at[order], np.eye(2)[people.group[order]].cumsum(axis=0)
        rates = (SIZES - ill) * (ill / SIZES @ MATRIX.T) * (1 - DELTA * ill.sum(axis=1, keepdims=True) / 5000)
        for group in (0, 1):
            hazard = np.cumsum(rates[:-1, group] * np.diff(times))
            waits += [np.diff(hazard[(people.group[order][1:] == group) & (times[1:] > 0)])[:1500]]
    waits = np.concatenate(waits)
    assert len(waits) == 120_000
    assert stats.kstest(waits, "expon").pvalue > LEVEL
    assert abs(waits.mean() - 1) < stats.norm.isf(LEVEL / 2) / len(waits) ** 0.5
    assert stats.kstest(waits * 1.03, "expon").pvalue < LEVEL


def test_a_fatality_changes_no_infection():
    spared, mortal = (counts(scenario(5000, groups=[{"name": "all", "fatality": f}]), 3) for f in (0, 0.3))
    np.testing.assert_array_equal(spared[:, :, INFECTED], mortal[:, :, INFECTED])
    assert (spared != mortal).any()
