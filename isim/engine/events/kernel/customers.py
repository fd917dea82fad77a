"""A customer's way: arrival, admission, the order of service, and routing."""

from isim.engine.events.kernel import scores
from isim.engine.events.kernel.clocks import rebase, remove_earliest, start_clock
from isim.engine.events.kernel.draws import choose
from isim.engine.events.kernel.pointers import inlined
from isim.engine.events.state import (
    CYCLE,
    FREE,
    NOBODY,
    OUTSIDE,
    SERVED,
    SOURCE,
    WAIT,
    WAITING,
    Simulation,
)


@inlined
def next_event(sim: Simulation) -> None:
    number = sim.clocks[0].actor
    actor = sim.actors[number]
    time = sim.clocks[0].time + sim.laws[actor.law].lead
    remove_earliest(sim)
    if time > sim.path.now + sim.tie:
        scores.pass_time(sim, time)
        if time > sim.latest:
            rebase(sim)
    if actor.role == SOURCE:
        customer, target = ring_source(sim, number)
        may_end_cycle = False
    else:
        may_end_cycle = sim.nodes[actor.place].holds_cycle
        customer, target = number, finish_service(sim, number)
    if customer != NOBODY:
        send(sim, customer, target)
    if sim.kind == CYCLE:
        scores.judge_cycle(sim, may_end_cycle)


@inlined
def ring_source(sim: Simulation, source: int) -> tuple[int, int]:
    """The customer who arrives and where, unless the source only changes its phase."""
    phase = sim.phases[sim.actors[source].place]
    customer, next_phase = NOBODY, choose(sim, phase.first_choice)
    if next_phase == NOBODY:
        customer = new_actor(sim)
        if sim.watches_all:
            scores.count_customer(sim, sim.actors[customer])
    else:
        sim.actors[source].place = next_phase
    start_clock(sim, source, sim.phases[sim.actors[source].place].law)
    return customer, phase.node


@inlined
def finish_service(sim: Simulation, customer: int) -> int:
    """Where it goes next. It leaves first, so one who is routed straight back finds room."""
    node = sim.actors[customer].place
    station = sim.stations[node]
    change_content(sim, node, -1)
    station.busy -= 1
    if not sim.watches_all:
        scores.stop_timing(sim, sim.actors[customer])
    if station.first_waiting != NOBODY:
        first = station.first_waiting
        station.first_waiting = sim.actors[first].next
        begin_service(sim, first)
    return choose(sim, sim.nodes[node].first_choice)


@inlined
def send(sim: Simulation, customer: int, target: int) -> None:
    if target != OUTSIDE:
        node = sim.nodes[target]
        if node.is_watched and not sim.watches_all:
            scores.count_customer(sim, sim.actors[customer])
        if sim.stations[target].present < node.capacity:
            admit(sim, customer, target)
            return
        scores.count_loss(sim, node)
    leave(sim, customer)


@inlined
def admit(sim: Simulation, customer: int, node: int) -> None:
    actor, station = sim.actors[customer], sim.stations[node]
    actor.place = node
    change_content(sim, node, 1)
    if station.busy < sim.nodes[node].servers:
        begin_service(sim, customer)
        return
    actor.role, actor.next = WAITING, NOBODY
    if station.first_waiting == NOBODY:
        station.first_waiting = customer
    else:
        sim.actors[station.last_waiting].next = customer
    station.last_waiting = customer


@inlined
def begin_service(sim: Simulation, customer: int) -> None:
    actor = sim.actors[customer]
    actor.role = SERVED
    sim.stations[actor.place].busy += 1
    if sim.kind == WAIT:
        scores.stop_timing(sim, actor)
    start_clock(sim, customer, sim.nodes[actor.place].law)


@inlined
def change_content(sim: Simulation, node: int, change: int) -> None:
    sim.stations[node].present += change
    sim.stations[node].stays -= change * sim.path.now
    sim.path.height += change * sim.nodes[node].is_watched
    sim.path.holding += change * sim.nodes[node].holds_cycle


@inlined
def new_actor(sim: Simulation) -> int:
    path, actor = sim.path, sim.path.first_free
    if actor == NOBODY:
        actor = path.actors
        path.actors += 1
    else:
        path.first_free = sim.actors[actor].next
    sim.actors[actor].is_timed = False
    return actor


@inlined
def leave(sim: Simulation, customer: int) -> None:
    actor = sim.actors[customer]
    scores.stop_timing(sim, actor)
    actor.role, actor.next = FREE, sim.path.first_free
    sim.path.first_free = customer
