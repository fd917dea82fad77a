"""A new root."""

import math

from isim.engine.events.kernel import scores
from isim.engine.events.kernel.clocks import redraw_clocks, start_clock
from isim.engine.events.kernel.customers import admit, new_actor
from isim.engine.events.kernel.draws import choose
from isim.engine.events.kernel.pointers import compiled
from isim.engine.events.state import CYCLE, DELAY, NOBODY, SOURCE, Simulation


@compiled
def start_root(sim: Simulation) -> None:
    clear(sim)
    for source in range(len(sim.first_phases)):
        actor = sim.actors[new_actor(sim)]
        actor.role, actor.place = SOURCE, sim.first_phases[source]
        start_clock(sim, source, sim.phases[actor.place].law)
    oldest = 0.0
    for row in range(len(sim.starters)):
        starter = sim.starters[row]
        oldest = max(oldest, starter.age)
        for _ in range(starter.count):
            place_customer(sim, starter.node, starter.age)
    if oldest:
        redraw_clocks(sim)
    if sim.first_arrival != NOBODY:
        place_customer(sim, choose(sim, sim.first_arrival), 0.0)
    if sim.restarts:
        # At level 1 the first arrival may have reached it.
        scores.judge_cycle(sim, False)


@compiled
def clear(sim: Simulation) -> None:
    path = sim.path
    path.now, path.look_time = 0.0, math.inf
    path.halvings = path.rung = path.events_to_look = path.events_between_looks = 0
    path.events_to_ages = path.clocks = path.actors = path.height = path.holding = 0
    path.first_free = NOBODY
    path.born_with, path.regains_weight, path.is_over = 0, False, False
    # Nothing is known of the busy period that a long root starts in.
    path.is_spent = sim.kind == CYCLE and not sim.restarts
    for node in range(len(sim.stations)):
        station = sim.stations[node]
        station.stays = station.present = station.busy = 0
        station.first_waiting = NOBODY


@compiled
def place_customer(sim: Simulation, node: int, age: float) -> None:
    customer = new_actor(sim)
    actor = sim.actors[customer]
    admit(sim, customer, node)
    actor.clock_began = actor.timed_since = -age
    actor.is_timed = sim.kind == DELAY and sim.nodes[node].is_watched
