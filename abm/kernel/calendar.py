"""The order of events in a run, and the kernels that Python calls."""

from scenarios.arrays import Array

from . import choice, diary, mixed, perception, seeding, surveys, traits, wired
from .clocks import continuous, daily, windows
from .primitives import randomness
from .primitives.compiling import chosen_by, entry, handle_of, inline, left_out, nothing, routine
from .world import SUSCEPTIBLE, Mixed, Rounds, Slate, Windows, Wired, World

MOST_COUNTED = 2**31 - 1

vaccinate = chosen_by("contacts", {Mixed: mixed.vaccinate, Wired: wired.vaccinate})
run_until = chosen_by(
    "clock", {Slate: continuous.run_until, Windows: windows.run_until, Rounds: daily.run_until}
)
start_afresh = chosen_by(
    "clock", {Slate: continuous.start_afresh, Windows: windows.start_afresh, Rounds: nothing}
)


@entry
def simulate(whole: World, keys: Array, counts: Array) -> None:
    """One run for each key. `counts` has shape (runs, days + 1, rows, groups): see `abm.counts`."""
    world = handle_of(whole)
    for run in range(len(keys)):
        _start(world, keys[run])
        _count(world, counts[run, 0])
        _advance(world, counts[run, 1:])
        if world.abandoned[0]:
            return


@entry
def advance(whole: World, counts: Array) -> None:
    """Goes on for as many days as `counts` has rows."""
    _advance(handle_of(whole), counts)


@routine
def _advance(world: World, counts: Array) -> None:
    """A day's counts come before any policy of that day."""
    now, start = world.now[0], world.setting.start
    for row in range(len(counts)):
        if world.abandoned[0]:
            return
        time, midnight = float(now.day), now.day + 1.0
        while time < midnight:
            if start[now.phase + 1] <= time:
                _enter_phase(world, now.phase + 1)
            time = min(midnight, start[now.phase + 1])
            run_until(world, time)
        now.day += 1
        _turn_the_pages(world)
        _count(world, counts[row])


@left_out("clock", Windows)
@inline
def _turn_the_pages(world: World) -> None:
    for watcher in range(len(world.minds.watcher) * world.minds.counts_cases):
        perception.turn_the_page(world.minds, mind_of(world, watcher), watcher, float(world.now[0].day))


@entry
def survey(whole: World, people: Array, groups: Array, exposures: Array) -> None:
    """The exposure that each of `people` would choose now, under today's policies. It changes no run."""
    world = handle_of(whole)
    now = world.now[0]
    _impose(world, _phase_of_today(world), on_lagged=False)
    for i in range(len(people)):
        shock = randomness.logistic(randomness.uniform(world.streams[randomness.SURVEY]))
        exposures[i] = choice.exposure(world, people[i], groups[i], float(now.day), shock)
    _impose(world, now.phase, on_lagged=False)


@entry
def reseed(whole: World, key: Array) -> None:
    """Gives the run another future from this midnight. What was drawn ahead belongs to the old one."""
    world = handle_of(whole)
    _seed(world, key)
    world.now[0].time = world.now[0].day
    start_afresh(world)


@inline
def _seed(world: World, key: Array) -> None:
    for purpose in range(randomness.PURPOSES):
        randomness.seed(world.streams[purpose], key, purpose)


@routine
def _start(world: World, key: Array) -> None:
    _seed(world, key)
    now = world.now[0]
    now.day = 0
    _take_course(world, world.setting.version[0])
    for g in range(len(world.groups)):
        for state in world.disease.states[g]:
            state.people = 0
        world.disease.states[g, SUSCEPTIBLE].people, world.groups[g].infected = world.groups[g].size, 0
        world.groups[g].exposure = world.groups[g].activity = 1.0
        for layer in range(len(world.channels)):
            world.channels[layer, g].infected = 0
    for pool in world.pools.pool:
        pool.count = 0
    diary.clear(world.diary)
    perception.forget_everything(world.minds)
    traits.draw_standard(world)
    seeding.populate(world)
    _enter_phase(world, 0)
    for watcher in range(len(world.minds.watcher)):
        perception.start_watching(world.minds, mind_of(world, watcher), watcher)


@routine
def _enter_phase(world: World, phase: int) -> None:
    setting, minds, now = world.setting, world.minds, world.now[0]
    now.phase, now.time = phase, setting.start[phase]
    if minds.lagged:
        for watcher in range(len(minds.watcher)):
            perception.remember(minds, mind_of(world, watcher), watcher, now.time)
    _impose(world, phase, on_lagged=True)
    for share in setting.protected[phase]:
        if share > 0:
            vaccinate(world, phase)
            break
    start_afresh(world)


@routine
def _impose(world: World, phase: int, on_lagged: bool) -> None:
    """Puts a phase's policies in force. A lagged signal's gain may change only once it is up to date."""
    setting, now = world.setting, world.now[0]
    if now.version != setting.version[phase]:
        _take_course(world, setting.version[phase])
        if world.minds.reacts:
            perception.recount_groups(world.minds, world.disease.states, now.version, on_lagged)
            recount_neighbors(world, on_lagged)
    for g in range(len(world.groups)):
        mind, transmission = world.minds.mind[g], setting.transmission[phase, g]
        mind.cap, mind.cost = setting.cap[phase, g], setting.cost[phase, g]
        for layer in range(len(world.channels)):
            channel = world.channels[layer, g]
            channel.transmission = transmission * setting.within[phase, layer, g]
            channel.cap = min(mind.cap, setting.cap_within[phase, layer, g]) if channel.avoidable else 1.0
            channel.openness = channel.transmission * channel.cap
        if on_lagged or not mind.lag:
            mind.gain = mind.reporting * (transmission if mind.sees_risk else 1.0)


@inline
def _take_course(world: World, version: int) -> None:
    disease, world.now[0].version = world.disease, version
    for g in range(len(world.groups)):
        for state in range(disease.protected + 1):
            disease.states[g, state].next = disease.numbers[version, g, state].next


@inline
def _phase_of_today(world: World) -> int:
    """A phase that starts at this midnight has not been entered yet."""
    now = world.now[0]
    return now.phase + (world.setting.start[now.phase + 1] <= now.day)


@routine
def _count(world: World, counts: Array) -> None:
    states, layers = world.disease.protected, len(world.channels) * (len(world.channels) > 1)
    for g in range(len(world.groups)):
        for state in range(states):
            counts[state, g] = world.disease.states[g, state].people
        for layer in range(layers):
            counts[states + layer, g] = min(world.channels[layer, g].infected, MOST_COUNTED)
        counts[len(counts) - 1, g] = min(world.groups[g].infected, MOST_COUNTED)
    if len(counts) > states + layers + 1:
        phase, today = world.now[0].phase, _phase_of_today(world)
        if today != phase:
            _impose(world, today, on_lagged=False)
        surveys.take(world, counts[states + layers], counts[states + layers + 1])
        if today != phase:
            _impose(world, phase, on_lagged=False)


@inline
def _mind_of_group(world: World, watcher: int) -> Array:
    return world.minds.mind[watcher]


@inline
def _mind_of_group_or_node(world: World, watcher: int) -> Array:
    person = watcher - len(world.groups)
    return world.minds.mind[watcher if person < 0 else world.contacts.nodes[person].group]


recount_neighbors = chosen_by("contacts", {Mixed: nothing, Wired: wired.recount_neighbors})
mind_of = chosen_by("contacts", {Mixed: _mind_of_group, Wired: _mind_of_group_or_node})
