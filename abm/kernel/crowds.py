"""The well-mixed layers. A case meets a *channel*, which is one group in one of those layers."""

from .pools import at
from .primitives import alias
from .primitives.compiling import inline, routine
from .world import World

GROUP_BITS = 16  # a channel's code is its layer, above its group


@inline
def group_of(code: int) -> int:
    return code & (2**GROUP_BITS - 1)


@inline
def layer_of(code: int) -> int:
    return code >> GROUP_BITS


@routine
def aim(world: World) -> None:
    """Weighs each group's contacts by the `room` in every group, and by today's policies."""
    crowd = world.crowd
    for source in range(len(world.groups)):
        for k in range(len(crowd.codes)):
            layer, group = layer_of(crowd.codes[k]), group_of(crowd.codes[k])
            open_people = world.groups[group].room * world.channels[layer, group].openness
            crowd.targets[source, k].keep, crowd.targets[source, k].alias = (
                crowd.rate[source, k] * open_people,
                k,
            )
        crowd.reach[source] = alias.build(crowd.targets[source])


@inline
def choose(world: World, source: int, uniform: float) -> int:
    """The code of the channel that a case in this group meets."""
    return world.crowd.codes[at(alias.choose(world.crowd.targets[at(source)], uniform))]
