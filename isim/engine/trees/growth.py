"""One run of a plan: its roots, the trees that grow from them, and each root's score."""

import numpy as np
from numpy.random import Generator

from isim.engine.events.cycles import overflows
from isim.engine.events.paths import Paths
from isim.engine.trees.forest import Forest
from isim.engine.trees.plan import Plan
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
        features = self.plan.features.of(roots)
        inside = np.asarray(self.plan.gauges.log_targets(features) == 0)
        if self.trace:
            self.trace.look(roots, features, inside > spent, in_tree=False)
        return np.asarray(inside | spent)

    def _look(self, paths: Paths) -> Floats:
        features, log_weights = self.plan.features.of(paths), paths.marks["log_weight"]
        log_targets = self.plan.gauges.log_targets(features)
        # Back in the base, where the root takes over.
        log_weights[(log_targets == 0).nonzero()[0]] = -np.inf
        if self.trace:
            self.trace.look(paths, features, log_weights > -np.inf)
        return log_targets

    def _react(self, paths: Paths, events: Events) -> None:
        self.count(len(paths))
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
        features = self.plan.tagging.features.of(paths)
        if self.trace:
            self.trace.look(paths, features, paths.marks["log_weight"] > -np.inf)
        return self.plan.tagging.gauges.log_targets(features)

    def _follow(self, paths: Paths, events: Events) -> None:
        assert self.plan.tagging
        self.count(len(paths))
        late, over = self.plan.tagging.tags.follow(paths, events, self.rng)
        self.score(paths, late)
        paths.marks["log_weight"][over.nonzero()[0]] = -np.inf
