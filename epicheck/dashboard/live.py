"""The run on the page: a Mesa model that can show itself."""

from dataclasses import dataclass

import meanfield
from abm import EpidemicModel, stream
from scenarios import Scenario
from scenarios.resolved.timeline import Foresight

from .pictures import Crowd, Curves

SEED = 1  # a check's default, so that the run on the page is one of its runs


@dataclass(frozen=True, eq=False)
class Question:
    """A scenario with all that its runs share."""

    scenario: Scenario
    solution: meanfield.Solution
    foresight: Foresight | None

    @classmethod
    def of(cls, scenario: Scenario, model: str) -> "Question":
        return cls(scenario, meanfield.solve(scenario, model), meanfield.foresight(scenario))


class LiveModel(EpidemicModel):
    """Mesa's Reset button makes a new one from these two arguments."""

    def __init__(self, question: Question, run: int = 0) -> None:
        super().__init__(question.scenario, stream(SEED, run), foresight=question.foresight)
        self.crowd, self.curves = Crowd(self), Curves(self, question.solution)

    def step(self) -> None:
        if self.running:  # Mesa takes several steps at a time, whether or not the run has ended
            super().step()
            self.running = self.running and self.E + self.I > 0

    def status(self) -> str:
        infected = self.counts[2].sum() / self.spec.society.agents
        again = self.spec.timeline.replenishes
        so_far = f"{infected:.3g} infections a person" if again else f"{infected:.2%} infected"
        state = f"Day {self.day}: {self.counts[1].sum():,} infectious, {so_far} so far."
        return state if self.running else f"{state} The run is over."

    def census(self) -> str:
        agents = self.spec.society.agents
        return " · ".join(f"{name} {round(share * agents):,}" for name, share in self.shares.items())
