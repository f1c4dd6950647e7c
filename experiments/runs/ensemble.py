"""Many runs of one scenario."""

from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd

import abm
import meanfield
from abm.counts import MEANS, in_layers
from abm.networks import contact_network
from abm.streams import stream
from epicheck_figures import style
from experiments.predictions.prediction import Prediction
from experiments.predictions.takeoff import Takeoff
from experiments.quantities import EVERYONE, of_runs
from experiments.words import counted
from scenarios import Scenario
from scenarios.arguments import checks_arguments, require
from scenarios.arrays import Array

from .sampling import Compute, Sampler

_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


@checks_arguments
def ensemble(
    scenario: Scenario,
    runs: int = 100,
    seed: int = 1,
    *,
    person: "type[abm.Person] | None" = None,
    **compute: Unpack[Compute],
) -> "Ensemble":
    """Runs the agents. `person` is a subclass of `Person`, for the reference engine."""
    result = Ensemble(scenario, seed, Sampler(scenario, seed, person, **compute).first(runs))
    result.request |= {"person": {"python": person.__name__}} if person else {}
    return result


class Ensemble:
    """Figures are over all runs, unshifted, and shares are of everyone unless they name a group."""

    def __init__(self, scenario: Scenario, seed: int, counts: Array, takeoff: Takeoff | None = None) -> None:
        self.scenario, self.seed, self.runs = scenario, int(seed), len(counts)
        self.request: dict[str, Any] = {"command": "run", "runs": self.runs, "seed": self.seed}
        self._counts, self._takeoff = counts, takeoff
        self._seen = takeoff.prediction.seen if takeoff else None
        self._final_sizes = self._shares(counts[:, -1], "infected")
        self.final_size_mean = float(self._final_sizes.mean())
        self.final_size_se = (
            float(self._final_sizes.std(ddof=1) / np.sqrt(self.runs)) if self.runs > 1 else None
        )

    def curves(self, quantity: str = "I", group: str | None = None) -> Array:
        """By run and day: S, E, I, R, infected, deaths or `state.NAME`, as shares of all or of `group`; or
        the mean `exposure` or `activity` of its susceptible.
        """
        society = self.scenario.society
        known = [*society.course.curves, "infected", "active", *MEANS]
        is_group = group is None or (isinstance(group, str) and group in society.names)
        require(
            "quantity",
            quantity,
            isinstance(quantity, str) and quantity in known,
            f"one of {', '.join(known)}",
        )
        require("group", group, is_group, f"one of {', '.join(society.names)}")
        return self._shares(self._counts, quantity, EVERYONE if group is None else society.names.index(group))

    @cached_property
    def minor_share(self) -> float:
        """The share of runs that died out before one fifth of the infections that the model has by its
        peak.
        """
        takeoff = self._takeoff or Takeoff.of(Prediction.of(meanfield.solve(self.scenario)))
        return float((~takeoff.outbreaks(self._counts).major).mean())

    @cached_property
    def table(self) -> pd.DataFrame:
        """By day: means, standard deviations among runs, quantiles of prevalence, and the means by group."""
        counts, society = self._counts, self.scenario.society
        means = counts if counts.dtype.names else counts.mean(axis=0, keepdims=True)

        def mean(name: str, group: int = EVERYONE) -> Array:
            if name != "new_infections":
                return self._shares(means, name, group).mean(axis=0)
            return np.diff(infected := mean("infected", group), prepend=infected[0])

        columns: dict[str, Array] = {"day": np.arange(counts.shape[1])}
        columns |= {f"{name}_mean": mean(name) for name in "SIR"}
        columns |= {f"{name}_sd": self.curves(name).std(axis=0, ddof=self.runs > 1) for name in "ISR"}
        quantiles = np.quantile(self.curves("I"), list(_QUANTILES.values()), axis=0)
        columns |= {f"I_{name}": values for name, values in zip(_QUANTILES, quantiles, strict=True)}
        names = list(dict.fromkeys([*"SIR", "deaths", *society.course.shown, "new_infections", *MEANS]))
        columns |= {f"{name}_mean": mean(name) for name in names[3:]}
        for g, group in enumerate(society.names if self.scenario.has_groups else ()):
            columns |= {f"{name}_mean[{group}]": mean(name, g) for name in names}
        return pd.DataFrame(columns).dropna(axis=1, how="all")

    def _shares(self, counts: Array, quantity: str, group: int = EVERYONE) -> Array:
        """NaN for what another simulator's runs do not show."""
        if self._seen and (quantity, group) not in self._seen.keys:
            return np.full(counts.shape, np.nan)
        return of_runs(counts, self.scenario.society, quantity, group)

    @cached_property
    def by_run(self) -> pd.DataFrame:
        """Each run's final size, and its peak among whole days."""
        prevalence = self.curves("I")
        columns = {
            "final_size": self._final_sizes,
            "peak": prevalence.max(axis=1),
            "peak_day": np.where(np.isnan(prevalence[:, 0]), np.nan, prevalence.argmax(axis=1))
            if self._seen
            else prevalence.argmax(axis=1),
        }
        return pd.DataFrame({"run": np.arange(self.runs)} | columns)

    @cached_property
    def network(self) -> dict[str, Any] | None:
        """The realized degrees, mixing and assortativity of the first run's network."""
        network = None if self._seen else contact_network(self.scenario, stream(self.seed, 0))
        return network.describe() if network else None

    @property
    def layers(self) -> dict[str, float]:
        """The share of all runs' infections that were made in each layer, if there are several."""
        society = self.scenario.society
        if self._seen:
            return {}
        return society.by_layer(in_layers(self._counts[:, -1], society).sum(axis=(0, 2), dtype=float))

    def summary(self) -> dict[str, Any]:
        names = ("runs", "final_size_mean", "final_size_se", "minor_share", *["layers"] * bool(self.layers))
        return {"agents": self.scenario.society.agents} | {name: getattr(self, name) for name in names}

    def __str__(self) -> str:
        error = "" if self.final_size_se is None else f" (standard error {100 * self.final_size_se:.2g}%)"
        minor = f"; {self.minor_share:.0%} of runs are minor outbreaks" if self.minor_share else ""
        infected, besides = self.scenario.society.reached(self.final_size_mean)
        outcome = f"{100 * infected:.4g}%{error} are infected"
        if self.scenario.timeline.replenishes:
            outcome = f"{100 * infected:.4g} infections{error.replace('%', '')} occur for each 100 people"
        return (
            f"Over {counted(self.runs, 'run')} of {counted(self.scenario.society.agents, 'agent')}, "
            f"a mean of {outcome} by day {self.scenario.days}{besides}{minor}."
        )

    def __repr__(self) -> str:
        return f"<Ensemble: {self}>"

    def plot(self, ax: style.Axes | None = None) -> style.Axes:
        """Mean prevalence, in the band that holds 90% of runs."""
        ax, table = style.axes(ax), self.table
        band = {"color": style.AGENTS, "alpha": 0.25, "lw": 0, "label": "agents: spread of runs (90%)"}
        ax.fill_between(table["day"], table["I_q05"], table["I_q95"], **band)  # type: ignore[arg-type]
        ax.plot(table["day"], table["I_mean"], color=style.AGENTS, label="agents: mean of all runs")
        return style.dress(ax, "Day", "Infectious (share of everyone)", str(self))

    def _repr_html_(self) -> str:
        return style.notebook_html(str(self), pd.DataFrame([self.summary()], index=[""]), self)
