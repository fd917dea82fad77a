"""Which solve a chain gets, and the memory and time that it will take."""

import numpy as np

from isim.exact.linear import Solve, Sparse, StiffError, check_states, factorise, passes_for
from isim.exact.phases.clocks import Stream, phase_count, phases_of
from isim.exact.phases.cuts import Cut
from isim.exact.phases.decay import decay_rates
from isim.exact.seidel import iterate
from isim.model.arrays import Floats
from isim.model.limits import Limits
from isim.model.network import Network

# Sparse LU pays for the states that lie across the longest queue. Past this many, sweeps win.
WIDEST_FOR_LU = 600


def _width(cut: Cut) -> float:
    return cut.size / cut.length


def moves_per_state(network: Network) -> float:
    """Roughly. A time that ends has a move for each phase in which the next may begin."""
    streams = map(Stream.of, network.sources.values())
    moves = float(sum(1 + np.count_nonzero(each.fresh) for each in streams))
    for times, servers, shares in zip(
        network.service, network.servers, network.shares, strict=True
    ):
        starts = phases_of(times).starts
        moves += (
            min(len(starts), servers) * np.count_nonzero(starts) * (1 + np.count_nonzero(shares))
        )
    return float(moves)


def _table_entries(cut: Cut) -> float:
    """The tables of a node's servers have a row for each local state, and a column per phase."""
    phases = [phase_count(times) or 1 for times in cut.network.service]
    return sum(count * cut.local_states(node) for node, count in enumerate(phases))


def _memory(cut: Cut, by_lu: bool) -> float:
    fill = 8 * min(_width(cut), 20 * _width(cut) ** 0.5) if by_lu else 0
    return float(
        cut.size * (400 + 50 * moves_per_state(cut.network) + fill) + 100 * _table_entries(cut)
    )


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
    moves, width = moves_per_state(cut.network), _width(cut)
    per_state = 2e-8 * cut.space.high * (moves + 6)
    if width <= WIDEST_FOR_LU:
        per_state = 1e-6 + 5e-8 * max(width - 40, 0)
    passes = passes_for(-float(np.max(decay_rates(cut.network).clip(max=4) * cut.space.tops)))
    return cut.size * (3e-7 * moves + passes * per_state) + 1e-6 * _table_entries(cut)
