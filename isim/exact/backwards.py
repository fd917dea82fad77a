"""One node's overflow from empty, solved on the reversed network.

γ(L) is the flow into the states with L customers at the node, per busy cycle, times the chance
that the reversed network then empties before it is back. That chance is not rare, and hardly
depends on the queues that feed the node, so they can be cut far shorter than in a forward solve.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from isim.exact.grid_cost import check_grid, series_seconds, swept_solve
from isim.exact.logs import log_of, log_sum
from isim.exact.product_form import Marginal, marginals
from isim.exact.regeneration import solve_chain
from isim.exact.space import StateSpace
from isim.exact.system import build_system, normalised
from isim.model.arrays import Floats, Ints
from isim.model.limits import Limits
from isim.model.problem import Problem

SETTLED = 3e-7
LEAST_DEPTH, FULL_DEPTH = 3.0, 14.0


def _inflows(problem: Problem) -> Floats:
    """The flow into the node from each other one. Its own entry stands for the outside."""
    network, node = problem.jackson, problem.question.node
    inflows = network.flows * network.shares[:, node]
    inflows[node] = network.arrival_rates[node]
    return np.asarray(inflows)


def _log_flow(problem: Problem) -> float:
    queues = marginals(problem.jackson)
    own = queues.pop(problem.question.node or 0).log_weight(np.array([problem.level - 1]))
    entering = _inflows(problem).sum() / sum(problem.jackson.arrival)
    return float(own[0]) + sum(each.log_total for each in queues.values()) + math.log(entering)


def reversed_spaces(problem: Problem) -> Iterator[StateSpace]:
    network, node = problem.jackson, problem.question.node or 0
    # A queue that the reversed network cannot send back matters only to returns from the bottom.
    shallow = np.clip(FULL_DEPTH + _log_flow(problem), LEAST_DEPTH, FULL_DEPTH)
    depths = np.where(network.reaches[node], FULL_DEPTH, shallow)
    margins = depths / -np.log(np.clip(network.loads, 1e-9, 0.999)) + 2
    while True:
        tops = (network.fed * (margins + network.servers)).astype(int)
        tops[node] = problem.level - 1
        yield StateSpace(tuple(tops.tolist()), int(tops.sum()))
        margins *= 1.5


def solve_backwards(problem: Problem, limits: Limits) -> float:
    # The second cut is sure to be needed, so a skip need not wait for the first.
    backward_seconds(problem, limits)
    answer = math.nan
    for space in reversed_spaces(problem):
        previous, answer = answer, _log_escape(problem, space, limits)
        if abs(answer - previous) < SETTLED:
            break
    return _log_flow(problem) + answer


def _log_escape(problem: Problem, space: StateSpace, limits: Limits) -> float:
    node = problem.question.node or 0
    rooms = tuple(math.inf if k == node else max(top, 1) for k, top in enumerate(space.tops))
    moves = replace(problem.jackson.reversed(), capacity=rooms).moves
    check_grid(space, len(moves), limits, is_swept=True)

    def terms(states: Ints) -> tuple[Floats, Floats]:
        is_empty = ~states.any(axis=0)
        return normalised(moves.rates(states)) * ~is_empty, np.where(is_empty, 1.0, 0.0)

    states = space.states()
    matrix, source = build_system(space, states, moves.shifts, terms, limits)
    top = np.flatnonzero(states[node] == problem.level - 1)
    log_escape = solve_chain(matrix, source, swept_solve(space.dimensions), limits)[top]
    return log_sum(_log_law(problem, space, states[:, top]) + log_escape)


def _log_law(problem: Problem, space: StateSpace, states: Ints) -> Floats:
    """What one who enters the node finds: stationary queues, with itself still at the sender."""

    def log_chance(queue: Marginal, other: int, extra: bool) -> Floats:
        lengths = np.maximum(states[other] - extra, 0)
        is_cut = states[other] == space.tops[other]
        log_weights = np.where(is_cut, queue.log_tail(lengths), queue.log_weight(lengths))
        return np.asarray(log_weights - queue.log_total + log_of((states[other] >= extra) * 1.0))

    others, inflows = marginals(problem.jackson), _inflows(problem)
    del others[problem.question.node or 0]
    by_sender = [
        math.log(inflows[sender] / inflows.sum())
        + np.sum([log_chance(queue, k, k == sender) for k, queue in others.items()], axis=0)
        for sender in np.flatnonzero(inflows)
    ]
    return np.asarray(np.logaddexp.reduce(by_sender))


def backward_seconds(problem: Problem, limits: Limits) -> float:
    moves, spaces = len(problem.jackson.moves), list(islice(reversed_spaces(problem), 2))
    check_grid(spaces[-1], moves, limits, is_swept=True)
    return sum(series_seconds(space, moves) for space in spaces)
