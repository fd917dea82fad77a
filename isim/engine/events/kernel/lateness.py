"""*Lateness*: the most that any customer has taken so far and is likely still to take.

It counts those who are late already, so that they need not be followed until they leave.
"""

from isim.engine.events.kernel import scores
from isim.engine.events.kernel.linking import compiled, inlined
from isim.engine.events.state.model import NOBODY, SHARED, Node
from isim.engine.events.state.path import BLOCKED, SERVED, Actor, Station
from isim.engine.events.state.simulation import DELAY, Simulation
from isim.engine.events.state.splitting import LATENESS, LATENESS_RATE


@compiled
def read_lateness(sim: Simulation) -> None:
    features = sim.features
    features[LATENESS] = features[LATENESS_RATE] = 0.0
    for place in range(len(sim.stations)):
        station = sim.stations[place]
        node = sim.nodes[station.node]
        if node.is_watched and station.waiting:
            read_waiting(sim, node, station)
    for number in range(sim.path.actors if sim.kind == DELAY else 0):
        actor = sim.actors[number]
        if actor.role == SERVED:
            read_served(sim, actor)
        elif actor.role == BLOCKED:
            read_customer(sim, actor, sim.visits[actor.visit].service_to_come)
    # Those who have just scored still show how deep this state is.
    features[LATENESS] = max(features[LATENESS], sim.path.scored_lateness)


@inlined
def read_waiting(sim: Simulation, node: Node, station: Station) -> None:
    ahead, per_server = station.surplus * node.work, 1 / max(station.on_duty, 1)
    for line in range(station.first_line, station.first_line + node.lines):
        customer = sim.lines[line].first
        while customer != NOBODY:
            actor = sim.actors[customer]
            visit = sim.visits[actor.visit]
            ahead += visit.work
            to_come = visit.service_to_come + visit.slowing * ahead * per_server
            read_customer(sim, whole_of(sim, node, actor), to_come)
            customer = actor.next


@inlined
def read_served(sim: Simulation, customer: Actor) -> None:
    station, visit = sim.stations[customer.place], sim.visits[customer.visit]
    node = sim.nodes[visit.node]
    to_come = visit.service_to_come - min(service_age(sim, station, customer), visit.usable_service)
    if node.lists_served:
        beside = station.surplus * station.is_down
        if node.discipline == SHARED:
            beside = max(station.present + station.surplus - station.on_duty, 0.0)
        to_come += visit.slowing * beside * node.work / max(station.on_duty, 1)
    read_customer(sim, whole_of(sim, node, customer), to_come)


@inlined
def service_age(sim: Simulation, station: Station, customer: Actor) -> float:
    if sim.nodes[station.node].discipline == SHARED or station.is_down:
        return customer.work_done + (sim.path.now - station.speed_since) * station.speed
    return sim.path.now - customer.clock_began


@inlined
def whole_of(sim: Simulation, node: Node, customer: Actor) -> Actor:
    return sim.actors[customer.origin] if node.fan_out > 1 else customer


@inlined
def read_customer(sim: Simulation, customer: Actor, to_come: float) -> None:
    scores.count_if_late(sim, customer)
    if customer.is_timed:
        features, urgency = sim.features, sim.visits[customer.visit].urgency
        lateness = urgency * (sim.path.now - customer.timed_since + to_come)
        features[LATENESS] = max(features[LATENESS], lateness)
        features[LATENESS_RATE] = max(features[LATENESS_RATE], urgency)
