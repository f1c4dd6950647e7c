"""Policies: whether the papers' conclusions hold for individuals, and what a simpler model would forecast.

Each conclusion is an `effect`, tried among four kinds of people. "Mean field" is always the classic model,
as in the papers. A conclusion is reproduced if the agents' 95% interval has its sign.
"""

from collections.abc import Iterator

from experiments.studies import Claim, Exhibit

from . import conclusions, forecasts


def run() -> Iterator[Claim | Exhibit]:
    for part in (conclusions, forecasts):
        yield from part.run()
