"""People on a network: where they are kept, and how they change state."""

from . import traits
from .perception import recounts, remember
from .pools import at
from .primitives.compiling import inline, routine
from .primitives.randomness import PLACES, SURVEY, below, uniform
from .transitions import change
from .world import ANY_GROUP, NO_POOL, NOBODY, SUSCEPTIBLE, Wired, World


@inline
def edges(network: Wired, person: int) -> range:
    return range(network.nodes[at(person)].first + 0, network.nodes[at(person + 1)].first + 0)


@inline
def is_susceptible(network: Wired, person: int) -> int:
    return network.susceptible[at(person >> 3)] >> (person & 7) & 1


@inline
def weight(network: Wired, edge: int) -> float:
    return network.weights[at(edge)] if len(network.weights) else 1.0


@inline
def layer_of(network: Wired, edge: int) -> int:
    return network.layers[at(edge)] + 0 if len(network.layers) else network.wired[0]


@inline
def strength(network: Wired, person: int) -> float:
    """The total weight of a person's edges."""
    first, end = network.nodes[at(person)].first, network.nodes[at(person + 1)].first
    return network.running[at(end - 1)] if len(network.weights) and end > first else float(end - first)


@inline
def move(world: World, person: int, _group: int, old: int, new: int, time: float) -> bool:
    """For someone who has been taken from any pool. Returns whether their new one has outgrown its bound."""
    node = world.contacts.nodes[at(person)]
    node.state = new
    if (old == SUSCEPTIBLE) != (new == SUSCEPTIBLE):
        world.contacts.susceptible[at(person >> 3)] ^= 1 << (person & 7)
    if world.minds.local:
        _tell_neighbors(world, person, old, new, time)
    first_pool = world.disease.states[node.group, at(new)].pool
    if len(world.pools.spans) and first_pool != NO_POOL:
        pool = world.pools.pool[at(first_pool + node.tier)]
        span = world.pools.spans[at(pool.start + pool.count)]
        span.first, span.end = node.first, world.contacts.nodes[at(person + 1)].first
    return change(world, person, node.group, node.tier, old, new, time)


@inline
def _tell_neighbors(world: World, person: int, old: int, new: int, time: float) -> None:
    network, minds, version = world.contacts, world.minds, world.now[0].version
    source = network.nodes[at(person)].group
    for edge in edges(network, person):
        neighbor = network.neighbors[edge]
        group, watcher = network.nodes[neighbor].group, len(minds.mind) + neighbor
        if minds.lagged:
            remember(minds, minds.mind[group], watcher, time)
        layer = layer_of(network, edge)
        news = (
            minds.edge_exit[version, layer, source, old, group]
            + minds.edge_entry[version, layer, source, new, group]
        )
        minds.level[at(watcher)] += weight(network, edge) * news


@inline
def recount_neighbors(world: World, on_lagged: bool) -> None:
    network, minds = world.contacts, world.minds
    for person in range(world.setting.agents if minds.local else 0):
        group, level = network.nodes[person].group, 0.0
        if recounts(minds.mind[group], on_lagged):
            for edge in edges(network, person):
                other = network.nodes[network.neighbors[edge]]
                seen = minds.edge_entry[
                    world.now[0].version, layer_of(network, edge), other.group, other.state, group
                ]
                level += weight(network, edge) * seen
            minds.level[len(minds.mind) + person] = level


@inline
def reset(world: World) -> None:
    """Everyone is susceptible."""
    network, minds = world.contacts, world.minds
    network.susceptible[:] = 255
    for person in range(world.setting.agents):
        node = network.nodes[person]
        node.state = SUSCEPTIBLE
        if len(minds.traits):
            traits.fit_to_group(world, node.group, person, 1)
        if minds.local and not minds.mind[node.group].sees_risk and strength(network, person):
            minds.watcher[len(minds.mind) + person].unit = 1 / strength(network, person)


@inline
def take_at_random(world: World, group: int, _left: int) -> tuple[int, int]:
    """A susceptible person of this group, or of any; and their group."""
    while True:
        person = below(world.streams[PLACES], world.setting.agents)
        node = world.contacts.nodes[person]
        if node.state == SUSCEPTIBLE and (group == ANY_GROUP or group == node.group):
            return person, node.group


@inline
def anyone_susceptible(world: World, group: int) -> int:
    """Or nobody, if they are too few to find."""
    for _ in range(256 + world.setting.agents // 256):
        person = below(world.streams[SURVEY], world.setting.agents)
        node = world.contacts.nodes[person]
        if node.state == SUSCEPTIBLE and node.group == group:
            return person
    return NOBODY


@routine
def open_edges(world: World) -> float:
    """Sets each group's openness along edges, under today's policies, and returns the highest."""
    most = 0.0
    for group in range(len(world.groups)):
        openness = 0.0
        for layer in world.contacts.wired:
            openness = max(openness, world.channels[layer, group].openness)
        world.groups[group].openness, most = openness, max(most, openness)
    return most


@routine
def vaccinate(world: World, phase: int) -> None:
    for person in range(world.setting.agents):
        node = world.contacts.nodes[person]
        if (
            node.state == SUSCEPTIBLE
            and uniform(world.streams[PLACES]) < world.setting.protected[phase, node.group]
        ):
            move(world, person, node.group, SUSCEPTIBLE, world.disease.protected, world.now[0].time)
