"""The clocks that are running, in a binary heap. It knows nothing of queues."""

from isim.engine.events.kernel.draws import draw_time, draw_time_left
from isim.engine.events.kernel.pointers import compiled, inlined
from isim.engine.events.state import Simulation

# A clock this close to ringing, as a share of its mean, may be in a tie.
NEAR_TIE = 1e-4


@inlined
def start_clock(sim: Simulation, actor: int, law: int) -> None:
    sim.actors[actor].law, sim.actors[actor].clock_began = law, sim.path.now
    add_clock(sim, actor, sim.path.now + draw_time(sim, sim.laws[law]) - sim.laws[law].lead)


@inlined
def add_clock(sim: Simulation, actor: int, time: float) -> None:
    sim.path.clocks += 1
    rise(sim, sim.path.clocks - 1, actor, time)


@inlined
def remove_earliest(sim: Simulation) -> None:
    """The gap goes down to a leaf, with no branch to guess, and the last clock fills it."""
    clocks, gap, child = sim.clocks, 0, 1
    sim.path.clocks -= 1
    last = sim.path.clocks
    while child < last:
        child += clocks[child + 1].time < clocks[child].time
        put(sim, gap, clocks[child].actor, clocks[child].time)
        gap, child = child, 2 * child + 1
    if gap < last:
        rise(sim, gap, clocks[last].actor, clocks[last].time)


@inlined
def put(sim: Simulation, slot: int, actor: int, time: float) -> None:
    sim.clocks[slot].actor, sim.clocks[slot].time = actor, time


@inlined
def rise(sim: Simulation, slot: int, actor: int, time: float) -> None:
    while slot > 0:
        parent = sim.clocks[(slot - 1) >> 1]
        if parent.time <= time:
            break
        put(sim, slot, parent.actor, parent.time)
        slot = (slot - 1) >> 1
    put(sim, slot, actor, time)


@compiled
def redraw_clocks(sim: Simulation) -> None:
    """Give a copy times of its own. Else one long time would be a draw that no splitting helps."""
    now = sim.path.now
    for slot in range(sim.path.clocks):
        number, time = sim.clocks[slot].actor, sim.clocks[slot].time
        actor = sim.actors[number]
        law = sim.laws[actor.law]
        # A clock in a tie stays as it is, since its age does not tell whether it has rung.
        margin = NEAR_TIE * law.mean if law.lead else 0.0
        if not law.is_fixed and time + law.lead - now >= margin:
            left = margin + draw_time_left(sim, law, now - actor.clock_began + margin)
            time = now + left - law.lead
        rise(sim, slot, number, time)


@compiled
def rebase(sim: Simulation) -> None:
    """Call the present 0, so that a short time keeps its digits when it is added."""
    path = sim.path
    for slot in range(path.clocks):
        sim.clocks[slot].time -= path.now
    for actor in range(path.actors):
        sim.actors[actor].clock_began -= path.now
        sim.actors[actor].timed_since -= path.now
    for node in range(len(sim.stations)):
        sim.stations[node].stays += sim.stations[node].present * path.now
    path.look_time -= path.now
    path.end_time -= path.now
    path.now = 0.0
