"""The steps that both kinds of contacts have. numba picks the variant from the class of `world.contacts`."""

from collections.abc import Callable
from typing import Any

from . import network_people, well_mixed_people
from .primitives.compiling import chosen_by


def variants(well_mixed: Callable[..., Any], on_network: Callable[..., Any]) -> Callable[..., Any]:
    return chosen_by(
        "contacts", {well_mixed_people.WellMixed: well_mixed, network_people.ContactNetwork: on_network}
    )


make_all_susceptible = variants(well_mixed_people.make_all_susceptible, network_people.make_all_susceptible)
take_susceptible = variants(well_mixed_people.take_susceptible, network_people.take_susceptible)
sample_susceptible = variants(well_mixed_people.sample_susceptible, network_people.sample_susceptible)
move = variants(well_mixed_people.move, network_people.move)
vaccinate = variants(well_mixed_people.vaccinate, network_people.vaccinate)
