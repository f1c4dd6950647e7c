"""The kernels' own generator and the draws built on it."""

import numba
import numpy as np
import pytest
from scipy import stats

import abm.streams
from abm.kernel.primitives import alias, distributions, elementary, randomness, ziggurat
from scenarios.resolved.durations import KINDS
from tests.abm.chain import chi_square
from tests.abm.running import LEVEL

SEED = np.random.SeedSequence(11)
KEY = SEED.generate_state(3, np.uint64)


@numba.njit
def words(streams, key, purpose, out):
    randomness.seed(streams[0], key, purpose)
    for i in range(len(out)):
        out[i] = randomness.random_word(streams[0])


@numba.njit
def side_by_side(streams, key, lanes, uniforms):
    randomness.seed(streams[0], key, 0)
    randomness.seed_lanes(lanes, streams[0])
    for batch in uniforms:
        randomness.fill_uniforms(lanes, batch, len(batch))


@numba.njit
def logarithms(values):
    return np.array([elementary.inline_log(value) for value in values])


@numba.njit
def antilogarithms(values):
    return np.array([elementary.inline_exp(value) for value in values])


@numba.njit
def draw(streams, key, table, out):
    stream = streams[0]
    randomness.seed(stream, key, 0)
    alias.build(table)
    for i in range(out.shape[1]):
        out[0, i] = randomness.exponential(stream)
        out[1, i] = randomness.uniform(stream)
        out[2, i] = randomness.uniform(stream)
        out[3, i] = randomness.logistic(randomness.uniform(stream))
        out[4, i] = randomness.integer_below(stream, 7)
        out[5, i] = randomness.geometric(stream, randomness.geometric_scale(0.3))
        out[6, i] = alias.choose(table, randomness.random_word(stream))
    randomness.to_normals(out[2])


def first_words(purpose):
    words(np.zeros(1, randomness.STREAM), KEY, purpose, out := np.empty(2000, np.uint64))
    return out


def draws(size, weights=(1.0,)):
    table, out = np.zeros(len(weights), alias.COLUMN), np.empty((7, size))
    table["weight"] = weights
    draw(np.zeros(1, randomness.STREAM), KEY, table, out)
    names = ("exponential", "uniform", "normal", "logistic", "below", "trials", "alias")
    return {name: values[~np.isnan(values)] for name, values in zip(names, out, strict=True)}


@pytest.fixture(scope="module")
def sample():
    return draws(1_000_000)


def fits(values, law):
    """In bins of equal chance, and finer ones far into both tails."""
    tail = np.logspace(-5, -2.5, 6)
    cuts = np.r_[tail, np.linspace(0, 1, 201)[1:-1], 1 - tail[::-1]]
    return chi_square(np.searchsorted(law.ppf(cuts), values), np.diff(np.r_[0, cuts, 1])) > LEVEL


def test_the_generator_is_numpys_sfc64():
    np.testing.assert_array_equal(first_words(0), np.random.SFC64(SEED).random_raw(2000))


def test_each_lane_is_an_sfc64_seeded_from_the_stream():
    lanes, uniforms = np.empty((4, randomness.LANES), np.uint64), np.empty((3, 5 * randomness.LANES))
    side_by_side(np.zeros(1, randomness.STREAM), KEY, lanes, uniforms)
    generator, seeds = np.random.SFC64(), first_words(0)
    for lane, drawn in enumerate(uniforms.reshape(-1, randomness.LANES).T):
        state = np.append(seeds[3 * lane : 3 * lane + 3], np.uint64(1))
        generator.state = generator.state | {"state": {"state": state}}
        np.testing.assert_array_equal(drawn, (generator.random_raw(15) >> 12) / 2**52)


def test_the_logarithm_is_right_to_the_last_digits():
    values = np.r_[np.logspace(-17, 17, 5001), np.linspace(0.5, 2, 5001), 1 - 2.0 ** -np.arange(1, 54)]
    np.testing.assert_allclose(logarithms(values), np.log(values), rtol=1e-15)


def test_the_antilogarithm_is_right_to_thirteen_digits():
    values = np.r_[np.linspace(-700, 700, 5001), np.linspace(-1, 1, 5001)]
    np.testing.assert_allclose(antilogarithms(values), np.exp(values), rtol=2e-13)
    assert antilogarithms(np.zeros(1)) == 1


@pytest.mark.parametrize("seed", [0, 1, 2**32 - 1, 2**32, 123456789012345, 2**64 - 1])
@pytest.mark.parametrize("runs", [range(1), range(300), range(2**32 - 5, 2**32)])
def test_a_batch_gets_the_keys_that_numpy_gives_one_by_one(seed, runs):
    keys = abm.streams.keys(seed, runs)
    assert keys.dtype == np.uint64 and keys.flags.c_contiguous
    np.testing.assert_array_equal(keys, [abm.streams.key(abm.stream(seed, run)) for run in runs])


def test_each_purpose_has_its_own_words():
    every = np.array([first_words(purpose) for purpose in range(randomness.PURPOSES)])
    assert len(np.unique(every)) == every.size
    assert np.abs(np.triu(np.corrcoef(every.astype(float)), 1)).max() < 4.5 / np.sqrt(every.shape[1])


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("exponential", stats.expon),
        ("uniform", stats.uniform),
        ("normal", stats.norm),
        ("logistic", stats.logistic),
    ],
)
def test_continuous_draws(sample, name, law):
    assert fits(sample[name], law())
    assert not fits(sample[name], law(scale=1.02))


def test_whole_numbers_below_a_bound_are_even(sample):
    assert chi_square(sample["below"].astype(int), np.full(7, 1 / 7)) > LEVEL
    assert chi_square(sample["below"].astype(int), np.r_[1.02, 0.98, np.ones(5)] / 7) < LEVEL


def test_trials_are_geometric(sample):
    trials = sample["trials"].astype(int)
    assert chi_square(trials, stats.geom(0.3).pmf(np.arange(100))) > LEVEL
    assert chi_square(trials, stats.geom(0.303).pmf(np.arange(100))) < LEVEL


@pytest.mark.parametrize(
    "weights",
    [[1, 3], [0, 5, 0, 1, 0], [0.1] * 7, [1e-3, 1, 10, 0, 2], np.arange(60.0) ** 2, [1e-200, 3e-200]],
    ids=["two", "zeros", "equal", "uneven", "many", "tiny"],
)
def test_an_alias_table_chooses_by_weight(weights):
    chosen, chances = draws(200_000, weights)["alias"].astype(int), np.array(weights) / np.sum(weights)
    wrong = chances * np.where(np.arange(len(chances)) == chances.argmax(), 1.2, 1)
    assert chi_square(chosen, chances) > LEVEL
    assert chi_square(chosen, wrong / wrong.sum()) < LEVEL


@numba.njit
def poissons(streams, key, mean, out):
    randomness.seed(streams[0], key, 0)
    for i in range(len(out)):
        out[i] = distributions.poisson(streams[0], mean)


@pytest.mark.parametrize("mean", [0.3, 9.9, 10.0, 31.5, 448.0])
def test_counts_are_poisson(mean):
    poissons(np.zeros(1, randomness.STREAM), KEY, mean, counts := np.empty(1_000_000, int))
    assert chi_square(counts, stats.poisson(mean).pmf(np.arange(700))) > LEVEL
    assert chi_square(counts, stats.poisson(mean + 0.02 * mean**0.5).pmf(np.arange(700))) < LEVEL


@numba.njit
def stays(streams, key, kind, shape, stock, out):
    randomness.seed(streams[0], key, 0)
    left = 0
    for i in range(len(out)):
        while not left:
            left = distributions.fill_durations(streams[0], kind, shape, stock)
        left -= 1
        out[i] = stock[left]


@pytest.mark.parametrize(
    ("kind", "law", "shape"),
    [
        *(("gamma", stats.gamma, shape) for shape in (1 / 16, 0.3, 1.01, 2.0, 2.5, 13.0)),
        ("lognormal", stats.lognorm, 0.6),
        ("weibull", stats.weibull_min, 1.7),
    ],
)
def test_stays_have_their_law(kind, law, shape):
    days = np.empty(200_000)
    stays(np.zeros(1, randomness.STREAM), KEY, KINDS.index(kind), shape, np.empty(64), days)
    assert stats.kstest(days, law(shape).cdf).pvalue > LEVEL
    assert stats.kstest(days, law(shape + 0.04 * shape**0.5).cdf).pvalue < LEVEL
    assert stats.spearmanr(days[1:], days[:-1]).pvalue > LEVEL


@numba.njit
def poisson_process(streams, key, times):
    randomness.seed(streams[0], key, 0)
    ziggurat.fill_times(streams[0], times, 5.0, 2.0)


def test_the_waits_of_a_poisson_process_are_exponential_into_the_tail():
    poisson_process(np.zeros(1, randomness.STREAM), KEY, times := np.empty(4_000_000))
    waits = np.diff(times, prepend=5) / 2
    middles = (ziggurat.WIDTHS[2:] + ziggurat.WIDTHS[1:-1])[::-1] / 2
    edges = np.unique(np.r_[ziggurat.WIDTHS, middles, 10, np.inf])
    expected = len(waits) * np.diff(stats.expon.cdf(edges))
    assert stats.chisquare(np.histogram(waits, edges)[0], expected).pvalue > LEVEL
