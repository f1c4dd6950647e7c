"""The epidemic among a few people as a Markov chain, solved exactly. It uses nothing from the product.

People come in types: a group of well-mixed people, or one node of a graph. A state gives each type's
susceptible and infectious. `rate(ill, new, day)` is one susceptible's rate of infection, by state and
type, given the infectious by state and type and yesterday's new cases. It may change only at midnight,
unless a day is solved in several `steps`.
"""

from itertools import product
from math import comb, prod

import numpy as np
from scipy import sparse, stats
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply


class Chain:
    def __init__(self, sizes, cases, gamma, rate):
        self.sizes, self.gamma, self.rate = np.array(sizes), gamma, rate
        self.own = [np.array([(s, i) for s in range(n + 1) for i in range(n + 1 - s)]) for n in sizes]
        states = np.array(list(product(*self.own)))
        self.susceptible, self.ill = states[..., 0], states[..., 1]
        self.codes = self._code(self.susceptible, self.ill)
        # The initial cases are placed at random, and everyone else is susceptible.
        fresh = (self.susceptible + self.ill == sizes).all(axis=1) & (self.ill.sum(axis=1) == cases)
        self.start = np.zeros(len(states))
        self.start[fresh] = [prod(map(comb, sizes, ill)) / comb(sum(sizes), cases) for ill in self.ill[fresh]]
        self._remembered = {}

    def _code(self, susceptible, ill):
        digits = np.stack([susceptible, ill], axis=-1).reshape(len(ill), -1)
        return np.ravel_multi_index(digits.T, np.repeat(self.sizes + 1, 2))

    def index(self, susceptible, ill):
        return np.searchsorted(self.codes, self._code(susceptible, ill))

    def continuous(self, days, remembers=False, steps=1):
        """The distribution over states on each day. Each of a day's `steps` has the rates of its middle."""
        if remembers:
            return self._day_by_day(self._whole_day, days, remembers)
        history = [self.start]
        for time in (np.arange(days * steps) + 0.5 * (steps > 1)) / steps:
            history.append(expm_multiply(self._once(self._generator, 0, time) / steps, history[-1]))
        return np.array(history[::steps])

    def daily(self, days, remembers=False):
        """The same on the daily clock."""
        return self._day_by_day(self._one_day, days, remembers)

    def _day_by_day(self, one_day, days, remembers):
        """If it `remembers`, yesterday's new cases are part of the state."""
        history, by_new = [self.start], self.start[None]
        left = self.susceptible.sum(axis=1)
        for day in range(days):
            if remembers:
                flow = sum(p[:, None] * self._once(one_day, new, day) for new, p in enumerate(by_new))
                by_new = np.zeros((self.sizes.sum() + 1, len(left)))
                before, after = np.nonzero(flow * (left[:, None] >= left))
                np.add.at(by_new, (left[before] - left[after], after), flow[before, after])
            else:
                by_new = by_new @ self._once(one_day, 0, day)
            history.append(by_new.sum(axis=0))
        return np.array(history)

    def _once(self, build, new, day):
        rate = np.broadcast_to(self.rate(self.ill, new, day), self.ill.shape)
        if (key := (build, rate.tobytes())) not in self._remembered:
            self._remembered[key] = build(rate)
        return self._remembered[key]

    def _generator(self, rate):
        size = len(self.start)
        flows = sparse.csr_array((size, size))
        for k, one in enumerate(np.eye(len(self.sizes), dtype=int)):
            infection = (self.susceptible[:, k] * rate[:, k], -one, one)
            recovery = (self.gamma * self.ill[:, k], 0, -one)
            for flow, susceptible, ill in (infection, recovery):
                before = np.flatnonzero(flow)
                if len(before):
                    after = self.index(self.susceptible[before] + susceptible, self.ill[before] + ill)
                    flows += sparse.csr_array((flow[before], (after, before)), (size, size))
        return flows - sparse.diags_array(flows.sum(axis=0))

    def _whole_day(self, rate):
        return expm(self._generator(rate).toarray()).T.clip(0)

    def _one_day(self, rate):
        """Given the morning's state, each type's infections and recoveries are independent binomials."""
        matrix = np.ones((len(self.start), 1))
        for k, own in enumerate(self.own):
            susceptible, ill = self.susceptible[:, k, None], self.ill[:, k, None]
            new = susceptible - own[:, 0]
            chance = _binomial(new, susceptible, np.minimum(rate[:, k, None], 1))
            chance *= _binomial(ill + new - own[:, 1], ill, self.gamma)
            matrix = (matrix[:, :, None] * chance[:, None, :]).reshape(len(matrix), -1)
        return matrix


def _binomial(successes, trials, chance):
    most = int(trials.max())
    ways = np.array([[comb(n, k) for k in range(most + 2)] for n in range(most + 1)], float)
    k = np.where((successes < 0) | (successes > trials), most + 1, successes)
    return ways[trials, k] * chance**k * (1 - chance) ** np.maximum(trials - k, 0)


def chi_square(outcomes, chances):
    """The p-value of these outcomes, which index `chances`. Rare outcomes are pooled."""
    observed, expected = np.bincount(outcomes, minlength=len(chances)), chances * len(outcomes)
    if observed[expected < 1e-9].any():
        return 0.0
    order = np.argsort(expected)
    rare = max(np.count_nonzero(expected < 8), np.count_nonzero(expected[order].cumsum() < 8) + 1)
    observed, expected = (np.r_[x[order[:rare]].sum(), x[order[rare:]]] for x in (observed, expected))
    return stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected) - 1)


def same_mean(outcomes, chances, values):
    """The p-value of the mean of `values`. It feels a shift sooner than the chi-square does."""
    mean = chances @ values
    error = np.sqrt(chances @ (values - mean) ** 2 / len(outcomes))
    return 2 * stats.norm.sf(abs(values[outcomes].mean() - mean) / error)
