"""Solves for a chain that all but never ends, such as that of a network which seldom empties.

Its chance of ending is lost in the rounding of 1 − A. Split at a state that it visits often, each
piece ends soon, and the pieces are put together with sums and one division.
"""

import numpy as np

from isim.exact.linear import DivergenceError, Sparse, StiffError, solve_in_logs
from isim.model.arrays import Floats
from isim.model.limits import Limits

# A row that sums to within this of 1 has no way out; the rest is rounding.
ROUNDING = 1e-13
# Enough steps for paths from anywhere to gather where the chain lingers.
GATHERING_STEPS = 3000


def solve_chain(matrix: Sparse, source: Floats, dimensions: int, limits: Limits) -> Floats:
    """log y for y = Ay + b, where A holds the probabilities of a chain that is sure to end."""
    try:
        return solve_in_logs(matrix, source, dimensions, limits)
    except (DivergenceError, StiffError):
        pass
    try:
        return _split_at(_home(matrix, limits), matrix, source, dimensions, limits)
    except DivergenceError:
        raise StiffError from None


def _home(matrix: Sparse, limits: Limits) -> int:
    backwards, occupancy = matrix.T.tocsr(), np.ones(matrix.shape[0])
    for _ in range(GATHERING_STEPS):
        limits.check_clock()
        # Half of it stays put, or it would swing between odd and even states.
        occupancy += backwards @ occupancy
        occupancy /= occupancy.max()
    return int(occupancy.argmax())


def _split_at(home: int, matrix: Sparse, source: Floats, dimensions: int, limits: Limits) -> Floats:
    exits = 1 - matrix.sum(axis=1)
    exits *= exits > ROUNDING
    away = matrix.copy()
    away.data *= away.indices != home
    away.eliminate_zeros()
    log_gathered, log_ends, log_returns = (
        solve_in_logs(away, part, dimensions, limits)
        for part in (source, exits, matrix[:, [home]].toarray().ravel())
    )
    log_from_home = log_gathered[home] - log_ends[home]
    return np.asarray(np.logaddexp(log_gathered, log_returns + log_from_home))
