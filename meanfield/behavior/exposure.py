"""From what groups see to the mean exposure of each cell."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from scenarios import Scenario
from scenarios.arrays import Floats
from scenarios.own_rules import OwnRule

from .cells import Cells
from .jumps import Survey
from .responses import Split, response

Anticipation = Callable[[float, int], Floats]  # the cost of an infection by group, at a time in a phase

# The width of `threshold`'s switch, which bounds the relative error of its plateau. A lag makes
# prevalence ring inside the band, and a large system has an explicit solver: both need it wider.
_BAND, _WIDE_BAND = 1e-6, 3e-4


class MeanExposure:
    def __init__(
        self, scenario: Scenario, cells: Cells, anticipation: Anticipation | None, *, large: bool
    ) -> None:
        society, self.timeline, self.cells, self.anticipation = (
            scenario.society,
            scenario.timeline,
            cells,
            anticipation,
        )
        self.fading = np.array([1 / (behavior.fatigue or np.inf) for behavior in society.behaviors])[
            cells.group
        ]
        self.unavoidable = 1.0 * ~society.avoidable[:, None]
        self._known: tuple[int, Floats, Floats] = (-1, np.empty(0), np.empty(0))  # the last phase asked for
        self.fades = bool(self.fading.any())
        band = _WIDE_BAND if large or any(behavior.lag for behavior in society.behaviors) else _BAND
        rules = dict.fromkeys(behavior.rule for behavior in society.behaviors)
        own = {rule: OwnRule(rule) for rule in rules if callable(rule)}
        self.survey = Survey(scenario, own)
        self.switches = "threshold" in rules or self.survey.switches  # whether a group can jump as one
        self.splits = bool(own or rules.keys() & {"threshold", "logit"})
        self.parts = [self._part(scenario, rule, own.get(rule, rule), band) for rule in rules]  # type: ignore[arg-type]

    def exposure(self, signal: Floats, time: float, phase: int) -> Floats:
        """By cell, after fatigue and any lockdown that holds in all layers."""
        share, *levels = self._choices(signal, time, phase)
        chosen, otherwise = np.minimum(levels, self.timeline.cap[phase][self.cells.group])
        return share * chosen + (1 - share) * otherwise

    def openness(self, signal: Floats, time: float, phase: int, pressure: Floats | None = None) -> Floats:
        """By layer and cell: the mean of all that multiplies beta.

        Under a day's `pressure`, nobody's chance of infection passes 1.
        """
        (openings, caps), (share, *levels) = self._policies(phase), self._choices(signal, time, phase)

        def at(exposure: Floats) -> Floats:
            each = np.minimum(np.maximum(exposure[..., None, :], self.unavoidable), caps) * openings
            return (
                each if pressure is None else each / np.maximum((each * pressure).sum(-2, keepdims=True), 1)
            )

        if not self.splits:
            return at(levels[0])
        return share[..., None, :] * at(levels[0]) + (1 - share[..., None, :]) * at(levels[1])

    def _policies(self, phase: int) -> tuple[Floats, Floats]:
        if (known := self._known)[0] != phase:
            caps, group = np.maximum(self.timeline.caps(phase), self.unavoidable), self.cells.group
            known = self._known = phase, self.timeline.transmission_by_layer(phase)[:, group], caps[:, group]
        return known[1:]

    def _choices(self, signal: Floats, time: float, phase: int) -> tuple[Floats, Floats, Floats]:
        """This share of each cell want one exposure, and the rest another."""
        share, chosen, otherwise = np.ones((3, *signal.shape))
        for where, respond, k in self.parts:
            k.day, k.cost = time, self.timeline.cost[phase][k.group]
            k.keys["cost"] = k.cost
            if self.anticipation:
                k.anticipated = self.anticipation(time, phase)[k.group]
            choice = respond(signal[..., where], k)
            if isinstance(choice, Split):
                share[..., where], choice, otherwise[..., where] = choice
            chosen[..., where] = choice
        if self.fades:
            chosen, otherwise = 1 - (1 - np.array([chosen, otherwise])) * np.exp(-time * self.fading)
        return share, chosen, otherwise

    def _part(
        self, scenario: Scenario, rule: Any, copy: Any, band: float
    ) -> tuple[Any, Any, SimpleNamespace]:
        """The cells that follow one rule, its response, and their parameters."""
        society = scenario.society
        follows = np.array([behavior.rule == rule for behavior in society.behaviors])
        where = slice(None) if follows.all() else np.flatnonzero(follows[self.cells.group])
        cells = Cells._make(array[where] for array in self.cells)
        keys = {
            key: np.array([behavior.keys.get(key, 0.0) for behavior in society.behaviors])[cells.group]
            for key in society.behaviors[int(follows.argmax())].keys
        }
        given = {"fatality": society.fatality[cells.group], "band": np.maximum(band, cells.trait_step / 2)}
        given["own_band"] = np.maximum(band * (not scenario.daily), cells.trait_step / 2)
        return where, response(copy), SimpleNamespace(**(keys | cells._asdict() | given), keys=keys)
