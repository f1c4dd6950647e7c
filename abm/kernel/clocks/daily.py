"""The daily clock: a person's rate is their chance for the day, and all act on the morning's state.

So a day has three steps: find who is infected, find who leaves their state, and only then move them all.
A new state counts from the next day.
"""

from abm.kernel import mixed, pools
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import chosen_by, inline, nothing
from abm.kernel.primitives.randomness import spacing
from abm.kernel.transitions import next_state, numbers_of, record_case
from abm.kernel.world import NOBODY, NOWHERE, SUSCEPTIBLE, Mixed, Wired, World

from . import mixed_daily, wired_daily
from .rounds import note, skip, weigh_the_crowd

expose = chosen_by("contacts", {Mixed: mixed_daily.expose, Wired: wired_daily.expose})
look_ahead = chosen_by("contacts", {Mixed: nothing, Wired: wired_daily.look_ahead})
move = chosen_by("contacts", {Mixed: mixed.move, Wired: wired_daily.move})


@inline
def run_until(world: World, tomorrow: float) -> None:
    rounds, pooled = world.clock, 0
    for pool in world.pools.pool[: world.pools.active]:
        pooled += pool.count
    if not pooled:
        return
    rounds.today[0].moves = 0
    weigh_the_crowd(world)
    expose(world, tomorrow - 1)
    _find_exits(world)
    for line in range(rounds.today[0].moves):
        look_ahead(world, line)
        leaver = rounds.moves[at(line)]
        if leaver.state == SUSCEPTIBLE:
            record_case(world, leaver.person, leaver.group, leaver.infector, leaver.layer, tomorrow)
        new = next_state(world, leaver.group, leaver.state)
        move(world, leaver.person, leaver.group, leaver.state, new, tomorrow)


@inline
def _find_exits(world: World) -> None:
    for k in range(world.pools.active):
        pool = world.pools.pool[k]
        rate, slot = numbers_of(world, pool.group, pool.state).leaving, pool.count
        gap = 1 / max(rate, 1e-300) if world.now[0].compounds_exits else spacing(rate)
        while slot > 0:
            count, slot = skip(world, k, slot, gap)
            for i in range(count):
                person = pools.take(world.pools, k, world.clock.slots[at(i)])
                note(world, person, pool.group, pool.state, NOBODY, NOWHERE)
