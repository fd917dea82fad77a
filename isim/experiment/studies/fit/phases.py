"""The likelihood of gaps under a reversible mmpp, and what they tell of its hidden phase.

The E-step of Rydén (1996), "An EM algorithm for estimation in Markov-modulated Poisson
processes". A reversible generator is similar to a symmetric one, so its eigenvalues are real.
"""

from dataclasses import dataclass

import numpy as np

from isim.model.arrays import Floats


@dataclass(frozen=True)
class Expected:
    """Given the gaps, by phase."""

    log_likelihood: float
    arrivals: Floats
    time: Floats
    switches: Floats
    # The chances of being the first phase and of being the last, added.
    ends: Floats


def expect(gaps: Floats, rates: Floats, switching: Floats, shares: Floats) -> Expected:
    """`shares` are the long-run shares of the phases, from which the first is drawn."""
    symmetric = np.sqrt(switching * switching.T)
    decays, basis = np.linalg.eigh(symmetric - np.diag(rates + switching.sum(axis=1)))
    arrival, end = basis.T * rates @ basis, basis.T @ np.sqrt(shares)
    # The slowest decay is taken out, so that no gap is too long for a float.
    kept = np.exp(np.maximum(np.outer(decays - decays[-1], gaps), -200))
    log_product, before, after = _scan(kept[:, None, :] * arrival[:, :, None], end)
    first, last = arrival @ after[:, 0] * kept[:, 0], before[:, -1] * kept[:, -1] @ arrival
    after = arrival @ after
    before /= (before * kept * after).sum(axis=0)
    at_end, at_start = (before * kept) @ after.T, before @ (kept * after).T
    # ∫ exp(a·s + b·(t − s)) ds over a gap is (exp(a·t) − exp(b·t)) / (a − b), or t·exp(a·t).
    apart = decays[:, None] - decays
    is_equal = np.abs(apart) <= 1e-9 * np.abs(decays)
    within = (before * kept * gaps) @ after.T
    within = np.where(is_equal, within, (at_end - at_start) / np.where(is_equal, 1, apart))
    within = basis @ within @ basis.T
    return Expected(
        log_likelihood=log_product + decays[-1] * gaps.sum(),
        arrivals=np.diag(basis @ at_end @ basis.T),
        time=np.diag(within),
        switches=symmetric * within,
        ends=np.sqrt(shares) * (basis @ first / (first @ end) + basis @ last / (last @ end)),
    )


def _scan(matrices: Floats, end: Floats) -> tuple[float, Floats, Floats]:
    """log(end·M₁⋯Mₙ·end), and the vectors to the left and right of each M, up to a factor.

    Neighbours are multiplied in pairs, so the forward and backward passes take log n rounds.
    """
    size, _, count = matrices.shape
    if count == 1:
        return float(np.log(end @ matrices[:, :, 0] @ end)), end[:, None], end[:, None]
    if count % 2:
        matrices = np.concatenate([matrices, np.eye(size)[:, :, None]], axis=2)
    left, right = matrices[:, :, ::2].copy(), matrices[:, :, 1::2].copy()
    pairs = np.einsum("ijn,jkn->ikn", left, right)
    norms = np.sqrt(np.einsum("ijn,ijn->n", pairs, pairs))
    log_product, outer_before, outer_after = _scan(pairs / norms, end)
    before, after = np.empty((2, size, matrices.shape[2]))
    before[:, ::2], after[:, 1::2] = outer_before, outer_after
    before[:, 1::2] = _normalised(np.einsum("in,ijn->jn", outer_before, left))
    after[:, ::2] = _normalised(np.einsum("ijn,jn->in", right, outer_after))
    return log_product + float(np.log(norms).sum()), before[:, :count], after[:, :count]


def _normalised(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt(np.einsum("in,in->n", vectors, vectors)))
