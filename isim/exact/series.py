"""Solves y = Ay + b as the series b + Ab + A²b + …, or proves that it has no sum."""

import numpy as np

from isim.exact.krylov import krylov
from isim.exact.linear import (
    MOST_KRYLOV_CONDITION,
    SMALLEST,
    DivergenceError,
    Sparse,
    StiffError,
    rescaled,
)
from isim.model.arrays import Floats
from isim.model.limits import Limits

TOLERANCE = 1e-9
SWEEPS_PER_BLOCK = 60
MAX_BLOCKS = 2000


def sum_series(matrix: Sparse, source: Floats, limits: Limits) -> Floats:
    """Sum the series in blocks. Their entrywise ratios bracket the rest, or prove it infinite."""
    total, term, previous = np.zeros_like(source), source, None
    for count in range(1, MAX_BLOCKS):
        limits.check_clock()
        block = np.zeros_like(source)
        for _ in range(SWEEPS_PER_BLOCK):
            block += term
            term = matrix @ term
        total += block
        if block.max() > 1e200:
            raise OverflowError("the series grows out of range")
        if previous is not None:
            if block.any() and (block >= previous).all():
                raise DivergenceError
            if (rest := _rest_of_series(previous, block, total)) is not None:
                return total + rest
            if (np.abs(block - previous) <= block * SWEEPS_PER_BLOCK / MOST_KRYLOV_CONDITION).all():
                raise StiffError
        if count % 20 == 0 and (polished := _polish(matrix, source, total, limits)) is not None:
            return polished
        previous = block
    raise StiffError


def _rest_of_series(previous: Floats, block: Floats, total: Floats) -> Floats | None:
    telling = block > SMALLEST * 1e-30
    if not telling.any():
        return block
    if (block[telling] >= previous[telling]).any():
        return None
    ratios = block[telling] / previous[telling]
    least, most = (ratio / (1 - ratio) for ratio in (ratios.min(), ratios.max()))
    tight = (block * (most - least) <= TOLERANCE * total + SMALLEST * 1e-20).all()
    return block * least if tight else None


def _polish(matrix: Sparse, source: Floats, rough: Floats, limits: Limits) -> Floats | None:
    """Finish a slow series, as heavy loads give, with a Krylov solve scaled by its partial sum."""
    if rough.min() <= SMALLEST:
        return None
    scaled, scaled_source = rescaled(matrix, source, np.log(rough))
    ratio = krylov(scaled, scaled_source, 1e-12, limits, np.ones_like(rough))
    if ratio is None or ratio.min() <= 0:
        return None
    lengths = krylov(scaled, ratio, 1e-3 * ratio.min(), limits)
    if lengths is None or (np.abs(lengths) > MOST_KRYLOV_CONDITION * ratio).any():
        raise StiffError
    return rough * ratio
