"""Which solve a Jackson network's grid of queues gets, and the memory and time that it takes."""

from contextlib import suppress

from isim.exact.linear import (
    Solve,
    Sparse,
    StiffError,
    check_states,
    factorises_cheaply,
    memory_needed,
    on_grid,
)
from isim.exact.seidel import iterate
from isim.exact.space import StateSpace
from isim.model.arrays import Floats
from isim.model.limits import Limits


def check_grid(space: StateSpace, moves: int, limits: Limits, is_swept: bool = False) -> None:
    needed = memory_needed(space.size, space.dimensions, moves)
    limits.check_memory(needed * (2 if is_swept else 1), "The exact solve")
    if not factorises_cheaply(space.size, space.dimensions):
        check_states(space.size, limits)


def swept_solve(dimensions: int) -> Solve:
    """Gauss–Seidel sweeps where LU is too dear. They take more memory than the plain series."""

    def solve(matrix: Sparse, source: Floats, limits: Limits) -> Floats:
        if not factorises_cheaply(len(source), dimensions):
            with suppress(StiffError):
                return iterate(matrix, source, limits)
        return on_grid(dimensions)(matrix, source, limits)

    return solve


def lu_seconds(space: StateSpace) -> float:
    return float(2e-6 * space.size if space.dimensions == 1 else 2e-8 * space.size**1.5)


def series_seconds(space: StateSpace, moves: int) -> float:
    """A series, or a run of sweeps, takes steps in proportion to the largest population."""
    if factorises_cheaply(space.size, space.dimensions):
        return lu_seconds(space)
    return 3e-8 * space.size * space.high * (moves + 4)
