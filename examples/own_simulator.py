"""Check another simulator: an ordinary Mesa model, which uses nothing of epicheck.

With a time step of one day, the check finds that it differs from the equations. With a tenth, it agrees.
"""

from collections.abc import Callable

import mesa
import pandas as pd

import epicheck as ec


class Patient(mesa.Agent):
    """Only the infectious need to be agents here. The model counts the others."""

    def meet(self) -> None:
        model = self.model
        model.caught += self.random.random() < model.beta * model.dt * model.S / model.N

    def recover(self) -> None:
        if self.random.random() < self.model.gamma * self.model.dt:
            self.remove()


class SIR(mesa.Model):
    def __init__(self, people: int, cases: int, beta: float, gamma: float, dt: float, rng: int) -> None:
        super().__init__(rng=rng)
        self.N, self.S, self.beta, self.gamma, self.dt = people, people - cases, beta, gamma, dt
        Patient.create_agents(self, cases)
        reporters = {"day": lambda m: m.steps * dt, "S": "S", "I": lambda m: len(m.agents)}
        self.datacollector = mesa.DataCollector(reporters)
        self.datacollector.collect(self)

    def step(self) -> None:
        self.caught = 0
        self.agents.do("meet")
        self.agents.do("recover")
        Patient.create_agents(self, cases := min(self.caught, self.S))
        self.S -= cases
        self.datacollector.collect(self)


def simulator(dt: float) -> Callable[[ec.Scenario, int], pd.DataFrame]:
    def one_run(scenario: ec.Scenario, seed: int) -> pd.DataFrame:
        society = scenario.society
        model = SIR(society.agents, society.initial_cases, society.beta, society.gamma, dt, seed)
        for _ in range(round(scenario.days / dt)):
            model.step()
        return model.datacollector.get_model_vars_dataframe()

    return one_run


people = {"agents": 2_000, "initial_cases": 200}
scenario = ec.Scenario(days=30, population=people, disease={"beta": 0.6, "gamma": 0.3})
for dt in (1, 0.1):
    print(f"dt = {dt}:", ec.check(scenario, ensemble=simulator(dt), tolerance=0.05))
