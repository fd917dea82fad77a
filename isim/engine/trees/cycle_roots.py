"""Independent cycles. Each root is one plain cycle, and hands out trees as a long root does.

The root itself is never split or dropped. If it were, its weight would drift with every small
rise and fall of the queues, and a long cycle would end up as no path or as thousands.
"""

import numpy as np

from isim.engine.events.cycles import cycle_starts, overflows
from isim.engine.events.paths import Paths
from isim.engine.tally import Tally
from isim.engine.trees.forest import Forest
from isim.engine.trees.growth import Growth
from isim.model.arrays import Floats
from isim.model.events import Events


def follow_cycles(growth: Growth) -> Tally:
    plan, question = growth.plan, growth.question

    def look(roots: Paths) -> Floats:
        marks, is_over = roots.marks, roots.marks["log_weight"] < 0
        inside = growth.in_base(roots, is_over)
        leaving, marks["inside"] = (marks["inside"] > inside).nonzero()[0], inside
        if len(leaving):
            growth.trees.add(roots.take(leaving))
        return np.zeros(len(roots))

    def react(roots: Paths, events: Events) -> None:
        growth.count(len(roots))
        hit = overflows(plan.problem, events)
        growth.score(roots, hit * roots.marks["inside"])
        over = np.logical_or(hit, question.exposure(events))
        roots.marks["log_weight"][over.nonzero()[0]] = -np.inf

    cycles, batch = (
        Forest(plan.engine, look, react, growth.rng, growth.limits),
        plan.engine.lanes // 4,
    )
    for first in range(0, growth.roots, batch):
        count = min(batch, growth.roots - first)
        roots = growth.as_roots(cycle_starts(plan.engine, plan.problem, count, growth.rng), first)
        roots.marks["inside"] = np.ones(count, dtype=bool)
        cycles.add(roots)
    cycles.finish(growth.is_hasty)
    growth.root_rounds = cycles.rounds
    growth.finish()
    return Tally.of_logs(growth.log_scores[growth.log_scores > -np.inf], growth.paths, growth.steps)
