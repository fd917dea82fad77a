"""One node with a capacity: M/M/c/K, or any service time where nobody waits for a server."""

import math
from collections.abc import Callable
from functools import wraps

import numpy as np

from isim.exact.logs import log_sum, log_tails
from isim.exact.poisson import log_poisson, log_poisson_tail
from isim.exact.survival import log_survival_at
from isim.model.arrays import Floats
from isim.model.features import LOST_IS_LATE
from isim.model.limits import Limits
from isim.model.network import Network
from isim.model.problem import Problem

Solve = Callable[[Problem, Limits], float]


def _log_shares(network: Network) -> Floats:
    """The share of time with each number of customers, which is also what arrivals find."""
    offered = network.arrival_rates[0] * network.visits[0, 0] / network.service_rates[0]
    busy = np.minimum(np.arange(1, network.capacity[0] + 1), network.servers[0])
    log_weights = np.append(0, np.cumsum(np.log(offered / busy)))
    return np.asarray(log_weights - log_sum(log_weights))


def finite_share_of_time(problem: Problem, limits: Limits) -> float:
    return log_sum(_log_shares(problem.network)[problem.level :])


def finite_loss(problem: Problem, limits: Limits) -> float:
    log_full = float(_log_shares(problem.network)[-1])
    if problem.question.node is None:
        return log_full
    # Those who get in are offered again each time that they are routed back, and never lost then.
    returns = problem.network.visits[0, 0] - 1
    return log_full - math.log1p(-math.expm1(log_full) * returns)


def with_late_losses(solve: Solve) -> Solve:
    """Adds the lost to a wait or a delay at one node, where they count as late."""

    @wraps(solve)
    def with_losses(problem: Problem, limits: Limits) -> float:
        log_lost = finite_loss(problem, limits) if LOST_IS_LATE in problem.features else -math.inf
        return float(np.logaddexp(solve(problem, limits), log_lost))

    return with_losses


def finite_wait(problem: Problem, limits: Limits) -> float:
    """One who finds c + j customers waits for j + 1 departures, which come at the rate cμ."""
    network = problem.network
    log_queued = _log_shares(network)[int(min(network.servers[0], network.capacity[0])) : -1]
    mean = network.top_rates[0] * problem.level
    return log_sum(log_poisson(np.arange(len(log_queued)), mean) + log_tails(log_queued))


def finite_delay(problem: Problem, limits: Limits) -> float:
    """At time t a customer is still waiting, or in a service that began at once or after a wait."""
    network, time = problem.network, problem.level
    servers = int(min(network.servers[0], network.capacity[0]))
    log_found, mean = _log_shares(network)[:-1], network.service_rates[0] * time
    departures = np.arange(1, len(log_found) - servers + 1)
    if servers == 1:
        log_in_service = log_poisson(departures, mean)
    else:
        log_in_service = log_poisson_tail(departures, (servers - 1) * mean) - mean
        log_in_service += departures * math.log(servers / (servers - 1))
    parts = [
        finite_wait(problem, limits),
        log_sum(log_found[:servers]) + log_survival_at(network.service[0], time),
        log_sum(log_found[servers:] + log_in_service),
    ]
    return log_sum(np.array(parts))
