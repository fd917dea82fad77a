"""Nothing is ever blocked, so a node is not affected by those that its customers go on to."""

from dataclasses import replace

import numpy as np

from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.questions.overflow import CycleOverflow
from isim.model.traffic import as_matrix


def upstream_part(problem: Problem) -> Problem:
    """The same question on just the nodes that matter to it."""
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
    part = Network(
        tuple(network.arrival[node] for node in kept),
        tuple(network.service[node] for node in kept),
        as_matrix(network.shares[np.ix_(kept, kept)]),
        tuple(network.servers[node] for node in kept),
        tuple(network.capacity[node] for node in kept),
    )
    if question.node is not None:
        question = replace(question, node=kept.index(question.node))
    return Problem(part, question, question.own_level(part) or problem.level)
