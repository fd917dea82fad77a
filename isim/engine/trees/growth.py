"""One run of a plan: its roots, the trees that grow from them, and each root's score."""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from isim.engine.events.cycles import overflows
from isim.engine.events.paths import Paths
from isim.engine.trees.forest import Forest
from isim.engine.trees.plan import Plan
from isim.engine.trees.thinning import Thinning
from isim.engine.trees.trace import NOBODY, Trace
from isim.model.arrays import Flags, Floats
from isim.model.events import Events
from isim.model.limits import Limits


class Growth:
    def __init__(
        self,
        plan: Plan,
        paths: int,
        rng: Generator,
        limits: Limits,
        trace: Trace | None = None,
        is_hasty: bool = False,
        steps_per_path: float = math.inf,
    ) -> None:
        self.plan, self.paths, self.rng, self.limits, self.trace = plan, paths, rng, limits, trace
        self.question, self.level = plan.problem.question, plan.problem.level
        self.roots = plan.roots_for(paths)[0] if plan.settling else paths
        self.log_scores = np.full(self.roots, -np.inf)
        self.steps, self.root_rounds, self.is_hasty = 0, 0, is_hasty
        # The log of the weight of all the steps that scored, which a pilot sets its floor by.
        self.log_scoring = -np.inf
        self.trees = Forest(plan.engine, self._look, self._react, rng, limits)
        self.tagged = Forest(plan.engine, self._look_at_tagged, self._follow, rng, limits)
        self._thinning = Thinning(self.roots, paths * steps_per_path)
        if trace:
            self.trees.watch = partial(trace.look, plan.features)
            if plan.tagging:
                self.tagged.watch = partial(trace.look, plan.tagging.features)

    @property
    def rounds(self) -> int:
        """How often the engine was called, each time at a fixed cost."""
        return self.root_rounds + self.trees.rounds + self.tagged.rounds

    def finish(self) -> None:
        for forest in (self.trees, self.tagged):
            forest.finish(self.is_hasty)

    def as_roots(self, paths: Paths, first: int = 0) -> Paths:
        count = len(paths)
        paths.marks = {"log_weight": np.zeros(count), "root": np.arange(first, first + count)}
        paths.marks |= self.plan.features.first_marks(count)
        if self.trace:
            paths.marks["ancestor"] = np.full(count, NOBODY)
        return paths

    def count(self, steps: int) -> None:
        self.steps += steps
        self.limits.check_steps(self.steps, self.paths)

    def score(self, paths: Paths, scores: Floats | Flags) -> None:
        if len(lanes := (scores > 0).nonzero()[0]):
            log_weights = paths.marks["log_weight"].take(lanes)
            if self.trace:
                self.log_scoring = np.logaddexp.reduce(log_weights, initial=self.log_scoring)
            log_weights += np.log(scores.take(lanes), dtype=float)
            np.logaddexp.at(self.log_scores, paths.marks["root"].take(lanes), log_weights)

    def in_base(self, roots: Paths, spent: Flags) -> Flags:
        """A spent root can score no more, so it counts as inside and hands out no tree."""
        if not (self.plan.gauges.gauges or self.trace):
            return np.ones(len(roots), dtype=bool)
        inside = np.asarray(self.plan.gauges.log_targets(self.plan.features.of(roots)) == 0)
        if self.trace:
            self.trace.look(self.plan.features, roots, inside > spent)
        return np.asarray(inside | spent)

    def _look(self, paths: Paths) -> Floats:
        log_targets = self.plan.gauges.log_targets(self.plan.features.of(paths))
        # Back in the base, where the root takes over.
        paths.marks["log_weight"][(log_targets == 0).nonzero()[0]] = -np.inf
        return self._thinning.raised(log_targets, paths.marks["root"], 0.0)

    def _react(self, paths: Paths, events: Events) -> None:
        self.count(len(paths))
        self._thinning.count(paths.marks["root"])
        if self.plan.settling:
            scores = self.question.scores(events, self.level)
        else:
            scores = overflows(self.plan.problem, events)
        self.score(paths, scores)
        if self.plan.tagging:
            self.tagged.add(self.plan.tagging.tags.hand_out(paths, events))
        if not self.question.is_long_run:
            over = np.logical_or(scores, self.question.exposure(events))
            paths.marks["log_weight"][over.nonzero()[0]] = -np.inf

    def _look_at_tagged(self, paths: Paths) -> Floats:
        assert self.plan.tagging
        gauges = self.plan.tagging.gauges
        log_targets = gauges.log_targets(self.plan.tagging.features.of(paths))
        return self._thinning.raised(log_targets, paths.marks["root"], gauges.log_ceiling)

    def _follow(self, paths: Paths, events: Events) -> None:
        assert self.plan.tagging
        self.count(len(paths))
        self._thinning.count(paths.marks["root"])
        late, over = self.plan.tagging.tags.follow(paths, events, self.rng)
        self.score(paths, late)
        paths.marks["log_weight"][over.nonzero()[0]] = -np.inf
