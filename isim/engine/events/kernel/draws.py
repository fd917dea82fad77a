"""Random numbers, times and choices."""

import math

from numba import int64, uint64

from isim.engine.events.kernel.pointers import bits_of, inlined
from isim.engine.events.state import AGE_ROWS, Law, Simulation


@inlined
def uniform(sim: Simulation) -> float:
    """Strictly between 0 and 1, by Doty-Humphrey's SFC64, which NumPy's streams use too."""
    state = sim.random
    word = state.a + state.b + state.counter
    state.counter += uint64(1)
    state.a = state.b ^ (state.b >> uint64(11))
    state.b = state.c + (state.c << uint64(3))
    state.c = ((state.c << uint64(24)) | (state.c >> uint64(40))) + word
    return (float(int64(word >> uint64(12))) + 0.5) * 2.0**-52


@inlined
def choose(sim: Simulation, choice: int) -> int:
    """The outcome of the list that begins at this choice."""
    if sim.choices[choice].bound < 1:
        chance = uniform(sim)
        while chance >= sim.choices[choice].bound:
            choice += 1
    return sim.choices[choice].outcome


@inlined
def time_at(sim: Simulation, law: Law, survival: float) -> float:
    """The inverse of the survival function, by Chen and Asau's guide table and then bisection."""
    cell = law.first_guide + int(survival * law.guide_cells)
    low, high = sim.guides[cell + 1], sim.guides[cell]
    while low < high:
        middle = (low + high + 1) >> 1
        if sim.knots[middle].survival >= survival:
            low = middle
        else:
            high = middle - 1
    knot = sim.knots[low]
    return law.scale * (knot.time + (knot.survival - survival) * knot.per_fall * knot.width)


@inlined
def age_row(law: Law, age: float) -> int:
    octaves: int = bits_of(1 + age * law.units_per_time) - bits_of(1.0)
    return min(octaves >> 49, AGE_ROWS - 1)


@inlined
def survival_at(sim: Simulation, law: Law, age: float) -> float:
    time, cell = age / law.scale, law.first_age_guide + age_row(law, age)
    low, count = sim.guides[cell], sim.guides[cell + 1] - sim.guides[cell] + 1
    while count > 1:
        half = count >> 1
        low += half if sim.knots[low + half].time <= time else 0
        count -= half
    knot = sim.knots[low]
    if knot.width == 0 or time < knot.time:
        return knot.survival
    return knot.survival - (time - knot.time) / knot.width / knot.per_fall


@inlined
def draw_time(sim: Simulation, law: Law) -> float:
    if law.is_memoryless:
        return -math.log(uniform(sim)) * law.mean
    return law.mean if law.is_fixed else time_at(sim, law, uniform(sim))


@inlined
def draw_time_left(sim: Simulation, law: Law, age: float) -> float:
    """From its law given that the time has lasted so long."""
    if law.is_memoryless:
        return draw_time(sim, law)
    survival = max(survival_at(sim, law, age), 0.0)
    return max(time_at(sim, law, survival * uniform(sim)) - age, 0.0)
