"""Households: how much of a lockdown the classic model misses, and how far the careful can keep apart.

Lines are the `households` equations unless labelled. Agents match a value when it lies within their 95%
interval widened by 2%. These studies are our own: "Source says" gives what theory expects.
"""

from collections.abc import Iterator

from experiments.studies import Claim, Exhibit

from . import careful, lockdown


def run() -> Iterator[Claim | Exhibit]:
    for part in (lockdown, careful):
        yield from part.run()
