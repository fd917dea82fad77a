"""*Lateness*: the most that any customer has taken so far and is likely still to take.

It counts those who are late already, so that they need not be followed until they leave.
"""

from isim.engine.events.kernel import scores
from isim.engine.events.kernel.linking import compiled, inlined
from isim.engine.events.kernel.sharing import service_age
from isim.engine.events.state.model import NOBODY, SHARED, Node, Visit
from isim.engine.events.state.path import BLOCKED, SERVED, Actor, Station
from isim.engine.events.state.simulation import DELAY, Simulation
from isim.engine.events.state.splitting import LATENESS, LATENESS_RATE


@compiled
def read_lateness(sim: Simulation) -> None:
    features = sim.features
    features[LATENESS] = features[LATENESS_RATE] = 0.0
    for place in range(len(sim.stations)):
        station = sim.stations[place]
        if station.waiting and sim.nodes[station.node].is_watched:
            read_waiting(sim, sim.nodes[station.node], station)
    for number in range(sim.path.actors if sim.kind == DELAY else 0):
        actor = sim.actors[number]
        if actor.role in (SERVED, BLOCKED):
            read_served(sim, actor)
    # Those who have just scored still show how deep this state is.
    features[LATENESS] = max(features[LATENESS], sim.path.scored_lateness)


@inlined
def read_waiting(sim: Simulation, node: Node, station: Station) -> None:
    ahead = station.surplus * node.work
    for line in range(station.first_line, station.first_line + node.lines):
        customer = sim.lines[line].first
        while customer != NOBODY:
            actor = sim.actors[customer]
            visit = sim.visits[actor.visit]
            ahead += visit.work
            read_customer(sim, actor, visit, visit.service_to_come, ahead)
            customer = actor.next


@inlined
def read_served(sim: Simulation, customer: Actor) -> None:
    station, visit = sim.stations[customer.place], sim.visits[customer.visit]
    node, beside = sim.nodes[visit.node], station.surplus * station.is_down
    if node.discipline == SHARED:
        beside = max(station.present + station.surplus - station.on_duty, 0.0)
    used = min(service_age(sim, station, customer), visit.usable_service)
    read_customer(sim, customer, visit, visit.service_to_come - used, beside * node.work)


@inlined
def read_customer(sim: Simulation, actor: Actor, visit: Visit, own: float, ahead: float) -> None:
    """From its own services to come, and the work that is in its way."""
    node = sim.nodes[visit.node]
    customer = sim.actors[actor.origin] if node.fan_out > 1 and actor.role != BLOCKED else actor
    scores.count_if_late(sim, customer)
    if not customer.is_timed:
        return
    likely = sim.path.now - customer.timed_since + own
    if node.timetable != NOBODY and ahead:
        likely += shortfall(sim, node, max(sim.level - likely, 0.0))
    likely += visit.usual_pace * ahead
    # In a long delay the work ahead is slower to clear, but that cannot fill all the time left.
    elastic = ahead - sim.stations[actor.place].firm * node.work
    extra, left = visit.extra_pace * max(elastic, 0.0), sim.level - likely
    if extra and left > 0:
        likely += extra / (1 + extra / left)
    features = sim.features
    features[LATENESS] = max(features[LATENESS], visit.urgency * likely)
    features[LATENESS_RATE] = max(features[LATENESS_RATE], visit.urgency)


@compiled
def shortfall(sim: Simulation, node: Node, time: float) -> float:
    """By how much the shifts will fall behind their mean count of servers in so long, as a time."""
    timetable = sim.actors[node.timetable]
    since, every = sim.path.now - timetable.clock_began, sim.laws[timetable.law].mean
    period = sim.periods[timetable.place]
    behind = period.behind + period.lag * since
    passed = int((since + time) / every)
    period = sim.periods[period.first + (timetable.place - period.first + passed) % period.count]
    return period.behind + period.lag * (since + time - passed * every) - behind
