"""Reads a path as the values of the importance functions. None sees the time left on a clock."""

import math

from isim.engine.events.kernel.draws import age_row
from isim.engine.events.kernel.lateness import read_lateness
from isim.engine.events.kernel.pointers import compiled, inlined
from isim.engine.events.state import (
    CONTENT,
    DELAY,
    HAZARD,
    HAZARD_RATE,
    NAMED,
    PER_NODE,
    SERVED,
    SURPLUS,
    Simulation,
)

# Many ages change slowly and are slow to read, so they are read after so many events each.
EVENTS_PER_AGE = 0.25


@inlined
def evaluate(sim: Simulation, events: int) -> None:
    """After so many events since the last time."""
    path = sim.path
    path.events_to_ages = max(path.events_to_ages - events - 1, 0)
    if len(sim.ages) and not path.events_to_ages:
        path.events_to_ages = int(path.clocks * EVENTS_PER_AGE)
        read_ages(sim)
    sim.features[HAZARD_RATE] = path.hazard_rate
    for node in range(len(sim.stations)):
        station, row = sim.stations[node], NAMED + PER_NODE * node
        sim.features[row + CONTENT] = station.present
        sim.features[row + SURPLUS] = station.surplus
        sim.features[row + HAZARD] = station.hazard
    if sim.kind >= DELAY:
        read_lateness(sim)
    for number in range(len(sim.importances)):
        importance, largest = sim.importances[number], -math.inf
        for row in range(importance.first_form, importance.end_form):
            form = sim.forms[row]
            value = form.offset
            for term in range(form.first_term, form.end_term):
                value += sim.terms[term].coefficient * sim.features[sim.terms[term].feature]
            largest = max(largest, value)
        importance.value = largest


@compiled
def read_ages(sim: Simulation) -> None:
    fastest = 0.0
    for node in range(len(sim.stations)):
        sim.stations[node].surplus = sim.stations[node].hazard = 0.0
    for slot in range(sim.path.clocks):
        actor = sim.actors[sim.clocks[slot].actor]
        if actor.role == SERVED:
            law, station = sim.laws[actor.law], sim.stations[actor.place]
            age = sim.ages[law.first_age + age_row(law, sim.path.now - actor.clock_began)]
            station.surplus += age.surplus
            station.hazard += age.hazard
            fastest = max(fastest, age.hazard_rate)
    sim.path.hazard_rate = fastest
