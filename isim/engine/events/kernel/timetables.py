"""What changes with no customer's doing: timetables, breakdowns and repairs."""

from isim.engine.events.kernel import books
from isim.engine.events.kernel.admission import has_room
from isim.engine.events.kernel.clocks import start_clock, stop_clock
from isim.engine.events.kernel.linking import compiled
from isim.engine.events.kernel.routing import unblock
from isim.engine.events.kernel.service import resume_service, serve_next, suspend_service
from isim.engine.events.kernel.users import wind_source
from isim.engine.events.state.model import NOBODY, SHARED
from isim.engine.events.state.simulation import Simulation


@compiled
def begin_period(sim: Simulation, timetable: int) -> None:
    actor = sim.actors[timetable]
    period = sim.periods[actor.place]
    actor.place = period.first + (actor.place + 1 - period.first) % period.count
    period = sim.periods[actor.place]
    if period.node == NOBODY:
        sim.actors[actor.origin].place = period.value
        stop_clock(sim, actor.origin)
        wind_source(sim, actor.origin)
        return
    node = sim.nodes[period.node]
    for place in range(node.first_station, node.first_station + node.replicas):
        sim.stations[place].on_duty = period.value
        put_servers_to_work(sim, place)


@compiled
def break_or_repair(sim: Simulation, machine: int) -> None:
    place = sim.actors[machine].place
    station = sim.stations[place]
    node, station.is_down = sim.nodes[station.node], not station.is_down
    start_clock(sim, machine, node.down_law if station.is_down else node.up_law, 0.0, 1.0)
    customer = station.served.first
    while customer != NOBODY:
        if node.discipline == SHARED:
            books.serve(sim, customer, not station.is_down)
        elif station.is_down:
            suspend_service(sim, customer)
        else:
            resume_service(sim, customer)
        customer = sim.actors[customer].next
    put_servers_to_work(sim, place)


@compiled
def put_servers_to_work(sim: Simulation, place: int) -> None:
    station = sim.stations[place]
    node = sim.nodes[station.node]
    serve_next(sim, node, station)
    while station.blocked.first != NOBODY and has_room(node, station):
        unblock(sim, place)
