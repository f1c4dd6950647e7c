"""The continuous clock: exact, by thinning a slate of events that is drawn ahead.

Each pool of the infectious is given a few more slots than it has members, and every slot proposes
contacts and a recovery at fixed rates. The proposals are then independent of what happens, so they can
be drawn in a batch, and the memory that they will touch can be fetched early. A proposal from an empty
slot comes to nothing. When a pool outgrows its slots, the rest of the slate is dropped and a new one
starts from that moment, which is exact because waiting times have no memory.
"""

from . import alias, pools
from .compiling import inline
from .machine import scale
from .pools import at
from .randomness import EVENTS, exponential_from, fill, fraction
from .world import World

LENGTH = 256
WORDS = 5  # for each proposal: its time, pool, slot and kind, and two for whom it meets
RECOVERY = -1  # a proposal's kind; a contact's is 0 or more


@inline
def propose(world: World) -> None:
    """Draws a new slate from the present time, with contacts at the rates in `reach`."""
    slate, infectious, stream = world.clock, world.contacts.infectious, world.streams[EVENTS]
    total_rate, length = _set_ceilings(world)
    fill(stream, slate.words, WORDS * length)
    time, mean_wait = world.now[0].time, 1 / total_rate
    for i in range(length):
        proposal, words = slate.proposals[i], WORDS * i
        time += exponential_from(slate.words[at(words)], stream) * mean_wait
        tier = alias.choose(slate.sources, slate.words[at(words + 1)])
        bits, slots = slate.words[at(words + 2)], infectious.pool[at(tier)].ceiling
        slot = scale(bits, slots)
        proposal.time, proposal.tier, proposal.slot = time, tier, slot
        proposal.kind = RECOVERY * (fraction(bits * at(slots)) < slate.recovery[at(tier)])
        pools.warm(infectious, tier, slot)
    slate.cursor[0].next, slate.cursor[0].end = 0, length


@inline
def _set_ceilings(world: World) -> tuple[float, int]:
    """Returns the total rate of proposals, and about as long a slate as the spare slots will last."""
    slate, gamma, spare = world.clock, world.setting.gamma, 0
    for tier in range(len(slate.sources)):
        pool = world.contacts.infectious.pool[tier]
        headroom = min(pool.count, 2 + pool.count // 8, LENGTH // 2)
        pool.ceiling = pool.count + headroom
        slate.sources[tier].keep = pool.ceiling * (gamma + slate.reach[tier])
        slate.recovery[tier] = gamma / (gamma + slate.reach[tier])
        spare += headroom
    return alias.build(slate.sources), min(4 + 2 * spare, LENGTH)


@inline
def outgrown(world: World, tier: int) -> bool:
    pool = world.contacts.infectious.pool[at(tier)]
    return pool.count > pool.ceiling
