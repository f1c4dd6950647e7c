"""The event loop of the continuous clock, for either kind of contacts. `slate.py` has the method."""

from . import mixed, mixed_continuous, wired, wired_continuous
from .compiling import chosen_by, inline, routine
from .pools import at
from .slate import RECOVERY
from .transitions import anyone_infectious
from .world import Mixed, Wired, World

aim = chosen_by("contacts", {Mixed: mixed_continuous.aim, Wired: wired_continuous.aim})
draw_slate = chosen_by("contacts", {Mixed: mixed_continuous.draw_slate, Wired: wired_continuous.draw_slate})
meet = chosen_by("contacts", {Mixed: mixed_continuous.meet, Wired: wired_continuous.meet})
recover = chosen_by("contacts", {Mixed: mixed.recover, Wired: wired.recover})


@inline
def run_until(world: World, until: float) -> None:
    cursor = world.clock.cursor[0]
    while anyone_infectious(world):
        if cursor.next == cursor.end:
            draw_slate(world)
        if not _play_slate(world, until):
            return


@inline
def _play_slate(world: World, until: float) -> bool:
    """Returns whether the slate ran out before the time did."""
    cursor, proposals = world.clock.cursor[0], world.clock.proposals
    for i in range(cursor.next, cursor.end):
        event = proposals[at(i)]
        if event.time >= until:
            cursor.next = i
            return False
        if event.slot >= world.contacts.infectious.pool[event.tier].count:
            continue
        if event.kind == RECOVERY:
            recover(world, event.tier, event.slot, event.time)
        elif meet(world, event):
            cursor.end = i + 1
            break
    cursor.next, world.now[0].time = cursor.end, proposals[at(cursor.end - 1)].time
    return True


@routine
def start_afresh(world: World) -> None:
    """Drops the slate, when the rates that it was drawn at no longer hold."""
    world.clock.cursor[0].next = world.clock.cursor[0].end = 0
    aim(world)
