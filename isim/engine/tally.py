"""Sums of scores on a shared log scale, so that nothing underflows."""

import math
from dataclasses import dataclass, field

import numpy as np

from isim.model.arrays import Floats

TAIL_SIZE = 200
# Weights are products of many rounded factors, so no estimate is truly better than this.
PRECISION = 1e-10


@dataclass(frozen=True)
class Tally:
    """`total` and `spread`, the sum of squared deviations, are in units of exp(log_scale)."""

    paths: int = 0
    hits: int = 0
    steps: int = 0
    log_scale: float = 0.0
    total: float = 0.0
    spread: float = 0.0
    # The logs of the largest scores, largest first.
    tail: tuple[float, ...] = field(default=(), repr=False)
    # The denominator, where the estimate is a ratio of two independent means.
    divisor: "Tally | None" = None

    @classmethod
    def of_logs(cls, log_scores: Floats, paths: int, steps: int) -> "Tally":
        """From the logs of the scores that are not 0."""
        log_scale = float(log_scores.max()) if len(log_scores) else 0.0
        return cls.of_scaled(np.exp(log_scores - log_scale), log_scale, paths, steps)

    @classmethod
    def of_scaled(cls, scores: Floats, log_scale: float, paths: int, steps: int) -> "Tally":
        """From the scores that are not 0, in units of exp(log_scale). They may be negative."""
        total = float(scores.sum())
        mean = total / paths
        spread = float(np.square(scores - mean).sum()) + (paths - len(scores)) * mean**2
        # A sort, because partition is slow on the many ties that these weights have.
        largest = np.sort(np.abs(scores))[: -TAIL_SIZE - 1 : -1]
        tail = np.log(largest[largest > 0]) + log_scale
        return cls(paths, len(scores), steps, log_scale, total, spread, tuple(tail.tolist()))

    def __add__(self, other: "Tally") -> "Tally":
        if not self.paths:
            return other
        log_scale = max((each.log_scale for each in (self, other) if each.hits), default=0.0)
        mine, theirs = (
            math.exp(each.log_scale - log_scale) if each.hits else 0.0 for each in (self, other)
        )
        paths = self.paths + other.paths
        gap = self.total * mine / self.paths - other.total * theirs / other.paths
        spread = self.spread * mine**2 + other.spread * theirs**2
        return Tally(
            paths=paths,
            hits=self.hits + other.hits,
            steps=self.steps + other.steps,
            log_scale=log_scale,
            total=self.total * mine + other.total * theirs,
            spread=spread + gap**2 * self.paths * other.paths / paths,
            tail=tuple(sorted(self.tail + other.tail, reverse=True)[:TAIL_SIZE]),
            divisor=self.divisor + other.divisor if self.divisor and other.divisor else None,
        )

    @property
    def has_estimate(self) -> bool:
        return self.total > 0

    @property
    def log_estimate(self) -> float:
        log_mean = self.log_scale + math.log(self.total / self.paths)
        return log_mean - (self.divisor.log_estimate if self.divisor else 0.0)

    @property
    def relative_error(self) -> float:
        """The standard error over the estimate."""
        if self.paths < 2 or not self.has_estimate:
            return math.inf
        own = math.sqrt(self.spread * self.paths / (self.paths - 1)) / self.total
        both = math.hypot(own, self.divisor.relative_error if self.divisor else 0)
        # However equal the scores are, the next path might have scored otherwise.
        return max(both, 1 / self.paths, PRECISION)

    @property
    def effective_hits(self) -> float:
        """(ΣW)² / ΣW²: how many equal weights would tell as much."""
        return self.total**2 / (self.spread + self.total**2 / self.paths) if self.total else 0.0

    @property
    def work(self) -> float:
        """RE² × steps: the papers' RTV, without a clock."""
        return self.relative_error**2 * max(self.steps, 1)
