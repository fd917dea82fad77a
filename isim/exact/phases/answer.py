"""Overflow and loss from the chain, on ever wider cuts until the answer settles."""

import math
from functools import reduce

import numpy as np

from isim.exact.logs import log_dot
from isim.exact.phases.chain import Chain
from isim.exact.phases.clocks import Stream
from isim.exact.phases.cost import check_affordable, seconds_for
from isim.exact.phases.cuts import Cut, cut_for, everyday_cut
from isim.model.arrays import Floats
from isim.model.limits import Limits
from isim.model.problem import Problem
from isim.model.questions.overflow import TimeAbove
from isim.model.times.base import Distribution

FIRST_DEPTH, WIDENING = 12.0, 1.5
# The error of a cut falls geometrically, so what is left is far below the last change.
SETTLED = 5e-5


def solve_by_phases(problem: Problem, limits: Limits) -> float:
    for cut in _cuts(problem, FIRST_DEPTH * WIDENING):
        check_affordable(cut, limits)
    depth, answer, cuts = FIRST_DEPTH, math.nan, _cuts(problem, FIRST_DEPTH)
    while True:
        previous, answer = answer, _log_answer(problem, cuts, limits)
        depth *= WIDENING
        narrower, cuts = cuts, _cuts(problem, depth)
        if cuts == narrower or abs(answer - previous) < SETTLED:
            return answer


def seconds_by_phases(problem: Problem, limits: Limits) -> float:
    first, second = (_cuts(problem, FIRST_DEPTH * factor) for factor in (1, WIDENING))
    for cut in second:
        check_affordable(cut, limits)
    return sum(map(seconds_for, first if first == second else first + second))


def _cuts(problem: Problem, depth: float) -> list[Cut]:
    """The question's own cut, and one more if the start depends on earlier busy periods."""
    network, question = problem.network, problem.question
    sources = list(network.sources.values())
    renews = len(sources) == 1 and isinstance(sources[0], Distribution)
    is_fresh = renews or all(each.exponential_rate for each in sources)
    if is_fresh or question.is_long_run or question.backlog(network.nodes, problem.level):
        return [cut_for(problem, depth)]
    return [cut_for(problem, depth), everyday_cut(network, depth)]


def _log_answer(problem: Problem, cuts: list[Cut], limits: Limits) -> float:
    laws = _stationary_starts(cuts[1], limits) if cuts[1:] else _fresh_starts(problem)
    chain = Chain(cuts[0], problem.question, problem.level, limits)
    if problem.question.is_long_run:
        log_times = chain.log_times()
        return log_dot(log_times, chain.scores) - log_dot(log_times, chain.exposure)
    log_chances, parts = chain.log_chances(), []
    for queues, law in zip(problem.starts[0].T, laws, strict=True):
        if problem.height(queues[:, None])[0] >= problem.level:
            parts.append(math.log(law.sum()))
        else:
            from_there = log_chances[chain.states.with_queues(queues)]
            parts.append(log_dot(from_there, chain.states.fresh_law(queues, law)))
    return float(np.logaddexp.reduce(parts))


def _fresh_starts(problem: Problem) -> list[Floats]:
    """For each of the problem's starts, its chance with each set of the sources' phases."""
    fresh = reduce(np.kron, [Stream.of(each).fresh for each in problem.network.sources.values()])
    return [chance * fresh for chance in problem.starts[1]]


def _stationary_starts(cut: Cut, limits: Limits) -> list[Floats]:
    """The same over all busy periods: the time spent empty, times the rates of arriving."""
    chain = Chain(cut, TimeAbove(), 0, limits)
    streams, nobody = chain.states.streams, np.zeros(cut.network.nodes, dtype=np.int64)
    log_empty = chain.log_times()[chain.states.with_queues(nobody)]
    empty = np.exp(log_empty - log_empty.max()).reshape([len(each.fresh) for each in streams])
    rates = [
        np.moveaxis(np.tensordot(empty, stream.ringing, (axis, 0)), -1, axis).ravel()
        for axis, stream in enumerate(streams)
    ]
    return [each / np.sum(rates) for each in rates]
