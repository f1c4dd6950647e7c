"""Ellison (2021), "Epidemiological Models: Heterogeneity and Endogeneity".

These slides study well-mixed groups of unequal activity, and people who distance of their own accord. The
slides have groups of equal size; here each group g is weighted by its share n_g. A group's own R0 is R_g =
β·activity_g / γ. *Uniform matching* means that people meet in proportion to their activity, with no
homophily.

The functions need plain SIR among well-mixed people, in continuous time. Each raises `InputError` for a
scenario that is outside its assumptions.
"""

from .distancing import growth_contributions, indifference_prevalence
from .growth import EarlyGrowth, early_growth, stability_criterion, weighted_r0
from .immunity import Vaccination, herd_immunity_threshold, least_vaccination, major_outbreak_size, overshoot
from .losses import Regime, Welfare, welfare

__all__ = [
    "EarlyGrowth",
    "Regime",
    "Vaccination",
    "Welfare",
    "early_growth",
    "growth_contributions",
    "herd_immunity_threshold",
    "indifference_prevalence",
    "least_vaccination",
    "major_outbreak_size",
    "overshoot",
    "stability_criterion",
    "weighted_r0",
    "welfare",
]
