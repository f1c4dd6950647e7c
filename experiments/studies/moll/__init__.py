"""Moll (2020): behavioral SIR models.

Activity falls with prevalence, and transmission with activity. The slides give no numbers, so the parameters
are ours (preset `moll`) and the claims are qualitative. Lines are the equations, and often hide the agents'
band. Agents match a value when it lies within their 95% interval widened by 2%.
"""

from collections.abc import Iterator

from experiments.studies import Claim, Exhibit

from . import dynamics, frontier, policies


def run() -> Iterator[Claim | Exhibit]:
    yield from dynamics.run()
    yield from policies.run()
    yield from frontier.run()
