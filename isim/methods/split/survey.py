"""What one pilot tells about every gauge, and the plan that follows from it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from isim.engine.trees.gauges import Gauge, Gauges
from isim.engine.trees.plan import Plan
from isim.engine.trees.trace import Trace
from isim.methods.split.aims import Aim
from isim.methods.split.ancestors import depth_on_arrival, improved
from isim.methods.split.tails import Tail, highest_trusted
from isim.model.arrays import Floats

# The first guess stays as a gauge, at this fraction of the work, in case learning has gone astray.
LOG_FALLBACK_DISCOUNT = math.log(4)
# Coordinates closer than this are one.
ALIKE = 0.15
MOST_DEPTH_LOST = 0.7
SHORTEST_STRIDE, STRIDE_SHARE = 3.0, 0.6


@dataclass(frozen=True)
class Reading:
    aim: Aim
    tail: Tail
    is_fallback: bool = False


class Survey:
    def __init__(self, aims: list[Aim], coordinates: dict[Aim, Floats], trace: Trace) -> None:
        """Improves the `coordinates` in place."""
        self.trace, self.readings, self.has_moved = trace, [], False
        untagged = trace.sightings.get(False)
        self.log_steps = float(np.logaddexp.reduce(untagged.log_weights)) if untagged else 0.0
        for aim in aims:
            if tail := self._tail(aim, coordinates[aim]):
                first = (
                    tail
                    if coordinates[aim] is aim.first_guess
                    else self._tail(aim, aim.first_guess)
                )
                better = self._better(aim, tail, first or tail)
                coordinates[aim] = better.coefficients
                self.has_moved |= _distance(better, tail) > ALIKE / 2
                self.readings.append(Reading(aim, better))
                if first and _distance(better, first) > ALIKE:
                    self.readings.append(Reading(aim, first, is_fallback=True))

    def _better(self, aim: Aim, tail: Tail, first: Tail) -> Tail:
        """A queue that counts for too much is an easy way up the gauge, and leads nowhere."""
        coefficients = improved(aim, tail, self.trace)
        if coefficients is tail.coefficients or not (new := self._tail(aim, coefficients)):
            return tail
        least = depth_on_arrival(aim, first, self.trace) - MOST_DEPTH_LOST
        for each in (new, tail):
            if depth_on_arrival(aim, each, self.trace) >= least:
                return each
        return first

    def _tail(self, aim: Aim, coefficients: Floats) -> Tail | None:
        seen = self.trace.sightings.get(aim.is_tagged)
        return Tail.of(coefficients, seen, self.log_steps) if seen else None

    @property
    def leader(self) -> Reading | None:
        """The deepest of the gauges that are nearest to the event itself."""
        own = [each for each in self.readings if each.aim.goal and not each.is_fallback]
        return max(own, key=lambda each: (each.aim.is_tagged, each.tail.depth), default=None)

    @property
    def depth(self) -> float:
        return self.leader.tail.depth if self.leader else 0.0

    @property
    def stride(self) -> float:
        """How much deeper the next pilot may go, on targets that are carried on by their slope."""
        leader = self.leader
        if not (leader and leader.aim.goal and leader.tail.is_straight):
            return SHORTEST_STRIDE
        stride = STRIDE_SHARE * self.depth
        goal = leader.aim.goal
        seen = self.trace.sightings.get(goal.is_tagged)
        if seen and (reached := highest_trusted(goal.height @ seen.features, seen.roots)):
            stride = min(stride, self.depth * (goal.level / reached - 1))
        return max(stride, SHORTEST_STRIDE)

    def plan(self, plain: Plan, deepest: float, stride: float) -> Plan:
        """No gauge goes past `deepest`, nor more than a stride past what its pilot saw."""
        home = _home(plain)

        def gauges(is_tagged: bool) -> list[Gauge]:
            return [
                each.tail.gauge(
                    min(deepest, each.tail.depth + stride),
                    None if is_tagged else home,
                    LOG_FALLBACK_DISCOUNT * each.is_fallback,
                )
                for each in self.readings
                if each.aim.is_tagged == is_tagged
            ]

        plan = replace(plain, gauges=Gauges(gauges(False)))
        if not plain.tagging:
            return plan
        # Until tagged paths have been seen, none may lose at roulette.
        log_ceiling = plain.tagging.gauges.log_ceiling if gauges(True) else -plan.gauges.depth
        tagging = replace(plain.tagging, gauges=Gauges(gauges(True), log_ceiling))
        return replace(plan, tagging=tagging)


def _distance(tail: Tail, other: Tail) -> float:
    return float(np.abs(tail.coefficients - other.coefficients).max())


def _home(plan: Plan) -> Floats:
    """The features at a renewal. No tree may run past one, so it has to be in the base."""
    if not (plan.settling and (renewal := plan.settling.renewal)):
        return np.zeros(plan.features.count)
    renewed = plan.engine.start(
        renewal.queues(plan.problem.network.nodes, 1), np.random.default_rng(0), renewal.phases
    )
    return plan.features.of(renewed)[:, 0]
