"""Long-run answers. A *root* is a plain path in steady state, independent of the other roots.

It gives the denominator, and scores while it is in the *base*: the common states, whose target
weight is 1. Each time it leaves, a copy grows a tree that scores in its place until it is back.
"""

import numpy as np

from isim.engine.events.paths import Paths
from isim.engine.tally import Tally
from isim.engine.trees.forest import STRAGGLING
from isim.engine.trees.growth import Growth
from isim.model.arrays import Flags
from isim.model.events import Events


def follow_roots(growth: Growth, roots: Paths) -> Tally:
    plan, question = growth.plan, growth.question
    assert plan.settling
    renewal, length = plan.settling.renewal, plan.roots_for(growth.paths)[1]
    roots = growth.as_roots(roots)
    exposures, own_exposures = np.zeros((2, len(roots)))
    # A busy period overflows once at most, and the root is then spent until it ends. So is a warmed
    # root at first, as nothing is known of the busy period that it starts in.
    spent = np.full(len(roots), not (question.is_long_run or renewal))
    if renewal and not question.is_long_run:
        # At level 1 a renewal is itself an overflow, which counts for the cycle that it ends.
        spent = question.height(roots.queues) >= growth.level
    inside, step = growth.in_base(roots, spent), 0
    while len(roots):
        events, step = plan.engine.advance(roots, growth.rng), step + 1
        growth.count(len(roots))
        scores, exposure = question.scores(events, growth.level), question.exposure(events)
        if renewal or step <= length:
            own_exposures += exposure
        growth.score(roots, scores * (inside > spent))
        if plan.tagging:
            growth.tagged.add(plan.tagging.tags.hand_out(roots, events, inside))
        was_inside = inside
        if question.is_long_run:
            inside = growth.in_base(roots, spent)
        else:
            spent = np.logical_or(spent, scores) > exposure
            inside = np.logical_or(growth.in_base(roots, spent), exposure)
        if len(leaving := (was_inside > inside).nonzero()[0]):
            growth.trees.add(roots.take(leaving))
        if (
            step >= length
            and (done := _are_done(growth, roots, events, spent, step - length)).any()
        ):
            exposures[roots.marks["root"][done]] = own_exposures[done]
            kept = (~done).nonzero()[0]
            roots, own_exposures = roots.take(kept), own_exposures.take(kept)
            inside, spent = inside.take(kept), spent.take(kept)
    growth.root_rounds = step
    growth.finish()
    return Tally.of_ratio(growth.log_scores, exposures, growth.paths, growth.steps)


def _are_done(growth: Growth, roots: Paths, events: Events, spent: Flags, overtime: int) -> Flags:
    """Past its length, a root runs on to a renewal, or until its last busy period is decided."""
    assert growth.plan.settling
    growth.limits.check_rounds(overtime)
    if not (growth.is_hasty and len(roots) < STRAGGLING * growth.roots):
        if renewal := growth.plan.settling.renewal:
            return renewal.happened(roots, events)
        if not growth.question.is_long_run:
            return np.logical_or(spent, growth.question.exposure(events) * (overtime > 0))
    return np.ones(len(roots), dtype=bool)
