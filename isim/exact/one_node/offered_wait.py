"""Integrals over the wait V of a customer who would never give up, in M/M/c with any patience.

With H the integral of the patience's survival function, V has a density proportional to
λ·exp(λH(x) − cμx) for x > 0 (Baccelli and Hebuterne).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from isim.exact.ended import log_ended
from isim.exact.logs import log_sums
from isim.exact.survival import corners, log_survival
from isim.model.arrays import Flags, Floats
from isim.model.errors import LimitError
from isim.model.limits import Limits
from isim.model.times.base import Distribution

POINTS, GROWTH = 12, 1.25
# A panel is halved while a logarithm changes by more than STEEP across it, unless it is negligible.
STEEP, NEGLIGIBLE, MOST_HALVINGS = 2.0, 1e-11, 100
# Past this, the rounding of λH(x) shows in the answer.
LARGEST_EXPONENT = 1e9


@dataclass(frozen=True, eq=False)
class Waits:
    """Values of V, with the logs of the chances that a patience outlasts each, and that not."""

    times: Floats
    log_stays: Floats
    log_gives_up: Floats
    # λH: the mean of the Poisson number who wait, were there room for all.
    queue: Floats


# The logs of some chances given V, as (chances, times).
Chances = Callable[[Waits], Floats]


@dataclass(frozen=True)
class OfferedWait:
    arrival_rate: float
    # cμ.
    top_rate: float
    patience: Distribution

    def log_integrals(self, chances: Chances, time: float, limits: Limits) -> Floats:
        """Of each chance times the density. They may jump at `time`, and rise slowly past it."""
        edges = self._first_edges(time)
        for _ in range(MOST_HALVINGS):
            limits.check_clock()
            waits, log_weights = self._on_panels(edges)
            log_terms = (chances(waits) + log_weights).reshape(-1, len(edges) - 1, POINTS)
            log_totals = log_sums(log_sums(log_terms))
            is_coarse = self._blurs_patience(edges) | _blurs(log_terms, log_totals)
            if not is_coarse.any():
                if waits.queue[log_terms[0].argmax()] > LARGEST_EXPONENT:
                    break
                return log_totals
            edges = np.union1d(edges, (edges[:-1] + np.diff(edges) / 2)[is_coarse])
        raise LimitError(
            "The patience or the time is too long beside the rates for an exact value."
        )

    def _first_edges(self, time: float) -> Floats:
        """By Markov's inequality, the density falls at cμ/2 or faster from `falling` on."""
        falling = 2 * self.patience.mean * max(1, self.arrival_rate / self.top_rate)
        start = NEGLIGIBLE / (self.arrival_rate + self.top_rate)
        end = 2 * max(time, falling) + 200 / self.top_rate
        geometric = np.geomspace(start, end, math.ceil(math.log(end / start, GROWTH)))
        return np.union1d(geometric, [0.0, time, *corners(self.patience).clip(max=end)])

    def _on_panels(self, edges: Floats) -> tuple[Waits, Floats]:
        """Gauss–Legendre points and their weights. Inside a panel, H is that of an interpolant."""
        points, weights = legendre.leggauss(POINTS)
        basis = np.linalg.inv(legendre.legvander(points, POINTS - 1))
        partial_weights = legendre.legval(points, legendre.legint(basis, lbnd=-1))
        halves = np.diff(edges)[:, None] / 2
        times = (edges[:-1, None] + halves * (1 + points)).ravel()
        log_stays = log_survival(self.patience, times)
        joining = self.arrival_rate * np.exp(log_stays).reshape(-1, POINTS) * halves
        before = np.append(0, np.cumsum(joining @ weights)[:-1])
        queue = (before[:, None] + joining @ partial_weights).ravel().clip(min=0)
        log_widths = np.log(self.arrival_rate * halves * weights).ravel()
        waits = Waits(times, log_stays, log_ended(self.patience, times), queue)
        return waits, log_widths + queue - self.top_rate * times

    def _blurs_patience(self, edges: Floats) -> Flags:
        """The panels in which so many give up, and so unevenly, that λH would be off."""
        ends = np.concatenate([edges[:-1], np.nextafter(edges[1:], 0)])
        stays, gone = (
            np.exp(f(self.patience, ends)).reshape(2, -1) for f in (log_survival, log_ended)
        )
        is_steep = (stays[0] > STEEP * stays[1]) | (gone[1] > STEEP * gone[0])
        change = np.minimum(stays[0], gone[1])
        return np.asarray(is_steep & (self.arrival_rate * np.diff(edges) * change > NEGLIGIBLE))


def _blurs(log_terms: Floats, log_totals: Floats) -> Flags:
    """The panels in which an integrand is steep, and may be large between the points."""
    log_values = log_terms - np.log(legendre.leggauss(POINTS)[1])
    peak = log_values.max(axis=2)
    rise = (peak - log_values.min(axis=2, where=np.isfinite(log_values), initial=np.inf)).clip(0)
    matters = peak + rise > log_totals[:, None] + math.log(NEGLIGIBLE)
    return np.asarray(((rise > STEEP) & matters).any(axis=0))
