"""A Krylov solve of y = Ay + b, which is accurate only beside the largest entries."""

from collections.abc import Callable

import numpy as np

from isim.exact.linear import Sparse
from isim.model.arrays import Floats
from isim.model.limits import Limits


def krylov(
    matrix: Sparse,
    source: Floats,
    tolerance: float,
    limits: Limits,
    start: Floats | None = None,
    precondition: Callable[[Floats], Floats] | None = None,
) -> Floats | None:
    """BiCGSTAB, for a y of order 1. None unless the true residual meets the tolerance."""
    from scipy.sparse.linalg import LinearOperator, bicgstab

    def apply(vector: Floats) -> Floats:
        limits.check_clock()
        product = matrix @ vector
        return np.asarray(np.subtract(vector, product, out=product))

    operator = LinearOperator(matrix.shape, apply, dtype=float)
    guide = precondition and LinearOperator(matrix.shape, precondition, dtype=float)
    allowed = tolerance * np.sqrt(len(source))
    for _ in range(3):
        with np.errstate(all="ignore"):
            start, _ = bicgstab(
                operator, source, x0=start, rtol=0, atol=allowed, maxiter=700, M=guide
            )
        if not np.isfinite(start).all():
            return None
        if np.linalg.norm(source - apply(start)) <= 3 * allowed:
            return start
    return None
