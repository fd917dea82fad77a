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


def follow_roots(growth: Growth, roots: Paths) -> Tally:
    plan, question = growth.plan, growth.question
    assert plan.settling
    renewal, length = plan.settling.renewal, plan.roots_for(growth.paths)[1]
    roots = growth.as_roots(roots)
    exposures, own_exposures = np.zeros((2, len(roots)))
    # A busy period overflows once at most. After that the root is spent until it ends.
    spent = np.zeros(len(roots), dtype=bool)
    inside, step = _in_base(growth, roots, spent), 0
    while len(roots):
        events = plan.engine.advance(roots, growth.rng)
        growth.count(len(roots))
        scores, exposure = question.scores(events, growth.level), question.exposure(events)
        own_exposures += exposure
        growth.score(roots, scores * (inside > spent))
        if not question.is_long_run:
            spent = np.logical_or(spent, scores) > exposure
        if plan.tagging:
            growth.tagged.add(plan.tagging.tags.hand_out(roots, events, inside))
        was_inside, inside = inside, _in_base(growth, roots, spent)
        if len(leaving := (was_inside > inside).nonzero()[0]):
            growth.trees.add(roots.take(leaving))
        if (step := step + 1) >= length:
            growth.limits.check_rounds(step - length)
            done = renewal.happened(roots, events) if renewal else None
            if done is None or (growth.is_hasty and len(roots) < STRAGGLING * growth.roots):
                done = np.ones(len(roots), dtype=bool)
            if done.any():
                exposures[roots.marks["root"][done]] = own_exposures[done]
                kept = (~done).nonzero()[0]
                roots, own_exposures = roots.take(kept), own_exposures.take(kept)
                inside, spent = inside.take(kept), spent.take(kept)
    growth.finish()
    return Tally.of_ratio(growth.log_scores, exposures, growth.paths, growth.steps)


def _in_base(growth: Growth, roots: Paths, spent: Flags) -> Flags:
    plan = growth.plan
    if not (plan.gauges.gauges or growth.trace):
        return np.ones(len(roots), dtype=bool)
    features = plan.features.of(roots)
    inside = np.asarray(plan.gauges.log_targets(features) == 0)
    if growth.trace:
        growth.trace.look(roots, features, inside > spent, in_tree=False)
    return np.asarray(inside | spent)
