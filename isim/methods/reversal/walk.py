"""The reversed network on its way down from the boundary, one stage at a time."""

from functools import partial

import numpy as np

from isim.engine.markov.cycles import log_ratios, queue_axis
from isim.engine.markov.totals import TotalRates
from isim.engine.markov.walk import Axis, Choices, FixedRates, Walk
from isim.model.arrays import Flags, Ints
from isim.model.problem import Problem


class ReversedWalk(Walk):
    """Stops when the network is empty or back at the level. Its gain is a log weight.

    A point is the queues, the population if that is the height, and a counter if there are stages.
    A stage ends when the counter is 0. It counts down levels, or else steps.
    """

    def __init__(
        self, problem: Problem, bars_climb: bool, stage: int | None, counts_steps: bool = False
    ) -> None:
        self.problem, self.stage = problem, stage
        # At level 1 the bar would never lift, and those who must pass the node could never leave.
        self.bars_climb = bars_climb and problem.level > 1
        network, level, watched = problem.jackson.reversed(), problem.level, problem.question.node
        self.moves, self.nodes = network.moves, network.nodes
        self.height_axis = self.nodes if watched is None else watched
        self.axes = tuple(
            queue_axis(
                network,
                node,
                top=level if problem.counted[node] else None,
                breaks=(level - 1,) if node == watched else (),
            )
            for node in range(self.nodes)
        )
        climbs = problem.counted @ self.moves.shifts
        self.climbs, rows = climbs > 0, [self.moves.shifts]
        self.leaves = self.moves.shifts.sum(axis=0) < 0
        if watched is None:
            self.axes += (Axis.of((level - 1,), level),)
            rows.append(climbs)
        if stage:
            self.axes += (Axis.of((), stage + level, goal=0),)
            rows.append(np.full_like(climbs, -1) if counts_steps else climbs)
        self.shifts = np.vstack(rows)

    def points(self, states: Ints) -> Ints:
        """Where a stage starts from these states."""
        rows = [states]
        if self.problem.question.node is None:
            rows.append(states.sum(axis=0))
        if self.stage:
            rows.append(np.full(states.shape[1], self.stage))
        return np.vstack(rows)

    def choices(self, points: Ints) -> Choices:
        old = new = self.moves.rates(points[: self.nodes])
        if self.bars_climb:
            # Paying for the climb in weight, instead of risking it, removes most of the variance.
            at_boundary = points[self.height_axis] >= self.problem.level - 1
            # Tables also list the boundary with every queue empty, which must keep some move.
            at_boundary &= old[~self.climbs].any(axis=0)
            new = old * ~(self.climbs[:, None] & at_boundary)
        return Choices(new, lambda moves, columns: log_ratios(old, new, moves, columns))

    def fixed_rates(self) -> FixedRates:
        rates, may_stop, boundary = (
            self.moves.rate,
            self.climbs | self.leaves,
            self.problem.level - 1,
        )
        if not self.bars_climb:
            return FixedRates(self.moves, rates, may_stop, gains=None)
        totals = TotalRates(self.moves, [rates, rates * ~self.climbs])
        gains = partial(totals.log_ratios, np.ones(len(rates)))
        return FixedRates(
            self.moves, rates, may_stop, gains, self.height_axis, boundary, self.climbs
        )

    def stops(self, points: Ints, moves: Ints) -> Flags:
        returns = (points[self.height_axis] >= self.problem.level - 1) & self.climbs[moves]
        return np.asarray(returns | (points[: self.nodes].sum(axis=0) == 1) & self.leaves[moves])
