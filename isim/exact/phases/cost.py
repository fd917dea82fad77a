"""Which solve a chain gets, and the memory and time that it will take."""

import numpy as np

from isim.exact.grid_cost import check_states
from isim.exact.linear import Solve, Sparse, StiffError, factorise, passes_for
from isim.exact.phases.clocks import Stream, phase_count, phases_of
from isim.exact.phases.cuts import Cut
from isim.exact.phases.decay import decay_rates
from isim.exact.seidel import iterate
from isim.model.arrays import Floats
from isim.model.limits import Limits
from isim.model.network import Network

# Sparse LU pays for the states that lie across the longest queue. It is always taken up to the
# first width, and never past the second.
NARROW, TOO_WIDE = 120, 3000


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


def _seconds_per_state(cut: Cut, by_lu: bool) -> float:
    if not by_lu:
        return 2e-8 * cut.space.high * (moves_per_state(cut.network) + 6)
    width = min(_width(cut), 1e9)
    as_a_band = 1e-6 + 7e-10 * width**2
    if cut.space.dimensions != 2:
        return as_a_band
    # A plane is dissected, which pays where each pair of queues has few phases.
    return min(as_a_band, 1e-6 + 1e-8 * width * cut.size / cut.space.size)


def _factorises(cut: Cut) -> bool:
    is_quicker = _seconds_per_state(cut, by_lu=True) < _seconds_per_state(cut, by_lu=False)
    return _width(cut) <= NARROW or (is_quicker and _width(cut) <= TOO_WIDE)


def _table_entries(cut: Cut) -> float:
    """The tables of a node's servers have a row for each local state, and a column per phase."""
    phases = [phase_count(times) or 1 for times in cut.network.service]
    return sum(count * cut.local_states(node) for node, count in enumerate(phases))


def _memory(cut: Cut, by_lu: bool) -> float:
    fill = 30 * min(_width(cut), 20 * _width(cut) ** 0.5) if by_lu else 0
    return float(
        cut.size * (400 + 50 * moves_per_state(cut.network) + fill) + 100 * _table_entries(cut)
    )


def check_affordable(cut: Cut, limits: Limits) -> None:
    by_lu = _factorises(cut)
    limits.check_memory(_memory(cut, by_lu), "The exact solve")
    if not by_lu:
        check_states(cut.size, limits)


def solve_for(cut: Cut) -> Solve:
    def iterate_or_factorise(matrix: Sparse, source: Floats, limits: Limits) -> Floats:
        try:
            return iterate(matrix, source, limits)
        except StiffError:
            if _memory(cut, by_lu=True) > limits.max_memory or _width(cut) > TOO_WIDE:
                raise
        return factorise(matrix, source, limits)

    return factorise if _factorises(cut) else iterate_or_factorise


def seconds_for(cut: Cut) -> float:
    moves, per_state = moves_per_state(cut.network), _seconds_per_state(cut, _factorises(cut))
    passes = passes_for(-float(np.max(decay_rates(cut.network).clip(max=4) * cut.space.tops)))
    return cut.size * (3e-7 * moves + passes * per_state) + 1e-6 * _table_entries(cut)
