"""Builds the sparse matrix of a jump chain on a state space."""

from collections.abc import Callable

import numpy as np

from isim.exact.linear import Sparse
from isim.exact.space import StateSpace
from isim.model.arrays import Floats, Ints
from isim.model.limits import Limits

# For a batch of states: what each move carries on to the next state, and each state's source.
Terms = Callable[[Ints], tuple[Floats, Floats]]

BATCH_ENTRIES = 100_000


def build_system(
    space: StateSpace, states: Ints, shifts: Ints, terms: Terms, limits: Limits
) -> tuple[Sparse, Floats]:
    """A and b of y = Ay + b. A move that leaves the space carries nothing."""
    from scipy.sparse import csr_array

    size, moves = states.shape[1], shifts.shape[1]
    values = np.empty((size, moves))
    columns = np.empty((size, moves), dtype=np.int32)
    source = np.empty(size)
    batch = max(BATCH_ENTRIES // moves, 1000)
    for first in range(0, size, batch):
        limits.check_clock()
        rows = slice(first, first + batch)
        here = states[:, rows].astype(np.int64)
        carried, source[rows] = terms(here)
        for move in range(moves):
            there = here + shifts[:, move, None]
            inside = space.holds(there)
            values[rows, move] = carried[move] * inside
            columns[rows, move] = space.index(there) * inside
    starts = np.arange(0, size * moves + 1, moves, dtype=np.int32)
    matrix = csr_array((values.ravel(), columns.ravel(), starts), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix, source


def normalised(rates: Floats) -> Floats:
    return np.asarray(rates / rates.sum(axis=0))
