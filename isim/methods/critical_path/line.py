"""A line of single servers, and the tilts that make a long delay through it likely."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isim.methods.critical_tilts import critical_tilt, tiltable_times
from isim.model.arrays import Floats
from isim.model.features import WAIT
from isim.model.problem import Problem
from isim.model.times.base import Tiltable

# Times closer than this share of the shortest mean are equal: 0.1 + 0.2 must tie with 0.3.
TIE = 1e-8
ROUNDING = 1e-13
SEARCH_STEPS = 70


@dataclass(frozen=True)
class Line:
    gaps: Tiltable
    # In the order in which customers visit the nodes.
    services: tuple[Tiltable, ...]
    time: float
    # The watched customer's own service does not count. The line is then of one node.
    is_wait: bool = False

    @classmethod
    def of(cls, problem: Problem) -> "Line":
        gaps, *services = tiltable_times(problem.network.in_line_order())
        # The one node that may be named is the first, on which the others have no effect.
        counted = services if problem.question.node is None else services[:1]
        return cls(gaps, tuple(counted), problem.level, WAIT in problem.features)

    @cached_property
    def tie(self) -> float:
        return TIE * min(each.mean for each in (self.gaps, *self.services))

    @cached_property
    def threshold(self) -> float:
        """What a delay must exceed to be longer than the time by more than rounding."""
        return self.time * (1 + ROUNDING) + self.tie

    @property
    def longest_delay(self) -> float:
        if self.bottleneck:
            return math.inf
        return 0.0 if self.is_wait else math.fsum(each.support[1] for each in self.services)

    @cached_property
    def bottleneck(self) -> tuple[int, float] | None:
        """The node b with the least critical tilt θ*, and θ*. None if no queue can build up."""
        tilts = {
            node: critical_tilt(self.gaps, service)
            for node, service in enumerate(self.services)
            if service.support[1] > self.gaps.support[0] + self.tie
        }
        return min(tilts.items(), key=lambda item: item[1]) if tilts else None

    def log_stays(self, theta: float) -> Floats:
        """log rⱼ, where rⱼ = m_A(−θ)·mⱼ(θ) is the chance that the path stays at node j."""
        log_gap = self.gaps.log_mgf(-theta)
        return np.array([log_gap + each.log_mgf(theta) for each in self.services])

    def log_bound(self, theta: float) -> float:
        """Chernoff's bound, summed over all paths: e^(−θt)·Π mⱼ(θ)/(1 − rⱼ)."""
        log_stays = self.log_stays(theta)
        if log_stays.max() >= 0:
            return math.inf
        per_node = log_stays - self.gaps.log_mgf(-theta) - np.log(-np.expm1(log_stays))
        return float(per_node.sum()) - theta * self.threshold

    @cached_property
    def theta(self) -> float:
        """The tilt with the least bound, by ternary search: the bound's logarithm is convex."""
        low, high = 0.0, self._highest_tilt()
        for _ in range(SEARCH_STEPS):
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            if self.log_bound(left) <= self.log_bound(right):
                high = right
            else:
                low = left
        return (low + high) / 2

    def _highest_tilt(self) -> float:
        if self.bottleneck:
            return self.bottleneck[1]
        # The time is below the longest delay, so the bound rises in the end.
        high = 1 / self.longest_delay
        while self.log_bound(2 * high) < self.log_bound(high):
            high *= 2
        return 2 * high
