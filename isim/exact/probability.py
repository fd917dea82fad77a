"""The exact answer to a problem, by the cheapest route that applies."""

import math

from isim.exact.band import solve_on_band
from isim.exact.forward import Forward, growing_spaces
from isim.exact.phases.answer import solve_by_phases
from isim.exact.product_form import log_share_of_time
from isim.model.limits import Limits
from isim.model.problem import Problem
from isim.model.questions.overflow import Overflow

# Each cut is half as wide again, so the error left is far below the last change.
SETTLED = 1e-6


def log_probability(problem: Problem, limits: Limits) -> float:
    if foregone := problem.foregone():
        return 0.0 if foregone[0] else -math.inf
    if not problem.network.jackson or not isinstance(problem.question, Overflow):
        return solve_by_phases(problem, limits)
    if not problem.jackson.has_capacities:
        if problem.question.is_long_run:
            return log_share_of_time(problem)
        if problem.question.node is None and problem.is_busy_cycle:
            return solve_on_band(problem.jackson, problem.level, limits)
    return solve_forward(problem, limits)


def solve_forward(problem: Problem, limits: Limits) -> float:
    """Raise the cut on unlimited queues until the answer stops moving."""
    answer = math.nan
    for space in growing_spaces(problem):
        previous, answer = answer, Forward(problem, space, limits).log_answer()
        if abs(answer - previous) < SETTLED:
            break
    return answer
