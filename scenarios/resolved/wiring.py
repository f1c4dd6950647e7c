"""From a layer's keys and contacts to its `Layer`, in two steps, since beta lies between them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from scenarios.keys.contacts import Contacts, LayerKeys
from scenarios.keys.tables import Tables
from scenarios.measured import Mixing, Network

from .degrees import degrees_and_edge_rate
from .groups import Spread, measured
from .layers import Layer, count_households, mean_housemates, told_of


def unwired(
    keys: Contacts, mixing: Mixing, alone: Network | None, given: Network | None, agents: int
) -> Layer:
    """All that does not depend on beta."""
    households = None
    if isinstance(keys, LayerKeys) and keys.kind == "households":
        with told_of(keys):
            households = count_households(keys, given, agents)
    present = (alone.nodes / agents if alone else 1) * (households is None or len(households) > 2)
    return Layer(keys, keys.strength * present * mixing.matrix, network=given, households=households)


def wired(
    layer: Layer, mixing: Mixing, alone: Network | None, spread: Spread, sizes: NDArray[np.int64], beta: float
) -> Layer:
    """With its degrees, and the rate along an edge that it would have alone, times its weight."""
    if layer.keys.kind == "mixed":
        return layer
    if layer.households is not None and not alone:
        housemates = mean_housemates(layer.households)
        degrees, rate = housemates * mixing.matrix, beta / (housemates or np.inf)
    elif alone and layer.network and alone.nodes < layer.network.nodes:
        met = np.isin(np.array(layer.network.ids, str), np.array(alone.ids, str))
        number = np.cumsum(met, dtype=np.int32) - 1
        part = replace(
            layer.network, ids=alone.ids, edges=number[layer.network.edges], group=layer.network.group[met]
        )
        spread = replace(spread, shares=part.sizes / part.nodes, matrix=measured(part).matrix)
        rate = degrees_and_edge_rate(layer.keys, mixing.names, spread, part.sizes, part, beta)[1]
        degrees = layer.network.between_groups() / np.maximum(sizes, 1)[:, None]
    else:
        degrees, rate = degrees_and_edge_rate(layer.keys, mixing.names, spread, sizes, layer.network, beta)
    return replace(layer, degrees=degrees, edge_rate=layer.keys.strength * rate)


def idle_notes(scenario: Tables, layers: list[Layer]) -> list[str]:
    notes = [
        f"Everyone in layer '{layer.name}' lives alone, so nobody is infected there."
        for layer in layers
        if layer.households is not None and len(layer.households) <= 2
    ]
    reacts = scenario.behavior.rule != "none" or any(group.behavior for group in scenario.groups)
    if reacts and not any(layer.avoidable for layer in layers):
        notes.append(
            "No layer is avoidable, so people's behavior changes nothing. Set avoidable = true on one."
        )
    return notes
