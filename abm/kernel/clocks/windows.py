"""The continuous clock where only the order of events matters, which spares drawing a time for each.

That is so for well-mixed people who are alike within groups, stay for exponential times, and react to the
present alone. A window of time holds a Poisson number of the proposals of `routes.py`, spread uniformly.
So a time is needed only where a pool leaves its bounds, and the window is cut short.
"""

from abm.kernel import crowds, perception
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import inline, routine
from abm.kernel.primitives.durations import gamma, poisson
from abm.kernel.primitives.machine import prefetch
from abm.kernel.primitives.randomness import EVENTS, TRACING, uniform
from abm.kernel.transitions import count_cases
from abm.kernel.world import LENGTH, NOWHERE, World

from . import routes

_MEAN = LENGTH * 7 // 8  # of a full window: one with more proposals than a slate holds is cut there
_UNDATED = -1.0


@inline
def run_until(world: World, until: float) -> None:
    events, now = world.clock.proposals[0], world.now[0]
    while now.time < until and not world.abandoned[0]:
        if events.credit <= 0:
            _settle(world)
            routes.aim(world)
        start, end = now.time, min(now.time + min(events.credit + 8, _MEAN) / events.total, until)
        count = poisson(world.streams[EVENTS], (end - start) * events.total)
        routes.propose(world, min(count, LENGTH))
        played, cut = _play(world, min(count, LENGTH))
        if cut or played < count:  # the j-th of n uniforms has the law Beta(j, n + 1 − j)
            before = gamma(world.streams[EVENTS], float(played))
            after = gamma(world.streams[EVENTS], count + 1.0 - played)
            end, events.credit = start + (end - start) * before / (before + after), 0
        if len(world.people):
            _date_the_cases(world, played, start, end, cut or played < count)
        now.time = end
    _settle(world)


@routine
def _play(world: World, length: int) -> tuple[int, bool]:
    """Returns how many proposals were played, and whether the last took a pool out of its bounds."""
    i, cut = 0, False
    while i < length and not cut:
        if not _is_taken(world, at(i)):
            i += 1
        elif len(world.people):
            _record(world, at(i))
            i, cut = _move_the_sure(world, i, i + 1)
        else:
            i, cut = _move_the_sure(world, i, length)
    return i, cut


@routine
def _move_the_sure(world: World, first: int, end: int) -> tuple[int, bool]:
    """As `_play`, up to a proposal that is in doubt or from an empty slot. Nearly all time is spent here."""
    events, members = world.clock.proposals[0], world.pools.members
    for step in range(first, end):
        i = at(step)
        prefetch(members, events.source_place[(i + at(routes.AHEAD)) % at(LENGTH)])
        pool, onward = world.pools.pool[events.pool[i]], world.pools.pool[events.onward[i]]
        route, place, left = world.contacts.routes[events.route[i]], events.source_place[i], pool.count - 1
        if events.slot[i] > left:
            return step, False
        person, last = members[place], members[at(pool.start + left)]
        pool.count = left
        there = onward.count
        members[place], members[at(onward.start + there * onward.stride)] = last, person
        onward.count, route.taken = there + 1, route.taken + 1
        if left < pool.floor or there >= onward.ceiling:
            return step + 1, True
    return end, False


@inline
def _is_taken(world: World, i: int) -> bool:
    """Settles any doubt about a proposal, and takes the mark off its slot."""
    events, minds = world.clock.proposals[0], world.minds
    pool, sure = world.pools.pool[events.pool[i]], events.slot[i] < routes.IN_DOUBT
    events.slot[i] %= routes.IN_DOUBT
    if sure or events.slot[i] >= pool.count:
        return events.slot[i] < pool.count
    if minds.reacts:
        seen, level = minds.on_entry[at(world.now[0].version)], 0.0
        for other in world.pools.pool:
            level += other.count * seen[other.group, other.state, pool.group]
        minds.level[pool.group] = level
    return routes.infects(world, i, world.now[0].time)


@routine
def _settle(world: World) -> None:
    """Brings the counts by state, the infections and what people see up to date with the pools."""
    for pool in world.pools.pool:
        world.disease.states[pool.group, pool.state].people = pool.count
    for route in world.contacts.routes[: world.clock.proposals[0].routes]:
        count_cases(
            world, world.pools.pool[route.pool].group, route.layer, route.taken * (route.channel != NOWHERE)
        )
        route.taken = 0
    if world.minds.reacts:
        perception.recount_groups(world.minds, world.disease.states, world.now[0].version, True)


@routine
def _record(world: World, i: int) -> None:
    """Writes a move into the person's record, but for the time of an infection, which is not known yet."""
    events = world.clock.proposals[0]
    route, onward = world.contacts.routes[events.route[i]], world.pools.pool[events.onward[i]]
    events.met[i] = world.pools.members[events.source_place[i]]
    record = world.people[events.met[i]]
    record.state, record.role = onward.state, world.disease.states[onward.group, onward.state].role
    if route.channel != NOWHERE:
        record.infector, record.layer = crowds.infector(world, onward.group, route.layer), route.layer
        events.time[i] = _UNDATED


@routine
def _date_the_cases(world: World, played: int, start: float, end: float, cut: bool) -> None:
    """The proposals' times are sorted uniforms, of which the last is at the `end` if the window was cut."""
    events, time = world.clock.proposals[0], start
    for i in range(played):
        left = played - i - cut
        time = end - (end - time) * (uniform(world.streams[TRACING]) ** (1 / left) if left else 0.0)
        if events.time[i] == _UNDATED:
            world.people[events.met[i]].infected_at, events.time[i] = time, 0.0


@inline
def start_afresh(world: World) -> None:
    """The next window sets the bounds, under the policies then in force."""
    world.clock.proposals[0].credit = 0
