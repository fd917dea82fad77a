"""Closed users. Those whose thinking has no memory share one source, and so one clock."""

from isim.engine.events.kernel.actors import free_actor, new_actor
from isim.engine.events.kernel.clocks import start_clock, stop_clock
from isim.engine.events.kernel.linking import compiled, inlined
from isim.engine.events.state.model import NOBODY
from isim.engine.events.state.path import USER
from isim.engine.events.state.simulation import Simulation


@inlined
def wind_source(sim: Simulation, source: int) -> None:
    actor = sim.actors[source]
    law = sim.phases[actor.place].law
    if actor.count and law != NOBODY:
        start_clock(sim, source, law, 0.0, float(actor.count))


@inlined
def change_thinkers(sim: Simulation, source: int, change: int) -> None:
    sim.actors[source].count += change
    stop_clock(sim, source)
    wind_source(sim, source)


@compiled
def take_user(sim: Simulation, source: int, customers: int) -> int:
    """It stops thinking until so many customers have left."""
    change_thinkers(sim, source, -1)
    user = new_actor(sim, source)
    sim.actors[user].role, sim.actors[user].count = USER, customers
    return user


@compiled
def return_to_user(sim: Simulation, user: int) -> None:
    sim.actors[user].count -= 1
    if not sim.actors[user].count:
        change_thinkers(sim, sim.actors[user].origin, 1)
        free_actor(sim, user)
