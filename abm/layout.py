"""Allocating a world for a scenario, and estimating its size first."""

import numpy as np

from scenarios import Scenario
from scenarios.arrays import Array
from scenarios.measured import Network
from scenarios.resolved.society import Society
from scenarios.resolved.timeline import Foresight

from . import tabulation
from .behavior.records import build_minds
from .kernel import building, crowds
from .kernel import world as w
from .kernel.primitives.alias import COLUMN
from .kernel.primitives.durations import EXPONENTIAL
from .kernel.primitives.randomness import PURPOSES, STREAM
from .memory import zeros
from .networks import adjacency, layers_by_end

_TIER_RATIO = 1.25  # a tier's widest member over its narrowest: the most that thinning can waste
_TIERS = 64
_STRETCH = 8192  # people whose luck is drawn together
_PEOPLE_A_PAGE, _MOST_PAGES = 500, 2**20  # a page a day for so many people leaves a few dozen on each


def bytes_needed(scenario: Scenario) -> float:
    """The memory for one run at a time, if everyone comes to be in each state at once."""
    society = scenario.society
    per_person = 4.0 * (1 + tabulation.pooled(scenario).any(axis=0).sum()) + w.PERSON.itemsize
    per_person += w.MOVE.itemsize * scenario.daily
    per_person += (w.BOOKING.itemsize + w.HEAPED.itemsize) * society.course.timed.any()
    if any(behavior.spread or behavior.fixed_taste for behavior in society.behaviors):
        per_person += w.TRAITS.itemsize
    if local := any(behavior.information == "neighbors" for behavior in society.behaviors):
        per_person += w.WATCHER.itemsize + 8
    if society.degrees is not None:
        plain = all(layer.keys.degrees == "poisson" for layer in society.layers)
        per_end = 8 + 12 * (_weighted(society) or not plain) + 24 * (len(society.wired) > 1)
        per_person += w.SPAN.itemsize * tabulation.pooled(scenario).any(axis=0).sum()
        per_person += 45 + per_end * float(society.shares @ society.degrees.sum(axis=1))
    tables = len(tabulation.versions(scenario)[1]) * (1 + len(society.layers) * local)
    news = 32 * tables * society.groups**2 * (society.course.states + 1)
    return float(per_person * society.agents + news)


def build_world(scenario: Scenario, foresight: Foresight | None, people: Array | None = None) -> w.World:
    """A world that is ready for `simulate` if it is well mixed, and otherwise once it is `wired`.

    What happens to each person is written into `people`, if they are given.
    """
    society, timeline = scenario.society, scenario.timeline
    groups = np.zeros(society.groups, w.GROUP)
    groups["size"], groups["first"] = society.sizes, society.sizes.cumsum() - society.sizes
    channels = np.zeros((len(society.layers), society.groups), w.CHANNEL)
    channels["avoidable"] = society.avoidable[:, None]
    version, phases = tabulation.versions(scenario)
    levels = [version, timeline.transmission, timeline.cap, timeline.cost, timeline.protected]
    levels += [timeline.within, timeline.cap_within]
    world = w.World(
        setting=w.Setting(society.agents, np.r_[timeline.start, np.inf], *map(np.ascontiguousarray, levels)),
        now=np.zeros(1, w.NOW),
        groups=groups,
        channels=channels,
        streams=np.zeros(PURPOSES, STREAM),
        disease=tabulation.disease(scenario),
        seeds=tabulation.seeds(society.seeding),
        pools=w.Pools(np.zeros(0, w.POOL), np.zeros(0, np.uint32), 0, np.zeros(0, w.SPAN)),
        diary=_diary(society),
        people=np.empty(0, w.PERSON) if people is None else people,
        minds=build_minds(scenario, foresight, phases),
        crowd=_crowd(society),
        contacts=None,
        clock=None,
        abandoned=np.zeros(1, bool),
    )
    if society.on_network:
        return world
    world = _with_pools(world, scenario, np.arange(society.groups), society.sizes[:, None])
    forces, swings = np.zeros((2, len(world.crowd.codes))), np.zeros((2, society.groups))
    routes = zeros(0 if scenario.daily else len(world.clock.sources), w.ROUTE)
    return world._replace(contacts=w.Mixed(routes, forces, swings))


def wired(world: w.World, scenario: Scenario, network: Network) -> w.World:
    """The same world on this network."""
    first, neighbors, weights = adjacency(network.edges, network.weights, network.nodes)
    running = np.empty_like(weights)
    if len(weights):
        building.accumulate(first, weights, running, strength := np.empty(network.nodes))
        tier, width = _tiers(strength)
    else:
        degree = np.diff(first)
        present = np.bincount(degree) > 0
        tier, width = _tiers(np.flatnonzero(present).astype(float))
        tier = tier[np.cumsum(present) - 1][degree]
    nodes = zeros(network.nodes + 1, w.NODE)
    nodes["first"], nodes["group"][:-1], nodes["tier"][:-1] = first, network.group, tier
    society, crowded = scenario.society, len(world.crowd.codes) > 0
    ordered = not crowded or (np.diff(network.group) >= 0).all()
    members = np.argsort(network.group[: network.nodes * (not ordered)], kind="stable").astype(np.uint32)
    layers = np.array(list(society.wired)), layers_by_end(network), members
    bits = zeros(network.nodes // 8 + 1, np.uint8)
    contacts = w.Wired(society.edge_rate, nodes, bits, neighbors, weights, running, width, *layers)
    # Groups whose disease takes one course can share their pools, unless their contacts in a crowd differ.
    owner = np.arange(society.groups) if crowded else scenario.timeline.alike
    first, kind = np.unique(owner, return_inverse=True)
    place = tier if len(first) == 1 else kind[network.group] * len(width) + tier
    sizes = np.zeros((len(owner), len(width)), int)
    sizes[first] = np.bincount(place, minlength=len(first) * len(width)).reshape(len(first), -1)
    return _with_pools(world._replace(contacts=contacts), scenario, owner, sizes)


def _with_pools(world: w.World, scenario: Scenario, owner: Array, sizes: Array) -> w.World:
    """A pool for each state and tier of a group, of `sizes[g, tier]`. Group g uses those of `owner[g]`."""
    needed = tabulation.pooled(scenario) & (owner == np.arange(len(owner)))[:, None]
    kinds = [needed]
    if not scenario.society.on_network:
        susceptible = np.broadcast_to(np.arange(needed.shape[1]) == w.SUSCEPTIBLE, needed.shape)
        kinds += [susceptible, ~needed & ~susceptible]
    places = [np.argwhere(np.repeat(kind[:, :, None], sizes.shape[1], axis=2)) for kind in kinds]
    group, state, tier = np.concatenate(places).T
    pool = np.zeros(len(group), w.POOL)
    pool["group"], pool["state"], pool["tier"] = group, state, tier
    pool["stride"] = needed[group, state] | (state == w.SUSCEPTIBLE)
    pool["watched"] = world.minds.on_exit.min(axis=(0, 1, 3))[state] < 0
    listed = sizes[group, tier] * pool["stride"]
    pool["start"] = np.cumsum(listed) - listed
    first = np.full(needed.shape, w.NO_POOL)
    first[group[tier == 0], state[tier == 0]] = np.flatnonzero(tier == 0)
    world.disease.states["pool"] = first[owner]
    world.disease.states["kind"][~needed[owner]] = EXPONENTIAL  # nothing is booked
    # A slate reads ahead into spare slots, which must hold some person's number.
    room, spanned = listed.sum() + w.LENGTH, scenario.society.on_network and not scenario.daily
    pools = w.Pools(pool, zeros(room, np.uint32), len(places[0]), zeros(room * spanned, w.SPAN))
    return world._replace(pools=pools, clock=_clock(world, scenario, pools.active))


def _tiers(strength: Array) -> tuple[Array, Array]:
    """Sorts strengths into tiers. Returns each one's tier, and the greatest strength in each tier."""
    relative = np.maximum(strength / (strength.max() or 1.0), _TIER_RATIO**-_TIERS)
    steps, tier = np.unique((np.log(relative) / -np.log(_TIER_RATIO)).astype(int), return_inverse=True)
    width = np.zeros(len(steps))
    np.maximum.at(width, tier, strength)
    return tier.astype(np.uint8), width


def _weighted(society: Society) -> bool:
    given = (layer.network for layer in society.layers if layer.network)
    return len(society.wired) > 1 or any(network.weights is not None for network in given)


def _crowd(society: Society) -> w.Crowd:
    mixed = np.flatnonzero([not layer.wired for layer in society.layers])
    codes = (mixed[:, None] << crowds.GROUP_BITS | np.arange(society.groups)).ravel()
    rate = (society.rates[mixed] / np.maximum(society.sizes, 1)).reshape(-1, society.groups).T
    return w.Crowd(codes, rate.copy(), np.zeros(rate.shape, COLUMN), np.zeros(society.groups))


def _clock(world: w.World, scenario: Scenario, pools: int) -> w.Slate | w.Windows | w.Rounds:
    if scenario.daily:
        return _rounds(scenario)
    society, minds = scenario.society, world.minds
    routes = 2 * len(world.crowd.codes) * (not society.on_network)  # a sure one, and one in doubt
    proposals, sources = zeros(1, w.PROPOSALS), np.zeros(pools + routes, COLUMN)
    timed = society.course.timed.any() or minds.lagged or len(minds.foresight)
    if society.on_network or timed or not minds.mind["bounded"].all():
        return w.Slate(proposals, np.zeros(pools, w.SOURCE), sources)
    return w.Windows(proposals, sources)


def _rounds(scenario: Scenario) -> w.Rounds:
    society = scenario.society
    size = society.agents * society.on_network
    uneven = any(set(course.by_layer.flat) - {0, 1} for course in scenario.timeline.courses)
    return w.Rounds(
        graded=_weighted(society) or uneven,
        today=np.zeros(1, w.TODAY),
        moves=zeros(society.agents, w.MOVE),
        rates=np.zeros((society.groups, len(society.layers))),
        bounds=np.zeros(society.groups),
        chances=np.zeros(len(society.layers)),
        pressure=zeros(size, float),
        threats=zeros(size, np.int32),
        lots=zeros(_STRETCH, np.uint8),
        flags=zeros(_STRETCH, np.uint8),
        sifted=zeros(_STRETCH, np.uint32),
        slots=zeros(64, np.int64),
        waits=zeros(64, float),
    )


def _diary(society: Society) -> w.Diary:
    """The ring spans twice the longest mean, so that few bookings wait for a later lap."""
    course = society.course
    people, span = society.agents * course.timed.any(), 2 * course.mean[course.timed].max(initial=1)
    pages_a_day = float(np.clip(people / _PEOPLE_A_PAGE, 1, max(_MOST_PAGES / span, 1)))
    pages = min(2 ** int(np.ceil(np.log2(span * pages_a_day))), _MOST_PAGES)
    by_person = zeros(int(people), w.BOOKING), zeros(int(people), w.HEAPED)
    return w.Diary(pages_a_day, np.zeros(1, w.HEAD), zeros(pages, np.int32), *by_person)
