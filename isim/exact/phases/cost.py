"""Which solve a chain gets, and the memory and time that it will take."""

import numpy as np

from isim.exact.linear import Solve, Sparse, StiffError, check_states, factorise
from isim.exact.phases.clocks import phase_count
from isim.exact.phases.cuts import Cut
from isim.exact.seidel import iterate
from isim.model.arrays import Floats
from isim.model.limits import Limits

# Sparse LU pays for the states that lie across the longest queue. Past this many, sweeps win.
WIDEST_FOR_LU = 600


def _width(cut: Cut) -> float:
    return cut.size / cut.length


def _moves(cut: Cut) -> float:
    """About how many moves lead out of a state."""
    network = cut.network
    phases = np.array([phase_count(times) for times in network.service])
    routes = np.count_nonzero(network.shares, axis=1) + 1
    return float(np.minimum(phases, network.servers) @ routes + 2 * len(network.sources))


def _memory(cut: Cut, by_lu: bool) -> float:
    fill = 8 * min(_width(cut), 12 * _width(cut) ** 0.5) if by_lu else 0
    return cut.size * (400 + 70 * _moves(cut) + fill)


def check_affordable(cut: Cut, limits: Limits) -> None:
    by_lu = _width(cut) <= WIDEST_FOR_LU
    limits.check_memory(_memory(cut, by_lu), "The exact solve")
    if not by_lu:
        check_states(cut.size, limits)


def solve_for(cut: Cut) -> Solve:
    def iterate_or_factorise(matrix: Sparse, source: Floats, limits: Limits) -> Floats:
        try:
            return iterate(matrix, source, limits)
        except StiffError:
            if _memory(cut, by_lu=True) > limits.max_memory or _width(cut) > 10 * WIDEST_FOR_LU:
                raise
        return factorise(matrix, source, limits)

    return factorise if _width(cut) <= WIDEST_FOR_LU else iterate_or_factorise


def seconds_for(cut: Cut) -> float:
    return cut.size * 1e-5
