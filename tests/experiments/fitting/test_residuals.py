"""The warnings on a fit's residuals are as rare as their level, unless the model is wrong."""

import numpy as np
import pytest
from scipy import stats

from experiments.fitting import residuals
from experiments.fitting.losses import Loss

DAYS = np.arange(300)
WAVE = 400 / np.cosh((DAYS - 50) / 20) ** 2 + 0.3 * np.exp(-DAYS / 200)  # mostly a tail of zeros and ones
LOW = np.full(300, 1.5)
NOISES = {
    "poisson": (Loss("poisson"), lambda rng, mean: rng.poisson(mean)),
    "negative-binomial": (
        Loss("negative-binomial", 0.5),
        lambda rng, mean: rng.negative_binomial(2, 2 / (2 + mean)),
    ),
    "squares": (Loss("squares", 100), lambda rng, mean: np.maximum(rng.normal(mean, 10), 0)),
}


def warnings(noise, true, fitted, draws):
    (loss, draw), rng = NOISES[noise], np.random.default_rng(1)
    return [" ".join(residuals.doubts(1.0 * draw(rng, true), fitted, loss, 0)) for _ in range(draws)]


@pytest.mark.parametrize("mean", [WAVE, LOW], ids=["a wave", "small counts"])
@pytest.mark.parametrize("noise", NOISES)
def test_the_losses_own_noise_seldom_gives_a_warning(noise, mean):
    alarms = sum(map(bool, warnings(noise, mean, mean, 200)))
    assert alarms <= stats.binom.isf(0.001, 200, 3 * residuals.RARE)  # there are three tests


@pytest.mark.parametrize("noise", NOISES)
def test_a_wave_at_the_wrong_time_and_a_missing_wave_do(noise):
    assert all("long stretches" in each for each in warnings(noise, np.roll(WAVE, 20), WAVE, 10))
    assert all("next to nothing" in each for each in warnings(noise, WAVE + WAVE[::-1], WAVE, 10))


def test_counts_that_vary_more_than_poisson_noise_do():
    counts = 1.0 * np.random.default_rng(1).negative_binomial(10, 10 / (10 + WAVE))
    assert "times as much as Poisson" in next(residuals.doubts(counts, WAVE, Loss("poisson"), 0))


@pytest.mark.parametrize("counts", [WAVE, WAVE.round()], ids=["exact", "rounded"])
def test_counts_with_no_noise_do_not(counts):
    assert list(residuals.doubts(counts, WAVE, Loss("poisson"), 0)) == []
