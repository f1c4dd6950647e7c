"""`solve` and its `Solution`, with the solution's numbers, table and figure."""

from functools import cached_property
from typing import Any

import numpy as np

from epicheck_figures import style
from meanfield.models import MODELS, dynamics_of
from meanfield.models.dynamics import FLOOR, INFECTED, INFECTIOUS, STATES, SUSCEPTIBLE, Dynamics
from meanfield.models.refined import Refined
from scenarios import InputError, Scenario, limits
from scenarios import lazy_pandas as pd
from scenarios.arguments import checks_arguments
from scenarios.arrays import Floats
from scenarios.errors import suggestion
from scenarios.resolved.course import PROTECTED, VARIABLE
from scenarios.scenario import require_scenario

from . import endemic, limit, takeoff
from .foresight import equilibrium
from .switching import Moment, followed
from .trajectory import integrate

_MAX_KEPT = 200_000  # the most numbers, over all days, that are kept as whole states


class Solution:
    """The course of an epidemic under one mean-field model, as `solve` returns it.

    Shares are of the whole population, and *prevalence* is the share who are infectious. Print a solution for
    one sentence.

    Attributes
    ----------
    scenario : Scenario
        The scenario that was solved.
    model : str
        The model's name.
    r0 : float
        The basic reproduction number, with everyone susceptible and no behavior or policy. The "households"
        model counts households per household, and not cases.
    peak : float
        The highest prevalence within the scenario's days.
    peak_day : float
        The time of that peak, in days. On the continuous clock it may fall between whole days.
    still_rising : bool
        Whether prevalence is rising as the days end.
    final_size : float
        Infections per person by the last day, including the initial cases and the initially removed. It can
        pass 1 if people become susceptible again.
    final_size_limit : float or None
        The final size as t → ∞, if there is one.
    endemic : float or None
        Prevalence in the endemic equilibrium, if there is one.
    growth_rate : float
        The early rate of exponential growth, per day.
    extinction : float
        The chance that one initial case starts no major outbreak.
    minor_share : float
        The chance that none of the initial cases starts a major outbreak. It and `extinction` are NaN under
        "pairwise", unless that is the same as "edge-based".
    switches : list of float
        The times at which policies that have a trigger start and end, in days.
    layers : dict
        The share of infections made in each layer, by name, if there are several layers.
    table : DataFrame
        The solution by day.
    notes : list of str
        What the model leaves out of this scenario, and warnings about its accuracy.

    Examples
    --------
    >>> import epicheck as ec
    >>> solution = ec.solve(ec.load("sir"))
    >>> round(float(solution.r0), 2), round(solution.peak, 3), round(solution.final_size, 3)
    (2.5, 0.233, 0.893)
    >>> round(float(solution.table["I"][100]), 3)
    0.218
    """

    def __init__(self, model: str, dynamics: Dynamics, refined: Refined | None) -> None:
        self.model, self.scenario = model, dynamics.scenario
        self._dynamics, self._refined = dynamics, refined
        self._moments: list[Moment | dict[str, Any]] = []
        self.trajectory = integrate(refined or dynamics, self.scenario.days, self._keep)
        self.r0 = takeoff.basic_reproduction(dynamics)
        self.peak, self.peak_day = self.trajectory.peak, self.trajectory.peak_day
        if not self.scenario.timeline.has_arrivals:
            self.peak = min(self.peak, 1.0)
        self.final_size = float(self.trajectory.shares[-1, INFECTED] @ self.scenario.society.shares)

    @property
    def still_rising(self) -> bool:
        """Whether prevalence is rising as the days end, so that its peak may be yet to come."""
        before, last = self.trajectory.shares[-2:, INFECTIOUS] @ self.scenario.society.shares
        return bool(last > max(before * (1 + 1e-6), FLOOR))

    @cached_property
    def final_size_limit(self) -> float | None:
        """The final size as t → ∞, through any later policy.

        It is None if people become susceptible again, if some rates are formulas, if a policy has a trigger
        or follows a formula of time, if the epidemic smoulders too long to follow, or if under "refined" the
        epidemic outlasts the last day.
        """
        if self._refined:  # the expansion in 1/N fails once few are infectious, so it stops at the last day
            end = self.trajectory.end._replace(state=self.trajectory.end.state[: self._dynamics.size])
            classic = self._dynamics.shares(end.state[None])[0, INFECTED] @ self.scenario.society.shares
            ever = limit.final_size_limit(self._dynamics, end)
            return float(ever + self.final_size - classic) if ever and ever < 1.01 * classic else None
        return limit.final_size_limit(self._dynamics, self.trajectory.end)

    @cached_property
    def growth_rate(self) -> float:
        """The rate of exponential growth per day, before anyone reacts; 0 if the epidemic does not grow."""
        return takeoff.growth_rate(self._dynamics)

    @cached_property
    def endemic(self) -> float | None:
        """Prevalence in the endemic equilibrium, under the policies that never end; None if there is none.

        For a disease that kills, it assumes a population that stays as large as it is when the days end.
        """
        end = self.trajectory.end
        return endemic.prevalence(self._dynamics, end._replace(state=end.state[: self._dynamics.size]))

    @property
    def layers(self) -> dict[str, float]:
        """The share of infections made in each layer, by name. It is empty unless there are several."""
        state = self.trajectory.end.state
        state = np.add(*self._refined.split(state)[:2]) if self._refined else state
        return self.scenario.society.by_layer(state[self._dynamics.in_layers])

    @property
    def switches(self) -> list[float]:
        """The times at which policies that have a trigger start and end, in days."""
        return sorted(float(time) for record in self.trajectory.end.triggers for time in record.switches)

    @property
    def most_people(self) -> float:
        """The most people who are ever present, the dead included, as a multiple of those on day 0."""
        society, shares = self.scenario.society, self.trajectory.shares
        present = shares[:, SUSCEPTIBLE] + ~society.course.absent[1:] @ shares[:, STATES]
        return float((present @ society.shares).max())

    @cached_property
    def changes_of_state(self) -> float:
        """About how often a person changes state by the last day, as a mean over the people of day 0."""
        dynamics, society, (times, shares, *_) = self._dynamics, self.scenario.society, self.trajectory
        leaving = society.shares * (society.course.exit_rate + society.course.mortality).T[1:]
        ends_of_stays = np.diff(times) @ np.einsum("tkg,kg->t", shares[1:, STATES], leaving)
        moments = [
            each for each in self._moments[:: 1 + self.scenario.days // 60] if isinstance(each, Moment)
        ]
        if not (dynamics.has_formulas and moments):
            return float(ends_of_stays + self.final_size)
        fluxes = [dynamics.fluxes(each.time, each.state[: dynamics.size], each.phase)[0] for each in moments]
        a_day = dynamics.equations.mean_by_group(np.mean([each.sum(axis=0) for each in fluxes], axis=0))
        a_day = a_day @ society.shares
        return float(ends_of_stays + a_day * self.scenario.days)

    @cached_property
    def why_no_branching(self) -> str:
        """Why the start is not one branching process. Empty if it is."""
        return takeoff.why_no_branching(self._dynamics)

    @cached_property
    def _extinction(self) -> tuple[float, float]:
        return takeoff.extinction(self._dynamics)

    @property
    def extinction(self) -> float:
        """The chance that one initial case starts no major outbreak, under day 0's conditions."""
        return self._extinction[0]

    @property
    def minor_share(self) -> float:
        """The chance that none of the initial cases starts a major outbreak, under day 0's conditions."""
        return self._extinction[1]

    @property
    def notes(self) -> list[str]:
        """What the model leaves out of this scenario, and warnings about its accuracy."""
        society = self.scenario.society
        notes = endemic.notes(self._dynamics, self.endemic)
        if self._dynamics.equations.neighbors is None and any(
            b.information == "neighbors" for b in society.behaviors
        ):
            notes.append(f"The {self.model} model has no neighbors: its people see everyone's prevalence.")
        for trigger, record in zip(society.triggers, self.trajectory.end.triggers, strict=True):
            if not record.switches:
                notes.append(
                    f"In the {self.model} model, policies.{trigger.policy} is never on by day "
                    f"{self.scenario.days}, so it changes nothing. Check its conditions against the curves."
                )
        if not takeoff.is_in_proportion(self._dynamics):
            notes.append(
                "The flows are not in proportion to the cases, however few. R0, the growth rate and the "
                "chance of dying out describe a start from almost none, and say little about this one."
            )
        if self.model == "households":
            notes.append(
                "The households model's R0 and effective R count households per household, and not cases."
            )
        if self._refined and max(day["shift"] for day in self._days) > 0.25 * self.peak:
            notes.append(
                "The 1/N correction is over a quarter of the peak, and unreliable: use more initial cases."
            )
        prevalence = self._dynamics.active(self.trajectory.shares)
        starts = self.scenario.timeline.start
        too_small = self.trajectory.times[np.abs(prevalence) < FLOOR]
        revived = len(too_small) and ((starts > too_small[0]) & (starts < self.scenario.days)).any()
        if revived or (len(too_small) and self._dynamics.replenishes and self.endemic):
            notes.append(
                f"WARNING: prevalence is too small to follow from day {too_small[0]:.0f}, so any later "
                "wave is mistimed. Shorten or weaken the policy, or lower days."
            )
        return notes

    @cached_property
    def table(self) -> "pd.DataFrame":
        """The solution with a row for each day, in these columns:

        - `day`.
        - `S`, `E` (if there is such a state), `I`, `R`, `deaths` and any named states, as shares of everyone.
          `R` includes the dead.
        - `new_infections` since the day before, and `protected` if there is a vaccination.
        - `exposure` and `activity`, as means over the susceptible.
        - Each of the scenario's variables, such as `variable.M`, in its own units.
        - For each policy that has a trigger, whether it is on, as `policy.0` for the first.
        - `R_effective`, the effective reproduction number.
        - `S_sd`, `I_sd` and `R_sd` under "refined": the standard deviations among runs.
        - If there are groups, the shares and means within each, such as `I[old]`.
        """
        society = self.scenario.society
        daily = self.trajectory.shares[self.trajectory.times % 1 == 0]
        states = np.concatenate([daily[:, [SUSCEPTIBLE]], daily[:, STATES]], axis=1)
        by_group = {name: members @ states for name, members in society.course.shown.items()}
        by_group["new_infections"] = np.diff(daily[:, INFECTED], axis=0, prepend=daily[:1, INFECTED]).clip(0)
        if society.course.protected.any():
            by_group[PROTECTED] = society.course.protected @ states
        columns = {name: values @ society.shares for name, values in by_group.items()}
        weights = np.maximum(by_group["S"], 1e-200) * society.shares
        for name in ("exposure", "activity"):
            by_group[name] = np.array([day[name] for day in self._days])
            columns[name] = np.average(by_group[name], axis=1, weights=weights)
        variables = [VARIABLE + each.name for each in society.course.variables]
        variables += [each.curve for each in society.triggers]
        for name in [
            name for name in (*variables, "R_effective", "S_sd", "I_sd", "R_sd") if name in self._days[0]
        ]:
            columns[name] = np.array([day[name] for day in self._days])
        for g, group in enumerate(society.names if self.scenario.has_groups else ()):
            columns |= {f"{name}[{group}]": values[:, g] for name, values in by_group.items()}
        return pd.DataFrame({"day": np.arange(len(daily))} | columns)

    def _keep(self, moment: Moment) -> None:
        """Keeps a small state until the table is wanted. A large one is reduced to its daily values now."""
        small = len(moment.state) * self.scenario.days <= _MAX_KEPT
        self._moments.append(
            moment._replace(state=moment.state.copy()) if small else self._daily_values(moment)
        )

    @cached_property
    def _days(self) -> list[dict[str, Any]]:
        return [self._daily_values(day) if isinstance(day, Moment) else day for day in self._moments]

    def _daily_values(self, moment: Moment) -> dict[str, Any]:
        """Returns the table's values that need the whole state. Policies that start today are in force."""
        dynamics, equations = self._dynamics, self._dynamics.equations
        phase = self.scenario.timeline.phase_at(moment.time, moment.phase)
        phase = followed(dynamics, moment._replace(phase=phase)).phase if moment.triggers else phase
        state = moment.state[: dynamics.size]
        model_state, now = state[dynamics.model_state], (moment.time, state, phase)
        seen = np.atleast_2d(dynamics.seen(moment.time, state, phase))[0]  # in the first susceptible state
        exposure = dynamics.behavior.exposure(seen, moment.time, phase)
        susceptible = np.maximum(equations.susceptible(model_state), 1e-200)

        def among_the_susceptible(values: Floats) -> Floats:
            return equations.mean_by_group(values * susceptible) / np.maximum(
                equations.mean_by_group(susceptible), 1e-300
            )

        power = [1 / b.keys["alpha"] if b.rule == "activity" else 1 for b in self.scenario.society.behaviors]
        day: dict[str, Any] = {
            "exposure": among_the_susceptible(exposure),
            "activity": among_the_susceptible(exposure ** np.array(power)[dynamics.cells.group]),
            "R_effective": dynamics.branching(
                *now, dynamics.beta_factor(*now), dynamics.exposure_of_others(*now)
            ).reproduction(0),
        }
        for i, trigger in enumerate(dynamics.society.triggers):
            day[trigger.curve] = float(dynamics.timeline.is_on(i, phase))
        mean = np.add(*self._refined.split(moment.state)[:2]) if self._refined else state
        for each, value in zip(dynamics.society.course.variables, mean[dynamics.variables], strict=True):
            day[VARIABLE + each.name] = value
        if self._refined:
            day["S_sd"], day["I_sd"], day["R_sd"] = self._refined.deviations(moment.state)
            shift = dynamics.shares(self._refined.split(moment.state)[1][None])[0]
            day["shift"] = abs(shift[INFECTIOUS] @ dynamics.society.shares)
        return day

    def summary(self) -> dict[str, Any]:
        """Collects the solution's main numbers.

        Returns
        -------
        dict
            The attributes `model`, `r0`, `peak`, `peak_day`, `still_rising`, `final_size`,
            `final_size_limit`, `endemic`, `growth_rate` and `minor_share`; `deaths`, the share who have died
            by the last day; `layers`, if there are several; and `switches`, if a policy has a trigger.
        """
        names = (
            "model",
            "r0",
            "peak",
            "peak_day",
            "still_rising",
            "final_size",
            "final_size_limit",
            "endemic",
            "growth_rate",
            "minor_share",
        )
        found = {name: getattr(self, name) for name in names} | {
            "deaths": float(self.table["deaths"].iloc[-1])
        }
        found |= {"switches": self.switches} if self.scenario.society.triggers else {}
        return found | ({"layers": self.layers} if self.layers else {})

    def __str__(self) -> str:
        course = f"peaks at {self.peak:.3%} on day {self.peak_day:.1f}"
        if self.still_rising and self.peak_day > self.scenario.days - 1e-3:
            course = f"is still rising, at {self.peak:.3%}, when the days end"
        elif self.still_rising:
            course += ", but is rising again when the days end"
        elif self.peak_day < 1e-3:
            course = f"never rises above its initial {self.peak:.3%}"
        infected, besides = self.scenario.society.reached(self.final_size)
        outcome = f"{infected:.1%} are infected"
        if self.scenario.timeline.replenishes:
            each = f"{infected:.3g}"
            outcome = (
                "there is 1 infection a person" if each == "1" else f"there are {each} infections a person"
            )
        sinking = ", a level that falls as people die" if endemic.falls_with_deaths(self._dynamics) else ""
        lasting = f" It is endemic at {self.endemic:.3%}{sinking}." if self.endemic else ""
        return (
            f"In the {self.model} model, prevalence {course}, and {outcome} by day "
            f"{self.scenario.days}{besides}.{lasting}"
        )

    def __repr__(self) -> str:
        return f"<Solution: {self}>"

    def plot(self, ax: style.Axes | None = None) -> style.Axes:
        """Draws prevalence by day, and under "refined" the band in which it expects 90% of runs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        ax, table = style.axes(ax), self.table
        ax.plot(table["day"], table["I"], color=style.MODEL, label=f"{self.model} model")
        if "I_sd" in table:
            low, high = (table["I"] + sign * 1.645 * table["I_sd"] for sign in (-1, 1))
            label = "predicted spread of runs (90%)"
            ax.fill_between(
                table["day"], low.clip(lower=0), high, color=style.MODEL, alpha=0.2, lw=0, label=label
            )
        return style.label_axes(ax, "Day", "Infectious (share of everyone)", str(self))

    def _repr_html_(self) -> str:
        return style.notebook_html(str(self), pd.DataFrame([self.summary()]).set_index("model"), self)


@checks_arguments
def solve(scenario: Scenario, model: str = "classic") -> Solution:
    """Solves a scenario's aggregate equations, with no agents and no randomness.

    Parameters
    ----------
    scenario : Scenario
        The people, the disease and the policies, from `load` or `Scenario`.
    model : str, default "classic"
        The mean-field model. Every model after the first uses the durations' true distributions.

        - "classic": the equations as papers write them. People are well mixed, everyone in a group is alike,
          and every duration is exponential. It applies to every scenario.
        - "stages": the same, but with the true durations.
        - "refined": "stages" with a correction of order 1/N for N agents, and the spread among runs.
        - "classes": "stages" with each group split by how its members differ for good in their readiness to
          distance (`behavior.spread`, or `behavior.taste = "fixed"`).
        - "households": one layer of households, with any well-mixed layers.
        - "edge-based": edge-based compartmental equations for random networks, with any well-mixed layers.
        - "pairwise": pair equations for the same networks, and any table of transitions.
        - "individual": an equation for each node of a given graph, with neighbors taken as independent.

    Returns
    -------
    Solution
        The shares by day, with the peak, the final size and R0. Print it for one sentence.

    Raises
    ------
    InputError
        If the model does not apply to the scenario. The message names one that does.

    Examples
    --------
    >>> import epicheck as ec
    >>> print(ec.solve(ec.load("sir")))
    In the classic model, prevalence peaks at 23.348% on day 94.8, and 89.3% are infected by day 365.

    The same disease spreads less far on a network:

    >>> scenario = ec.load("sir", {"contacts.kind": "network", "contacts.mean_degree": 10})
    >>> round(ec.solve(scenario, "edge-based").final_size, 2)
    0.8
    """
    return Solution(model, *processes(scenario, model))


def processes(scenario: Scenario, model: str) -> tuple[Dynamics, Refined | None]:
    """Returns a model's dynamics, and for "refined" also the process around them that is to be solved."""
    require_scenario(scenario)
    if model not in MODELS:
        raise InputError(f"--model: there is no model '{model}'. {suggestion(model, MODELS)}")
    needed = (
        (100.0 + 40 * scenario.society.course.states)
        * scenario.society.groups
        * min(16 * scenario.days, max(scenario.days, 20_000))
    )
    limits.require_memory(needed, "The solution", "Lower days, or merge groups.")
    dynamics = dynamics_of(scenario, model, equilibrium(scenario))
    return dynamics, Refined(dynamics) if model == "refined" else None
