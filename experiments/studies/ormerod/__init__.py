"""Ormerod, Rowthorn and Nyman (2020): responses to different information.

People cut their contacts as prevalence rises (model A), or as their own group's chance of dying does
(model B). Lines are the equations. Agents match a value when it lies within their 95% interval widened by 2%.
"""

from collections.abc import Iterator

from experiments.studies import Claim, Exhibit

from . import cases, information


def run() -> Iterator[Claim | Exhibit]:
    yield from cases.run()
    yield from information.run()
