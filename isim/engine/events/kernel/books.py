"""The accounts of a plain run. Each function does nothing unless books are kept."""

from isim.engine.events.kernel.linking import compiled, inlined
from isim.engine.events.state.books import Account
from isim.engine.events.state.simulation import Simulation


@inlined
def at_node(sim: Simulation, customer: int) -> Account:
    return sim.accounts[sim.actors[customer].visit]


@inlined
def in_network(sim: Simulation, customer: int) -> Account:
    return sim.accounts[len(sim.visits) + sim.visits[sim.actors[customer].visit].customer_class]


@inlined
def enter_network(sim: Simulation, customer: int) -> None:
    if sim.keeps_books:
        in_network(sim, customer).offered += 1
        sim.stamps[customer].entered = sim.path.now


@inlined
def reach_node(sim: Simulation, customer: int) -> None:
    if sim.keeps_books:
        at_node(sim, customer).offered += 1
        sim.stamps[customer].arrived = sim.path.now


@compiled
def turn_away(sim: Simulation, customer: int) -> None:
    if sim.keeps_books:
        at_node(sim, customer).lost += 1
        in_network(sim, customer).lost += 1
        close(sim, customer, True)


@compiled
def give_up(sim: Simulation, customer: int) -> None:
    if sim.keeps_books:
        at_node(sim, customer).gone += 1
        in_network(sim, customer).gone += 1
        close(sim, customer, True)


@inlined
def leave_node(sim: Simulation, customer: int, leaves_network: bool) -> None:
    if sim.keeps_books:
        at_node(sim, customer).served += 1
        in_network(sim, customer).served += leaves_network
        close(sim, customer, leaves_network)


@compiled
def close(sim: Simulation, customer: int, leaves_network: bool) -> None:
    stamp = sim.stamps[customer]
    at_node(sim, customer).stays += sim.path.now - stamp.arrived
    if leaves_network:
        in_network(sim, customer).stays += sim.path.now - stamp.entered
