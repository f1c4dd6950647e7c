"""Fukuda, Kos and Wolf (2021): epidemics with behavior.

Unless a caption says otherwise, the parameters are the paper's: γ = 1/7, β = 0.3 + γ, I(0) = 0.95·10⁻⁴,
a cost of distancing c = 2 and a cost of infection −η = 2761.63. The agents' figures are means over runs,
with 95% intervals.
"""

from collections.abc import Iterator

from .. import Claim, Exhibit
from . import forward, incidence, masks, onset, path, statics


def run() -> Iterator[Claim | Exhibit]:
    for topic in (onset, path, statics, masks, forward, incidence):
        yield from topic.run()
