"""*Lateness*: the most that any customer has taken so far and is likely still to take.

It counts those who are late already, so that they need not be followed until they leave.
"""

from isim.engine.events.kernel import scores
from isim.engine.events.kernel.pointers import compiled, inlined
from isim.engine.events.state import (
    ANYONE_TIMED,
    DELAY,
    LATENESS,
    NOBODY,
    Actor,
    Simulation,
)


@compiled
def read_lateness(sim: Simulation) -> None:
    features, latest = sim.features, 0.0
    for number in range(len(sim.nodes)):
        node, station = sim.nodes[number], sim.stations[number]
        to_come = node.service_to_come + node.time_per_place * station.surplus
        customer = station.first_waiting if node.is_watched else NOBODY
        while customer != NOBODY:
            to_come += node.time_per_place
            latest = max(latest, lateness(sim, sim.actors[customer], to_come))
            customer = sim.actors[customer].next
    for slot in range(sim.path.clocks if sim.kind == DELAY else 0):
        actor = sim.actors[sim.clocks[slot].actor]
        if actor.is_timed:
            node = sim.nodes[actor.place]
            used = min(sim.path.now - actor.clock_began, node.usable_service)
            to_come = node.service_to_come - used
            latest = max(latest, lateness(sim, actor, to_come))
    if sim.path.gain:
        # Those who have just been counted as late still show how deep this state is.
        latest = max(latest, sim.level)
    features[LATENESS], features[ANYONE_TIMED] = latest, latest > 0


@inlined
def lateness(sim: Simulation, customer: Actor, to_come: float) -> float:
    scores.count_if_late(sim, customer)
    return sim.path.now - customer.timed_since + to_come if customer.is_timed else 0.0
