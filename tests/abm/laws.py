"""Exact laws for a few people with any course of disease. They use nothing from the product."""

from decimal import Decimal, localcontext
from itertools import combinations, product
from math import comb, prod

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply


class StagedChain:
    """A state counts the people of each type (a group, or a node) in each stage. Stage 0 is S.

    `moves(counts, day)` gives each way out of a state as (type, stage, next stage, rate for one person).
    `starts` are the equally likely states of day 0.
    """

    def __init__(self, starts, moves, changes=(0,)):
        self.states, self.changes = list(dict.fromkeys(starts)), changes
        index, flows = {state: k for k, state in enumerate(self.states)}, [[] for _ in changes]
        self.start = np.full(len(self.states), 1 / len(self.states))
        for k, state in enumerate(self.states):  # the list grows as states are found
            for found, day in zip(flows, changes, strict=True):
                for kind, old, new, rate in moves(state, day):
                    if rate * state[kind][old] > 0:
                        row = list(state[kind])
                        row[old], row[new] = row[old] - 1, row[new] + 1
                        after = (*state[:kind], tuple(row), *state[kind + 1 :])
                        if index.setdefault(after, len(index)) == len(self.states):
                            self.states.append(after)
                        found.append((index[after], k, rate * state[kind][old]))
        self.generators = [_generator(found, len(index)) for found in flows]

    def on(self, day):
        """The chance of each state."""
        chances = np.r_[self.start, np.zeros(len(self.states) - len(self.start))]
        spans = np.diff(np.minimum([*self.changes, day], day))
        for generator, span in zip(self.generators, spans, strict=True):
            chances = expm_multiply(generator * span, chances) if span else chances
        return chances


def _generator(flows, size):
    after, before, rate = np.transpose(flows)
    matrix = sparse.csr_array((rate, (after.astype(int), before.astype(int))), (size, size))
    return matrix - sparse.diags_array(matrix.sum(axis=0))


def as_mixture(law, points=400):
    """A frozen scipy distribution as equally likely durations, each the mean of its slice."""
    fine = law.ppf((np.arange(50 * points) + 0.5) / (50 * points)).reshape(points, -1).mean(axis=1)
    return fine * law.mean() / fine.mean()


def ball_well_mixed(susceptible, cases, rate, durations):
    """The chance that 0, 1, … are infected (Ball 1986). The equations cancel too much for floats."""
    with localcontext(prec=80):
        chances = []
        for most in range(susceptible + 1):
            pressure = Decimal(rate) * (susceptible - most)
            quiet = sum((-pressure * Decimal(days)).exp() for days in durations) / len(durations)
            fewer = sum(
                comb(susceptible - k, most - k) * p / quiet ** (k + cases) for k, p in enumerate(chances)
            )
            chances.append((comb(susceptible, most) - fewer) * quiet ** (most + cases))
    return np.array(chances, float)


def ball_on_a_graph(rates, durations):
    """The chance of each final set, as bits, from one case at random. Each node is a type of its own."""
    nodes, chances = range(len(rates)), np.zeros(2 ** len(rates))
    for first in nodes:
        others, found = [node for node in nodes if node != first], {}
        for inside in (frozenset(c) | {first} for n in nodes for c in combinations(others, n)):
            outside = [node for node in nodes if node not in inside]
            quiet = np.exp(-np.outer(rates[:, outside].sum(axis=1), durations)).mean(axis=1)
            fewer = sum(p / prod(quiet[list(some)]) for some, p in found.items() if some < inside)
            found[inside] = (1 - fewer) * prod(quiet[list(inside)])
            chances[sum(2**node for node in inside)] += found[inside] / len(rates)
    return chances


def one_case_among(nodes, stages, stage):
    """The states in which one node is in this stage, and the rest are susceptible."""
    unit = [tuple(row) for row in np.eye(stages, dtype=int).tolist()]
    return [s for s in product((unit[0], unit[stage]), repeat=nodes) if s.count(unit[stage]) == 1]
