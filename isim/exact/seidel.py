"""Solves y = Ay + b for a chain too wide to factorise, with every entry accurate.

Gauss–Seidel sweeps find the order of magnitude of each entry. Scaled by that, the solution is
of order 1 everywhere, and BiCGSTAB finishes it with the same sweeps as its preconditioner.
"""

import numpy as np

from isim.exact.krylov import krylov
from isim.exact.linear import MOST_KRYLOV_CONDITION, SMALLEST, Sparse, StiffError, sparse_lu
from isim.model.arrays import Floats
from isim.model.limits import Limits

SWEEPS_PER_BLOCK = 10
MOST_BLOCKS = 2000
MOST_TRIES = 3
# The sweeps hand over once no entry grows by more than this factor in a block.
ROUGH = 1.5
RESIDUAL = 1e-12


class Sweeps:
    """(I − U)⁻¹(I − L)⁻¹, for the parts of A below and above its empty diagonal."""

    def __init__(self, matrix: Sparse) -> None:
        from scipy.sparse import tril, triu

        self.below, self.above = tril(matrix, -1, format="csr"), triu(matrix, 1, format="csr")
        self.down, self.up = sparse_lu(self.below, "NATURAL"), sparse_lu(self.above, "NATURAL")

    def __call__(self, vector: Floats) -> Floats:
        return np.asarray(self.up.solve(self.down.solve(vector)))

    def improved(self, rough: Floats, source: Floats) -> Floats:
        """One symmetric sweep. It only adds, so tiny entries keep their accuracy."""
        halfway = self.down.solve(source + self.above @ rough)
        return np.asarray(self.up.solve(source + self.below @ halfway))


def iterate(matrix: Sparse, source: Floats, limits: Limits) -> Floats:
    sweeps, rough, tried_at = Sweeps(matrix), np.zeros_like(source), [0]
    for block in range(1, MOST_BLOCKS):
        earlier = rough
        for _ in range(SWEEPS_PER_BLOCK):
            limits.check_clock()
            rough = sweeps.improved(rough, source)
        if block < 3 * tried_at[-1] or (rough > ROUGH * earlier + SMALLEST).any():
            continue
        if rough.min() <= SMALLEST:
            return rough
        if (solution := _finish(matrix, source, rough, sweeps, limits)) is not None:
            return solution
        tried_at.append(block)
        if len(tried_at) > MOST_TRIES:
            break
    raise StiffError


def _finish(
    matrix: Sparse, source: Floats, rough: Floats, sweeps: Sweeps, limits: Limits
) -> Floats | None:
    def solve(scale: Floats, side: Floats, tolerance: float) -> Floats | None:
        scaled = matrix.copy()
        scaled.data *= scale[matrix.indices] / np.repeat(scale, np.diff(matrix.indptr))
        ones = np.ones_like(scale)
        ratio = krylov(
            scaled, side / scale, tolerance, limits, ones, lambda v: sweeps(v * scale) / scale
        )
        return None if ratio is None or ratio.min() <= 0 else ratio * scale

    closer = solve(rough, source, 1e-7)
    solution = None if closer is None else solve(closer, source, RESIDUAL)
    if solution is None:
        return None
    # Solving twice gives the mean length of the paths, by which the residual is magnified.
    lengths = solve(solution, solution, 0.1)
    if lengths is None or (lengths > MOST_KRYLOV_CONDITION * solution).any():
        raise StiffError
    return solution
