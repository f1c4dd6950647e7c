"""Contact networks: where the papers' equations fail, and which equations hold.

People who meet the same few others use up their susceptible neighbors. Every network here has the contact
rates of its well-mixed counterpart, so `classic`, the papers' model, cannot tell them apart. Lines are the
`edge-based` equations unless labelled. Agents match a value when it lies within their 95% interval widened
by 2%. These studies are our own: "Source says" gives what theory expects.
"""

from collections.abc import Iterator

from experiments.studies import Claim, Exhibit

from . import clustering, degree, homophily, information, minority, picture


def run() -> Iterator[Claim | Exhibit]:
    for part in (picture, degree, homophily, information, minority, clustering):
        yield from part.run()
