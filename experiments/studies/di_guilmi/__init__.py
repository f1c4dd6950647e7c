"""Di Guilmi, Galanis and Baskozos (2020): physical distancing as a discrete choice.

Each day people distance or do not, by yesterday's new cases, a cost and their own taste. The paper prints the
cost as log 9 ≈ 0.954, where its calibration needs ln 9 = 2.197. Claims use ln 9 (preset `besir`) unless they
say "as printed" (`besir-as-printed`). Agents are fewer than the paper's ten million, with the same initial
shares. Lines are the equations. Agents match a value when it lies within their 95% interval widened by 2%.
"""

from collections.abc import Iterator

from experiments.studies import Claim, Exhibit

from . import baseline, lifting, measures


def run() -> Iterator[Claim | Exhibit]:
    yield from baseline.run()
    yield from measures.run()
    yield from lifting.run()
