"""Overflow in a Jackson network by forward solves, on ever wider cuts of its unlimited queues."""

import math
from itertools import islice

from isim.exact.forward import Forward, growing_spaces
from isim.exact.grid_cost import check_grid, series_seconds
from isim.exact.linear import passes_for
from isim.model.limits import Limits
from isim.model.problem import Problem

# Each cut is half as wide again, so the error left is far below the last change.
SETTLED = 1e-6


def solve_forward(problem: Problem, limits: Limits) -> float:
    # The second cut is sure to be needed, so a skip need not wait for the first.
    forward_seconds(problem, limits)
    answer = math.nan
    for space in growing_spaces(problem):
        previous, answer = answer, Forward(problem, space, limits).log_answer()
        if abs(answer - previous) < SETTLED:
            break
    return answer


def forward_seconds(problem: Problem, limits: Limits) -> float:
    network, seconds = problem.jackson, 0.0
    for space in islice(growing_spaces(problem), 2):
        check_grid(space, len(network.moves), limits)
        seconds += series_seconds(space, len(network.moves))
    load = max(network.loads[problem.counted > 0].max(), 1e-9)
    passes = passes_for(problem.level * math.log(load))
    # A share of time takes one more solve, for the length of a cycle.
    return seconds * (passes + problem.question.is_long_run)
