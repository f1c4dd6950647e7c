"""Allocating the kernels' `World` for a scenario, and estimating its size beforehand."""

import numpy as np

from scenarios import Scenario
from scenarios.arrays import Array
from scenarios.measured import Network
from scenarios.resolved.society import Society
from scenarios.resolved.timeline import Foresight

from . import programming, tabulation
from .behavior.records import behavior_state
from .clocks import clock_for, stages_for
from .kernel import edges
from .kernel.calendar_queue import MOST_SORTED, PER_BLOCK, QUEUE_HEAD, CalendarQueue
from .kernel.clocks.batches import MAX_BATCH
from .kernel.clocks.daily.scratch import MOVE
from .kernel.constants import GROUP_BITS, NO_POOL, SUSCEPTIBLE
from .kernel.network_people import NODE, ContactNetwork
from .kernel.pools import EDGE_RANGE, PLACE, POOL, Pools
from .kernel.primitives.alias import COLUMN
from .kernel.primitives.distributions import EXPONENTIAL
from .kernel.primitives.ordering import ENTRY
from .kernel.primitives.randomness import PURPOSES, STREAM
from .kernel.scheduled_exits import STOCK
from .kernel.well_mixed_people import WellMixed
from .kernel.world import GROUP, NOW, OBSERVER, PERSON, STRATUM, TRAITS, MixedLayers, Policies, Stays, World
from .memory import zeros
from .networks import adjacency, has_weights, layers_by_end
from .tabulation import highest_transmission

_CLASS_RATIO = 1.25  # a degree class's highest degree over its lowest, which limits what thinning can waste
_MAX_CLASSES = 64
_PEOPLE_PER_DAILY_BUCKET = 8000  # a day has agents / 8,000 buckets, which leaves a few hundred exits in each


def bytes_needed(scenario: Scenario) -> float:
    """The memory for one run at a time, if every pool should come to hold everyone."""
    society = scenario.society
    pooled_states = tabulation.needs_pool(scenario).any(axis=0).sum()
    per_person = 4.0 * (1 + pooled_states) + PERSON.itemsize
    if scenario.daily:
        per_person += MOVE.itemsize
    if _finds_people(scenario):
        per_person += PLACE.itemsize
    if society.course.non_exponential.any():
        per_person += 3 * ENTRY.itemsize + 4  # in a bucket, in the heap, in blocks' spare room; and a slot
    if any(behavior.spread or behavior.fixed_taste for behavior in society.behaviors):
        per_person += TRAITS.itemsize
    if local := any(behavior.information == "neighbors" for behavior in society.behaviors):
        per_person += OBSERVER.itemsize + 8
    if society.degrees is not None:
        poisson = all(layer.keys.degrees == "poisson" for layer in society.layers)
        per_end = 8 if poisson and not has_weights(society) else 20
        per_end += 24 if len(society.network_layers) > 1 else 0
        per_person += EDGE_RANGE.itemsize * pooled_states
        per_person += 45 + per_end * float(society.shares @ society.degrees.sum(axis=1))
    tables = len(tabulation.versions(scenario)[1]) * (1 + (len(society.layers) if local else 0))
    for_signals = 56 * tables * society.groups**2 * society.course.states
    return float(per_person * society.agents + for_signals)


def _finds_people(scenario: Scenario) -> bool:
    """Whether a person's pool must be found, as when they leave it other than by a draw of their slot."""
    society = scenario.society
    if scenario.timeline.two_sided and not society.on_network:  # an infector's pool says what they are
        return True
    return society.course.has_formulas and (scenario.daily or society.on_network)


def build_world(
    scenario: Scenario, foresight: Foresight | None, people: Array | None = None, room: Array | None = None
) -> World:
    """A world that is ready to run if it is well mixed. Otherwise it must go through `with_network`.

    If `people` is given, a run writes into it what happens to each person. `room` is the most people that
    each group can come to hold, if that is more than it starts with.
    """
    society, timeline = scenario.society, scenario.timeline
    room = society.sizes if room is None else room
    groups = np.zeros(society.groups, GROUP)
    groups["size"], groups["first"] = society.sizes, society.sizes.cumsum() - society.sizes
    strata = np.zeros((len(society.layers), society.groups), STRATUM)
    strata["avoidable"] = society.avoidable[:, None]
    version, phases = tabulation.versions(scenario)
    everywhere, in_layers = highest_transmission(timeline)
    by_phase = [timeline.end, version, everywhere, timeline.cap, timeline.cost, timeline.protected]
    by_phase += [in_layers, timeline.layer_cap]
    world = World(
        agents=society.agents,
        policies=Policies(timeline.periods, *map(np.ascontiguousarray, by_phase)),
        now=np.zeros(1, NOW),
        groups=groups,
        strata=strata,
        streams=np.zeros(PURPOSES, STREAM),
        disease=tabulation.disease(scenario),
        formulas=programming.formulas(scenario, room),
        initial=tabulation.initial_cases(society.seeding),
        pools=Pools(
            np.zeros(0, POOL), np.zeros(0, np.uint32), 0, np.zeros(0, EDGE_RANGE), np.zeros(0, PLACE)
        ),
        queue=_calendar_queue(society, 0),
        stays=Stays(np.zeros((0, 0), STOCK), np.zeros(0, np.uint32)),
        people=np.empty(0, PERSON) if people is None else people,
        behavior=behavior_state(scenario, foresight, phases, int(room.sum())),
        mixed=_mixed_layers(society),
        contacts=None,
        clock=None,
        abandoned=np.zeros(1, bool),
    )
    if ((stages := stages_for(world, scenario)) > 1).any():
        parameters = world.disease.parameters
        parameters["exit_rate"][:, stages > 1] = 1 / parameters["scale"][:, stages > 1]
        world.disease.states["duration_kind"] = EXPONENTIAL
    elif society.course.non_exponential.any():
        stays = world.stays._replace(stocks=np.zeros(world.disease.states.shape, STOCK))
        world = world._replace(queue=_calendar_queue(society, int(room.sum())), stays=stays)
    if society.on_network:
        return world
    sizes = np.repeat(room[:, None], stages.max(), axis=1)
    world = _with_pools(world, scenario, np.arange(society.groups), sizes, stages)
    return world._replace(contacts=WellMixed(first_susceptible_pool=world.pools.active))


def with_network(world: World, scenario: Scenario, network: Network) -> World:
    """The same world, ready to run on this network."""
    society, mixes = scenario.society, len(world.mixed.codes) > 0
    first, neighbors, weights = adjacency(network.edges, network.weights, network.nodes)
    cumulative = np.empty_like(weights)
    if len(weights):
        edges.accumulate(first, weights, cumulative, degree := np.empty(network.nodes))
        degree_class, max_degree = _degree_classes(degree)
    else:  # it is quicker to classify the few degrees that occur than all the people
        degree = np.diff(first)
        occurs = np.bincount(degree) > 0
        degree_class, max_degree = _degree_classes(np.flatnonzero(occurs).astype(float))
        degree_class = degree_class[np.cumsum(occurs) - 1][degree]
    nodes = zeros(network.nodes + 1, NODE)
    nodes["first_edge"], nodes["group"][:-1], nodes["degree_class"][:-1] = first, network.group, degree_class
    needs_list = mixes and (np.diff(network.group) < 0).any()
    contacts = ContactNetwork(
        rate=society.edge_rate,
        nodes=nodes,
        susceptible=zeros(network.nodes // 8 + 1, np.uint8),
        neighbors=neighbors,
        weights=weights,
        cumulative_weights=cumulative,
        max_degree=max_degree,
        layers=np.array(list(society.network_layers)),
        edge_layers=layers_by_end(network),
        by_group=np.argsort(network.group if needs_list else [], kind="stable").astype(np.uint32),
    )
    # Groups whose disease takes one course can share their pools, unless their well-mixed contacts differ.
    owner = np.arange(society.groups) if mixes else scenario.timeline.first_with_same_course
    classes = len(max_degree)
    owners, rank = np.unique(owner, return_inverse=True)
    cell = degree_class if len(owners) == 1 else rank[network.group] * classes + degree_class
    sizes = np.zeros((len(owner), classes), int)
    sizes[owners] = np.bincount(cell, minlength=len(owners) * classes).reshape(len(owners), -1)
    return _with_pools(world._replace(contacts=contacts), scenario, owner, sizes, np.array([[classes]]))


def _with_pools(world: World, scenario: Scenario, owner: Array, sizes: Array, parts: Array) -> World:
    """Adds the pools, in the order that `Pools` describes, and the clock, whose size depends on them.

    Group g uses the pools of group `owner[g]`. A state has `parts[owner, state]` pools, for degree classes
    or for stages. Each has room for `sizes[owner, part]` people.
    """
    active = tabulation.needs_pool(scenario) & (owner == np.arange(len(owner)))[:, None]
    kinds = [active]
    if not scenario.society.on_network:
        susceptible = np.broadcast_to(np.arange(active.shape[1]) == SUSCEPTIBLE, active.shape)
        kinds += [susceptible, ~active & ~susceptible]
    exists = np.arange(sizes.shape[1]) < parts[:, :, None]
    places = [np.argwhere(kind[:, :, None] & exists) for kind in kinds]
    group, state, part = np.concatenate(places).T
    pool = np.zeros(len(group), POOL)
    pool["group"], pool["state"] = group, state
    if scenario.society.on_network:
        pool["degree_class"] = part
    else:
        pool["passes_on"] = part + 1 < parts[group, state]
    pool["listed"] = active[group, state] | (state == SUSCEPTIBLE)
    draws_members = (
        len(world.people) or scenario.society.on_network or scenario.daily or _finds_people(scenario)
    )
    if len(world.queue.heap) and draws_members:
        world = world._replace(stays=world.stays._replace(slots=zeros(len(world.queue.heap), np.uint32)))
    elif len(world.queue.heap):  # the calendar lists those whose exit is scheduled
        pool["listed"][scenario.society.course.non_exponential[group, state]] = 0
    pool["watched"] = world.behavior.on_exit.min(axis=(0, 1, 3))[state] < 0
    capacity = np.where(pool["listed"], sizes[group, part], 0)
    pool["start"] = np.where(pool["listed"], np.cumsum(capacity) - capacity, capacity.sum())
    first_pool, is_first = np.full(active.shape, NO_POOL), part == 0
    first_pool[group[is_first], state[is_first]] = np.flatnonzero(is_first)
    world.disease.states["pool"] = first_pool[owner]
    world.disease.states["duration_kind"][~active[owner]] = EXPONENTIAL  # so that no exit is scheduled
    # Prefetching reads the empty slots below the last pool's ceiling, which must hold some person's number.
    slots, keeps_edges = capacity.sum() + MAX_BATCH, scenario.society.on_network and not scenario.daily
    edge_ranges = zeros(slots if keeps_edges else 0, EDGE_RANGE)
    by_person = sizes.sum() if _finds_people(scenario) else 0
    pools = Pools(pool, zeros(slots, np.uint32), len(places[0]), edge_ranges, zeros(by_person, PLACE))
    world = world._replace(pools=pools)
    return world._replace(clock=clock_for(world, scenario))


def _degree_classes(degree: Array) -> tuple[Array, Array]:
    """Bins degrees on a log scale. Returns the class of each, and the highest degree in each class."""
    relative = np.maximum(degree / (degree.max() or 1.0), _CLASS_RATIO**-_MAX_CLASSES)
    bins, classes = np.unique((np.log(relative) / -np.log(_CLASS_RATIO)).astype(int), return_inverse=True)
    max_degree = np.zeros(len(bins))
    np.maximum.at(max_degree, classes, degree)
    return classes.astype(np.uint8), max_degree


def _mixed_layers(society: Society) -> MixedLayers:
    mixed = np.flatnonzero([not layer.has_edges for layer in society.layers])
    codes = (mixed[:, None] << GROUP_BITS | np.arange(society.groups)).ravel()
    rate = (society.rates[mixed] / np.maximum(society.sizes, 1)).reshape(-1, society.groups).T
    return MixedLayers(
        codes, rate.copy(), rate.T.copy(), np.zeros(rate.shape, COLUMN), np.zeros(society.groups)
    )


def _calendar_queue(society: Society, room: int) -> CalendarQueue:
    """The ring spans twice the longest mean stay, so that few exits have to wait for a later lap."""
    course, people = society.course, min(society.agents, room)
    span = 2 * course.mean[course.non_exponential].max(initial=1)
    most_buckets = max(people / (2 * PER_BLOCK), 1)  # since each may have a block that is nearly empty
    buckets_per_day = max(min(people / _PEOPLE_PER_DAILY_BUCKET, most_buckets / span), 1.0)
    buckets = 2 ** int(np.ceil(np.log2(np.clip(span * buckets_per_day, 1, most_buckets))))
    return empty_queue(room, buckets, float(buckets_per_day))


def empty_queue(room: int, buckets: int, buckets_per_day: float) -> CalendarQueue:
    """A queue for up to `room` events at once. The number of `buckets` must be a power of two."""
    blocks = room // PER_BLOCK + buckets + 2  # as a bucket is opened, two more are in part use
    return CalendarQueue(
        buckets_per_day=buckets_per_day,
        head=np.zeros(1, QUEUE_HEAD),
        ring=zeros(buckets, np.int64),
        entries=zeros(PER_BLOCK * blocks, ENTRY),
        links=zeros(blocks, np.int64),
        unordered=zeros(min(room, MOST_SORTED), ENTRY),
        ordered=zeros(min(room, MOST_SORTED), ENTRY),
        heap=zeros(room, ENTRY),
    )
