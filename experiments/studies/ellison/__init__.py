"""Ellison (2021): heterogeneity and endogeneity.

The slides give numbers for the classic model and for five equal groups with R0 = 3.5, 1.5, 1, 0.5 and 0.5.
What they say of behavior is qualitative, so those parameters are ours, and the captions state them.
The agents' figures are means over runs, with 95% intervals.
"""

from collections.abc import Iterator

from .. import Claim, Exhibit
from . import classic, immunity, lockdown, plateau, responses, unequal, welfare


def run() -> Iterator[Claim | Exhibit]:
    for topic in (classic, unequal, immunity, lockdown, responses, plateau, welfare):
        yield from topic.run()
