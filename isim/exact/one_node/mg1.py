"""The queue of M/G/1, from the chain of what departures leave behind.

With A the arrivals during one service, Āₖ = P(A ≥ k) and u₀ = 1, the flows across each level give
P(A = 0)·uₙ = Āₙ + Σ uₖĀₙ₋ₖ₊₁, over k = 1 … n − 1.
"""

import math

import numpy as np

from isim.exact.logs import log_of, log_sum, log_sums, log_tails
from isim.exact.one_node.quadrature import quadrature
from isim.exact.one_node.renewal import renewal_seconds, solve_renewal
from isim.exact.one_node.thinning import thinned
from isim.exact.poisson import log_poisson, log_poisson_tail
from isim.exact.survival import corners
from isim.model.arrays import Floats
from isim.model.limits import Limits
from isim.model.network import Network
from isim.model.problem import Problem

# The work grows with the square of the level or the capacity.
MOST_CUSTOMERS = 100_000
COUNTS_PER_BATCH = 64


class Departures:
    """The weights uₙ of leaving n customers behind, for n below `count`."""

    def __init__(self, network: Network, count: int, limits: Limits) -> None:
        rate, service = float(network.arrival_rates[0]), thinned(network.service[0])
        self.load = rate * service.mean
        # Panels about as wide as a Poisson law's spread, until more than `count` arrivals are sure.
        edges = np.arange(0.5, math.sqrt(count) + 9, 0.5) ** 2 / rate
        panels = quadrature(service, edges, deepest=2 * count + 1000)
        near = panels.times < edges[-1]
        means, log_weights = rate * panels.times[near], panels.log_weights[near] + math.log(rate)
        # Āₖ = ∫ λ·P(k − 1 arrivals by t)·S(t) dt, for k = 1 … count.
        log_at_least = _poisson_mixture(means, log_weights, count, limits)
        log_last = np.logaddexp(
            log_sum(log_weights + log_poisson_tail(count, means)),
            panels.log_beyond(edges[-1]) + math.log(rate),
        )
        # Bₖ = Σ Āₘ over m ≥ k, for k = 1 … count + 1.
        self.log_excess = log_tails(np.append(log_at_least, log_last))
        # P(A = 0) = ∫ λ·exp(−λt)·(1 − S(t)) dt.
        log_ended = log_of(-np.expm1(panels.log_survival.clip(max=0)))
        log_terms = panels.log_widths + log_ended + math.log(rate) - rate * panels.times
        log_none = np.logaddexp(log_sum(log_terms), -rate * panels.end)
        log_ratios = log_at_least - log_none
        self.log_weights = np.append(0, solve_renewal(log_ratios[:-1], log_ratios[1:], limits))

    def log_tail(self) -> float:
        """P(N ≥ count) with unlimited room: Bₙ + Σ uₖBₙ₋ₖ₊₁."""
        count = len(self.log_weights)
        later = self.log_weights[1:] + self.log_excess[1:count][::-1]
        return log_sum(np.append(self.log_excess[count - 1], later))

    def log_shares(self) -> Floats:
        """The share of time with each number of customers, where `count` is the capacity."""
        log_left = self.log_weights - log_sum(self.log_weights)
        empty = math.exp(log_left[0])
        if self.load < 1:
            # The loss is (1 − ρ)q / (1 − ρq), where 1 − q = (1 − ρ)·Σ u.
            log_full = self.log_tail() + log_left[0]
        else:
            log_full = math.log(empty + (self.load - 1))
        return np.asarray(np.append(log_left, log_full) - math.log(empty + self.load))


def _poisson_mixture(means: Floats, log_weights: Floats, count: int, limits: Limits) -> Floats:
    """log Σ weight·P(N = k), for k below `count`."""
    kept = np.isfinite(log_weights)
    log_means, log_terms, parts = np.log(means[kept]), (log_weights - means)[kept], []
    for counts in np.array_split(np.arange(count), count // COUNTS_PER_BATCH + 1):
        limits.check_clock()
        parts.append(log_sums(counts[:, None] * log_means + log_terms) + log_poisson(counts, 1) + 1)
    return np.concatenate(parts)


def customers_needed(problem: Problem) -> int:
    room = problem.network.capacity[0]
    return int(room if problem.question.is_long_run and math.isfinite(room) else problem.level)


def _departures(problem: Problem, limits: Limits) -> Departures:
    return Departures(problem.network, customers_needed(problem), limits)


def mg1_share_of_time(problem: Problem, limits: Limits) -> float:
    departures = _departures(problem, limits)
    if problem.network.has_capacities:
        return log_sum(departures.log_shares()[problem.level :])
    return departures.log_tail()


def mg1_loss(problem: Problem, limits: Limits) -> float:
    return float(_departures(problem, limits).log_shares()[-1])


def mg1_overflow(problem: Problem, limits: Limits) -> float:
    """Takács: from i customers, the last i weights below the level over all of them."""
    log_weights = _departures(problem, limits).log_weights
    return log_sum(log_weights[-problem.start_height :]) - log_sum(log_weights)


def mg1_seconds(problem: Problem, limits: Limits) -> float:
    count = customers_needed(problem)
    panels = len(corners(thinned(problem.network.service[0])))
    return renewal_seconds(count) + 9e-7 * float(count**1.5) + 1e-7 * count * panels
