"""The well-mixed layers. A case meets a *channel*, which is one group in one of those layers."""

from . import pools
from .pools import at
from .primitives import alias
from .primitives.compiling import inline, routine
from .primitives.randomness import EVENTS, TRACING, below, uniform, word
from .transitions import strength_in
from .world import World

GROUP_BITS = 16  # a channel's code is its layer, above its group


@inline
def group_of(code: int) -> int:
    return code & (2**GROUP_BITS - 1)


@inline
def layer_of(code: int) -> int:
    return code >> GROUP_BITS


@inline
def _threat(world: World, k: int, channel: int) -> float:
    pool, layer = world.pools.pool[at(k)], layer_of(world.crowd.codes[at(channel)])
    each = world.crowd.rate[pool.group, at(channel)] * strength_in(world, layer, pool.group, pool.state)
    return each * pool.count


@inline
def force(world: World, channel: int) -> float:
    """The rate at which one susceptible there is infected now, without behavior or policy."""
    total = 0.0
    for k in range(world.pools.active):
        total += _threat(world, k, channel)
    return total


@routine
def infector(world: World, group: int, layer: int) -> int:
    """Only a record of each person needs one, so the draws are not the epidemic's."""
    stream, channel, source = world.streams[TRACING], group, 0
    while layer_of(world.crowd.codes[channel]) != layer:
        channel += len(world.groups)
    point = uniform(stream) * force(world, channel)
    for k in range(world.pools.active):
        threat = _threat(world, k, channel)
        if point >= 0 and threat:
            source, point = k, point - threat
    return pools.peek(world.pools, source, below(stream, world.pools.pool[source].count)) + 0


@routine
def aim(world: World) -> None:
    """Weighs each group's contacts by the size of every group, and by today's policies."""
    crowd = world.crowd
    for source in range(len(world.groups)):
        for k in range(len(crowd.codes)):
            layer, group = layer_of(crowd.codes[k]), group_of(crowd.codes[k])
            open_people = world.groups[group].size * world.channels[layer, group].openness
            crowd.targets[source, k].keep, crowd.targets[source, k].alias = (
                crowd.rate[source, k] * open_people,
                k,
            )
        crowd.reach[source] = alias.build(crowd.targets[source])


@inline
def choose(world: World, source: int) -> int:
    """The code of the channel that a case in this group meets."""
    return world.crowd.codes[at(alias.choose(world.crowd.targets[at(source)], word(world.streams[EVENTS])))]
