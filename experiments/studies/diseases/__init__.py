"""The course of a disease: what the shape of durations, waning immunity and late signals change.

Lines are the `stages` equations, which have the true durations, unless labelled. Agents match a value when it
lies within their 95% interval widened by 2%. These studies are our own: "Source says" gives what theory
expects.
"""

from collections.abc import Iterator

from experiments.studies import Claim, Exhibit

from . import cycles, persistence, shape


def run() -> Iterator[Claim | Exhibit]:
    for part in (shape, persistence, cycles):
        yield from part.run()
