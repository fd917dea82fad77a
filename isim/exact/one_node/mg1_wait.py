"""Wait and delay in M/G/1, from Pollaczek and Khinchine's equation for w(t) = P(wait > t):

w(t) = λ·∫ S(u) du from t on + λ·∫ w(t − u)·S(u) du from 0 to t.

w is taken as linear on a grid, which is halved until Richardson's extrapolation settles.
"""

import math

import numpy as np

from isim.exact.logs import log_of, log_sum, log_tails
from isim.exact.one_node.quadrature import quadrature
from isim.exact.one_node.renewal import renewal_seconds, solve_renewal
from isim.exact.one_node.thinning import thinned
from isim.exact.survival import log_survival_at
from isim.model.arrays import Floats
from isim.model.errors import LimitError
from isim.model.limits import Limits
from isim.model.problem import Problem
from isim.model.questions.delay import Wait

# Multiples of 3·4·5·7, so that round service times often fall on the grid.
GRIDS = [420 * 2**halvings for halvings in range(9)]
SETTLED, GOOD_ENOUGH = 1e-6, 1e-4
DEEPEST_HAZARD = 5000


def mg1_wait_or_delay(problem: Problem, limits: Limits) -> float:
    if problem.level == 0:
        return math.log(problem.network.loads[0])
    plain: list[float] = []
    better: list[float] = []
    for cells in GRIDS:
        plain.append(_on_grid(problem, cells, limits))
        if len(plain) > 1:
            better.append(plain[-1] + (plain[-1] - plain[-2]) / 3)
        if len(better) > 2 and np.ptp(better[-3:]) < SETTLED:
            return min(better[-1], 0.0)
    if abs(better[-1] - better[-2]) < GOOD_ENOUGH:
        return min(better[-1], 0.0)
    raise LimitError(
        f"The exact {problem.question.kind} did not settle on a grid of {GRIDS[-1]:,} steps, "
        "as the time is too long beside one service."
    )


def _on_grid(problem: Problem, cells: int, limits: Limits) -> float:
    time = float(problem.level)
    service = thinned(problem.network.service[0], time)
    log_rate, grid = math.log(problem.network.arrival_rates[0]), np.linspace(0, time, cells + 1)
    limits.check_clock()
    panels = quadrature(service, grid, DEEPEST_HAZARD)
    *firsts, count = np.searchsorted(panels.times, grid)
    log_weights = panels.log_weights[:count]
    along = panels.times[:count] / grid[1] - np.repeat(np.arange(cells), np.diff([*firsts, count]))
    # The integral of λS over each cell, shared between its near end and its far end.
    log_near, log_far = (
        np.logaddexp.reduceat(log_weights + log_of(part.clip(0, 1)), firsts) + log_rate
        for part in (1 - along, along)
    )
    log_cells = np.logaddexp(log_near, log_far)
    log_beyond = log_tails(np.append(log_cells, panels.log_beyond(time) + log_rate))
    log_load, log_scale = log_beyond[0], math.log1p(-math.exp(log_near[0]))
    log_forcing = np.logaddexp(log_beyond[1:], log_far + log_load) - log_scale
    log_kernel = np.logaddexp(log_far[:-1], log_near[1:]) - log_scale
    log_waits = np.append(log_load, solve_renewal(log_forcing, log_kernel, limits))
    if isinstance(problem.question, Wait):
        return float(log_waits[-1])
    log_means = log_cells - log_rate - math.log(grid[1])
    return _log_delay(log_waits, log_means, log_survival_at(service, time))


def _log_delay(log_waits: Floats, log_means: Floats, log_outlasts: float) -> float:
    """S(t) + ∫ w(t − u) dF(u). Each point's share of F is a difference of S's means by cell."""
    steps = np.concatenate([[0.0], log_means, [log_outlasts]])
    count = np.count_nonzero(np.isfinite(steps[:-1]))
    log_shares = steps[:count] + log_of(-np.expm1(np.diff(steps[: count + 1]).clip(max=0)))
    return log_sum(np.append(log_shares + log_waits[::-1][:count], log_outlasts))


def mg1_wait_seconds(problem: Problem, limits: Limits) -> float:
    """The grid has to resolve one service, and the coarser ones take as long again."""
    services = problem.level / problem.network.service[0].mean
    return 2 * renewal_seconds(int(min(GRIDS[3] + 50 * services, GRIDS[-1])))
