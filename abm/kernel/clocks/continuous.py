"""The event loop of the continuous clock, for either kind of contacts. `slate.py` has the method."""

from abm.kernel import diary, mixed, pools, wired
from abm.kernel.pools import at
from abm.kernel.primitives.compiling import chosen_by, inline, nothing, routine
from abm.kernel.primitives.randomness import EVENTS, seed_lanes
from abm.kernel.transitions import take_booked
from abm.kernel.world import NOBODY, Mixed, Wired, World

from . import contacts, mixed_continuous, wired_continuous

aim = chosen_by("contacts", {Mixed: nothing, Wired: contacts.aim})
draw_slate = chosen_by("contacts", {Mixed: mixed_continuous.draw_slate, Wired: wired_continuous.draw_slate})
look_ahead = chosen_by("contacts", {Mixed: mixed_continuous.look_ahead, Wired: wired_continuous.look_ahead})
play = chosen_by("contacts", {Mixed: mixed_continuous.play, Wired: wired_continuous.play})
move = chosen_by("contacts", {Mixed: mixed.move, Wired: wired.move})

_ROUNDING = 1e-9  # fixed durations that add up to a whole day end within that day


@inline
def run_until(world: World, until: float) -> None:
    """Merges the slate's proposals with the diary's bookings, in the order of time."""
    events, head = world.clock.proposals[0], world.diary.head[0]
    while not world.abandoned[0]:
        if events.next == events.end:
            draw_slate(world)
        if _play_slate(world, until):
            continue
        if head.due > until + _ROUNDING:
            return
        time = min(head.due, until)
        if _keep_booking(world, time):
            events.end, events.credit, world.now[0].time = events.next, 0, time


@inline
def _play_slate(world: World, until: float) -> bool:
    """Returns whether the slate ran out before the time did, and before any booking."""
    events, head = world.clock.proposals[0], world.diary.head[0]
    i, end = at(events.next), at(events.end)
    while i < end:
        if events.time[i] >= min(until, head.due):
            events.next = i
            return False
        look_ahead(world, i)
        if play(world, i):
            end, events.credit = i + at(1), 0
        i += at(1)
    events.next, events.end, world.now[0].time = end, end, events.time[end - at(1)]
    return True


@inline
def _keep_booking(world: World, time: float) -> bool:
    """Returns whether a pool has left the slate's bounds."""
    person = diary.next_due(world.diary)
    if person == NOBODY:
        return False
    for _ in range(2):  # since a coming page may be longer than this one
        soon = world.diary.bookings[at(diary.scout(world.diary))]
        pools.warm(world.pools, soon.pool, soon.slot)
    pool = world.pools.pool[world.diary.bookings[at(person)].pool]
    new = take_booked(world, person)
    return move(world, person, pool.group, pool.state, new, time) or pool.count < pool.floor


@routine
def start_afresh(world: World) -> None:
    """Drops the slate, when the rates that it was drawn at no longer hold."""
    events = world.clock.proposals[0]
    events.next = events.end = events.credit = 0
    seed_lanes(events.lanes, world.streams[EVENTS])
    aim(world)
