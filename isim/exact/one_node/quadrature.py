"""Integrals against the survival function S of a service time, on panels that follow its shape."""

import math
from dataclasses import dataclass

import numpy as np

from isim.exact.logs import log_of, log_sum
from isim.exact.survival import corners, log_survival, log_survival_at
from isim.model.arrays import Floats
from isim.model.times.base import Distribution

POINTS = 8
# Panels grow by this factor, from far below the mean to where the tail is nothing or a power.
GROWTH, NEAREST, FARTHEST = 1.5, 1e-13, 1e100
MOST_HALVINGS = 40


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Gauss–Legendre points in rising order, from 0 to `end`."""

    times: Floats
    log_widths: Floats
    log_survival: Floats
    end: float
    # The integral of S past the end.
    log_rest: float

    @property
    def log_weights(self) -> Floats:
        return self.log_widths + self.log_survival

    def log_beyond(self, time: float) -> float:
        """The integral of S from an edge of the panels on."""
        return float(np.logaddexp(log_sum(self.log_weights[self.times > time]), self.log_rest))


def quadrature(law: Distribution, edges: Floats, deepest: float) -> Quadrature:
    """The panels include `edges`, and follow the hazard −log S until it passes `deepest`."""
    end = max(float(edges.max()), law.mean)
    while -log_survival_at(law, end) < deepest and end < FARTHEST * edges.max():
        end *= 100
    start = NEAREST * min(law.mean, float(edges.max()))
    geometric = np.geomspace(start, end, math.ceil(math.log(end / start, GROWTH)))
    edges = np.unique(np.concatenate([[0.0], edges, geometric, corners(law).clip(max=end)]))
    edges = _refined(law, edges, deepest)
    points, weights = np.polynomial.legendre.leggauss(POINTS)
    halves = np.diff(edges)[:, None] / 2
    times = (edges[:-1, None] + halves * (1 + points)).ravel()
    log_widths = log_of(halves * weights).ravel()
    return Quadrature(times, log_widths, log_survival(law, times), end, _log_rest(law, end))


def _refined(law: Distribution, edges: Floats, deepest: float) -> Floats:
    """Halve each panel across which the hazard, or its root, rises steeply."""
    found, left, right = [edges], edges[1:-1], edges[2:]
    for _ in range(MOST_HALVINGS):
        inset = (right - left) / 1000
        low, high = (-log_survival(law, each).clip(max=0) for each in (left + inset, right - inset))
        is_steep = (high / 4 > low + 2.5e-11) | (np.sqrt(high) > np.sqrt(low) + 0.4)
        left, right = (each[is_steep & (low < deepest)] for each in (left, right))
        if not len(left):
            break
        found.append(middle := (left + right) / 2)
        left, right = np.append(left, middle), np.append(middle, right)
    return np.unique(np.concatenate(found))


def _log_rest(law: Distribution, end: float) -> float:
    """As if the tail went on as a power, which only a Pareto's is heavy enough to matter for."""
    log_last = log_survival_at(law, end)
    if log_last == -math.inf:
        return log_last
    power = log_last - log_survival_at(law, math.e * end)
    return math.log(end) + log_last - math.log(power - 1)
