"""The renewal equation xₙ = fₙ + Σ kⱼ·xₙ₋ⱼ, whose terms are all positive."""

import numpy as np

from isim.exact.logs import log_of, log_sum
from isim.model.arrays import Floats
from isim.model.limits import Limits

NEWTON_STEPS = 100
# Smaller terms are dropped, since products that underflow are very slow.
NEGLIGIBLE = 1e-150


def solve_renewal(log_forcing: Floats, log_kernel: Floats, limits: Limits) -> Floats:
    """log x. The kernel starts at j = 1.

    It solves for xₙ·exp(θn), with the θ at which the kernel sums to 1, so that stays in range.
    """
    log_kernel = log_kernel[: len(log_forcing) - 1]
    if not np.isfinite(log_kernel).any():
        return log_forcing
    tilt = _tilt(log_kernel) * np.arange(len(log_forcing))
    kernel = np.exp(log_kernel + tilt[1 : len(log_kernel) + 1])
    backwards = np.trim_zeros(kernel * (kernel > NEGLIGIBLE), "b")[::-1].copy()
    scale = (log_forcing + tilt).max()
    values, reach = np.exp(log_forcing + tilt - scale), len(backwards)
    for n in range(1, len(values)):
        if n % 1024 == 0:
            limits.check_clock()
        count = min(n, reach)
        values[n] += backwards[reach - count :] @ values[n - count : n]
    return np.asarray(np.maximum(log_of(values) + scale - tilt, log_forcing))


def _tilt(log_kernel: Floats) -> float:
    """Newton's method, from above the root of a convex function."""
    steps = np.arange(1, len(log_kernel) + 1)
    theta = float((-log_kernel / steps).min())
    for _ in range(NEWTON_STEPS):
        log_total = log_sum(log_terms := log_kernel + theta * steps)
        change = log_total / float(np.exp(log_terms - log_total) @ steps)
        theta -= change
        if change * len(steps) < 1e-3:
            break
    return theta


def renewal_seconds(count: int) -> float:
    return 2e-6 * count + 1.5e-10 * count**2
