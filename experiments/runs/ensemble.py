"""Runs a scenario's agents many times, and sums up the runs."""

from functools import cached_property
from typing import Any, Unpack

import numpy as np

import abm
from abm.counts import MEANS, in_layers
from abm.networks import contact_network
from abm.streams import stream
from epicheck_figures import style
from experiments.predictions.prediction import Prediction
from experiments.predictions.solving import solved
from experiments.predictions.takeoff import Takeoff
from experiments.quantities import EVERYONE, of_runs
from experiments.words import counted
from scenarios import Scenario
from scenarios import lazy_pandas as pd
from scenarios.arguments import checks_arguments, require
from scenarios.arrays import Array
from scenarios.resolved.course import VARIABLE
from scenarios.scenario import require_scenario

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
    """Runs a scenario's agents many times, with independent random numbers.

    Parameters
    ----------
    scenario : Scenario
        The people, the disease and the policies, from `load` or `Scenario`.
    runs : int, default 100
        The number of runs.
    seed : int, default 1
        The same scenario and seed give the same runs, on any machine and with any number of workers.
    person : subclass of Person, optional
        Agents with a decision of your own: override `decide(self, seen)` to return an exposure from 0 to 1.
        They run in plain Python, which is far slower.
    workers : int, optional
        The number of threads. By default, one for each core. This argument and the next three are given by
        keyword, and are the `**compute` of the signature.
    scheduler : dask.distributed.Client or str, optional
        A Dask client, or a scheduler's address, on which to make the runs.
    store : path, optional
        A folder in which finished runs are saved, so that an interrupted call can go on from them.
    progress : bool, optional
        Whether to show progress on stderr. By default, only if that is a terminal.

    Returns
    -------
    Ensemble
        The runs, with their means and spread by day. Print it for one sentence.

    Raises
    ------
    InputError
        If an argument cannot be used. The message says why, and what to do.

    Examples
    --------
    >>> import epicheck as ec
    >>> scenario = ec.load("sir", {"population.agents": 5_000, "population.initial_cases": 100})
    >>> result = ec.ensemble(scenario, runs=50)
    >>> round(result.final_size_mean, 1)
    0.9
    """
    require_scenario(scenario)
    if scenario.society.course.has_formulas or scenario.society.reactions:
        solved(scenario)  # which refuses flows that no people could follow, sooner than a run would
    result = Ensemble(scenario, seed, Sampler(scenario, seed, person, **compute).first(runs))
    if person:
        result.request["person"] = {"python": person.__name__}
    return result


class Ensemble:
    """Many runs of one scenario, as `ensemble` returns them.

    Every statistic is over all the runs: none is left out or shifted in time. A share is a share of the whole
    population, unless it names a group.

    Attributes
    ----------
    scenario : Scenario
        The scenario that was run.
    runs : int
        The number of runs.
    seed : int
        The seed from which each run's random numbers were derived.
    final_size_mean : float
        The share ever infected by the last day, averaged over the runs. Where people can be infected again,
        each infection counts.
    final_size_se : float or None
        The standard error of that mean. None if there is only one run.
    minor_share : float
        The share of runs that died out early. NaN if another simulator's rows cannot show it.
    table : DataFrame
        The means and the spread of the runs, by day.
    by_run : DataFrame
        Each run's `final_size`, `peak` and `peak_day`.
    network : dict or None
        Statistics of the first run's contact network, if there is a network.
    layers : dict
        The share of infections made in each layer of contacts, if there are several.
    request : dict
        The command and the options that gave this result, as `save` stores them.

    Examples
    --------
    >>> import epicheck as ec
    >>> scenario = ec.load("sir", {"population.agents": 5_000, "population.initial_cases": 100})
    >>> result = ec.ensemble(scenario, runs=20)
    >>> list(result.by_run.columns)
    ['run', 'final_size', 'peak', 'peak_day']
    >>> result.curves("I").shape  # days 0 to 365
    (20, 366)
    """

    def __init__(self, scenario: Scenario, seed: int, counts: Array, takeoff: Takeoff | None = None) -> None:
        self.scenario = scenario
        self.seed = int(seed)
        self.runs = len(counts)
        self.request: dict[str, Any] = {"command": "run", "runs": self.runs, "seed": self.seed}
        self._counts = counts
        self._takeoff = takeoff
        # For another simulator's runs, which curves they report. None for our own runs.
        self._seen = takeoff.prediction.seen if takeoff else None
        self._final_sizes = self._shares(counts[:, -1], "infected")
        self.final_size_mean = float(self._final_sizes.mean())
        self.final_size_se = (
            float(self._final_sizes.std(ddof=1) / np.sqrt(self.runs)) if self.runs > 1 else None
        )

    def curves(self, quantity: str = "I", group: str | None = None) -> Array:
        """Returns one quantity for every run and day.

        Parameters
        ----------
        quantity : str, default "I"
            "S", "E", "I", "R", "infected" (ever), "active" (E and I together), "deaths" or "state.NAME", each
            as a share of the people. Or "exposure" or "activity", as a mean over the susceptible. Or
            "variable.NAME", in its own units. Or "policy.0", which is 1 while the first policy is on, if it
            has a trigger.
        group : str, optional
            The name of a group, to count only its members. By default, everyone counts.

        Returns
        -------
        ndarray
            The values, with shape (runs, days + 1).
        """
        society = self.scenario.society
        known = [*society.course.curves, "infected", "active", *MEANS, *self._variables]
        is_group = group is None or (isinstance(group, str) and group in society.names)
        require(
            "quantity",
            quantity,
            isinstance(quantity, str) and quantity in known,
            f"one of {', '.join(known)}",
        )
        require("group", group, is_group, f"one of {', '.join(society.names)}")
        return self._shares(self._counts, quantity, EVERYONE if group is None else society.names.index(group))

    @property
    def _variables(self) -> list[str]:
        """The curves that are no share of people: the variables, and whether each trigger's policy is on."""
        society = self.scenario.society
        return [VARIABLE + each.name for each in society.course.variables] + [
            t.curve for t in society.triggers
        ]

    @cached_property
    def minor_share(self) -> float:
        """The share of runs that were minor outbreaks.

        A minor outbreak dies out before it has a fifth of the infections that the model has by its peak.
        """
        takeoff = self._takeoff or Takeoff.of(Prediction.of(solved(self.scenario)))
        return np.nan if takeoff.hides_outbreaks else float((~takeoff.outbreaks(self._counts).major).mean())

    @cached_property
    def table(self) -> "pd.DataFrame":
        """By day: means, standard deviations among runs, quantiles of prevalence, and each group's means."""
        counts = self._counts
        society = self.scenario.society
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
        columns |= {f"{name}_mean": self.curves(name).mean(axis=0) for name in self._variables}
        for g, group in enumerate(society.names if self.scenario.has_groups else ()):
            columns |= {f"{name}_mean[{group}]": mean(name, g) for name in names}
        return pd.DataFrame(columns).dropna(axis=1, how="all")

    def _shares(self, counts: Array, quantity: str, group: int = EVERYONE) -> Array:
        """Returns the quantity from these counts, or NaN if another simulator's runs do not report it."""
        if self._seen and (quantity, group) not in self._seen.keys:
            return np.full(counts.shape, np.nan)
        return of_runs(counts, self.scenario.society, quantity, group)

    @cached_property
    def by_run(self) -> "pd.DataFrame":
        """Each run's final size, its highest prevalence on a whole day, and the day of that peak."""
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
        """The degrees, mixing and assortativity of the first run's network. None if there is no network."""
        network = None if self._seen else contact_network(self.scenario, stream(self.seed, 0))
        return network.describe() if network else None

    @property
    def layers(self) -> dict[str, float]:
        """The share of all runs' infections that were made in each layer. Empty unless there are several."""
        society = self.scenario.society
        if self._seen:
            return {}
        return society.by_layer(in_layers(self._counts[:, -1], society).sum(axis=(0, 2), dtype=float))

    def summary(self) -> dict[str, Any]:
        """Returns the main numbers, as `save` writes them to `summary.json`.

        Returns
        -------
        dict
            `agents`, `runs`, `final_size_mean`, `final_size_se` and `minor_share`; and `layers`, if there are
            several.
        """
        names = ["runs", "final_size_mean", "final_size_se", "minor_share"]
        if self.layers:
            names.append("layers")
        return {"agents": self.scenario.society.agents} | {name: getattr(self, name) for name in names}

    def __str__(self) -> str:
        error = "" if self.final_size_se is None else f" (standard error {100 * self.final_size_se:.2g}%)"
        minor = f"; {self.minor_share:.0%} of runs are minor outbreaks" if self.minor_share > 0 else ""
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
        """Draws the mean prevalence by day, in the band that holds 90% of runs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.
        """
        ax = style.axes(ax)
        table = self.table
        band = {"color": style.AGENTS, "alpha": 0.25, "lw": 0, "label": "agents: spread of runs (90%)"}
        ax.fill_between(table["day"], table["I_q05"], table["I_q95"], **band)  # type: ignore[arg-type]
        ax.plot(table["day"], table["I_mean"], color=style.AGENTS, label="agents: mean of all runs")
        return style.label_axes(ax, "Day", "Infectious (share of everyone)", str(self))

    def _repr_html_(self) -> str:
        return style.notebook_html(str(self), pd.DataFrame([self.summary()], index=[""]), self)


def notes_on_triggers(runs: Ensemble) -> list[str]:
    """Returns a sentence for each policy with a trigger that no run has on, as any day starts."""
    return [
        f"No run has policies.{trigger.policy} on as any day starts. Check its conditions against the curves."
        for trigger in (() if runs._seen else runs.scenario.society.triggers)
        if not runs.curves(trigger.curve).any()
    ]
