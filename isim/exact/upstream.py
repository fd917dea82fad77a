"""Where nobody is blocked, a node is not affected by those that its customers go on to."""

from dataclasses import replace

import numpy as np

from isim.model.features import FIRST_COME_PROBLEMS
from isim.model.problem import Problem
from isim.model.questions.overflow import CycleOverflow


def upstream_part(problem: Problem) -> Problem:
    """The same question on just the nodes that matter to it."""
    if problem.refusal(FIRST_COME_PROBLEMS):
        return problem
    network, question = problem.network, problem.question
    if question.is_long_run:
        matters = network.fed & (network.reaches @ problem.counted > 0)
    else:
        matters = network.reaches @ question.emptying(network.nodes) > 0
    kept = np.flatnonzero(matters).tolist()
    if matters.all() or not network.arrival_rates[kept].any():
        return problem
    if isinstance(question, CycleOverflow):
        start = tuple(problem.starts[0][kept, 0].tolist())
        if not any(start):
            return problem
        question = replace(question, start=start, start_share=None)
    part = network.part(kept).with_stations(is_sized=False)
    if question.node is not None:
        question = replace(question, node=kept.index(question.node))
    return Problem(part, question, question.own_level(part) or problem.level)
