"""People on a network, on the continuous clock."""

from typing import Any

from . import pools, slate, wired
from .choice import accepts
from .compiling import inline, routine
from .machine import prefetch
from .pools import at
from .randomness import CHOICES, fraction, uniform
from .transitions import record_case
from .world import SUSCEPTIBLE, Wired, World

NO_EDGE = -1


@inline
def meet(world: World, event: Any) -> bool:
    """A case meets the neighbor along one edge. Returns whether the slate is spent."""
    network = world.contacts
    source = pools.peek(network.infectious, event.tier, event.slot)
    edge = _edge_at(network, source, event.point)
    if edge == NO_EDGE:
        return False
    person = network.neighbors[at(edge)]
    node = network.nodes[person]
    if node.state != SUSCEPTIBLE:
        return False
    openness, bound = world.groups[node.group].openness, world.clock.cursor[0].openness
    if openness < bound and uniform(world.streams[CHOICES]) * bound >= openness:
        return False
    if not accepts(world, person, node.group, event.time):
        return False
    record_case(world, person, source, event.time)
    wired.admit(world, person, event.time)
    return slate.outgrown(world, node.tier)


@inline
def _edge_at(network: Wired, person: int, point: float) -> int:
    """The edge under `point`, with a person's edges laid end to end by weight."""
    low, end = network.nodes[at(person)].first + 0, network.nodes[at(person + 1)].first + 0
    if len(network.weights):
        high = end
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if network.running[at(middle)] <= point else (low, middle)
    else:
        low += int(point)
    return low if low < end else NO_EDGE


@inline
def draw_slate(world: World) -> None:
    """A contact leads through three cache misses in a chain. Each pass fetches one link for all of them."""
    network = world.contacts
    slate.propose(world)
    proposals = world.clock.proposals[: world.clock.cursor[0].end]
    for i, event in enumerate(proposals):
        event.point = fraction(world.clock.words[at(slate.WORDS * i + 3)]) * network.width[event.tier]
        event.target = pools.peek(network.infectious, event.tier, event.slot)
        prefetch(network.nodes, event.target)
    if len(network.weights) or world.setting.agents < 20_000:
        return
    for event in proposals:
        edge = min(network.nodes[event.target].first + int(event.point), len(network.neighbors) - 1)
        event.target = edge & ~event.kind  # a recovery warms edge 0, to spare a branch
        prefetch(network.neighbors, event.target)
    for event in proposals:
        prefetch(network.nodes, network.neighbors[event.target])


@routine
def aim(world: World) -> None:
    """Bounds each tier's contacts by its width, and by the group that policies leave most open."""
    openness = 0.0
    for group in world.groups:
        openness = max(openness, group.openness)
    world.clock.cursor[0].openness = openness
    for tier in range(len(world.contacts.width)):
        world.clock.reach[tier] = world.contacts.rate * world.contacts.width[tier] * openness
