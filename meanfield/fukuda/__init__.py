"""Fukuda, Kos and Wolf (2021), "Epidemics with Behavior": distancing as an equilibrium.

The paper's c is the key `cost`, its η is −`infection_cost`, and ε is exposure. The functions that take a
scenario need plain SIR in one well-mixed group, in continuous time and with no policy. They raise
`InputError` for any other.
"""

from .closed_form import final_susceptible, peak_prevalence, phase_path
from .forward import anticipated_infection_cost, infection_cost_bounds, infection_cost_from_payoffs
from .incidence import implied_distancing_cost
from .takeoff import Onset, apparent_r0, behavioral_r0, onset

__all__ = [
    "Onset",
    "anticipated_infection_cost",
    "apparent_r0",
    "behavioral_r0",
    "final_susceptible",
    "implied_distancing_cost",
    "infection_cost_bounds",
    "infection_cost_from_payoffs",
    "onset",
    "peak_prevalence",
    "phase_path",
]
