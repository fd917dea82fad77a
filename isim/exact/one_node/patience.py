"""M/M/c with any patience, with or without a capacity.

With all servers busy, V = x and k waiting have a weight of λ·(λH(x))ᵏ/k!·exp(−cμx), where c − 1
customers have the weight 1. A capacity cuts k short (Brandt and Brandt, 1999).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from isim.exact.logs import log_sum
from isim.exact.one_node.offered_wait import OfferedWait, Waits
from isim.exact.one_node.thinning import thinned
from isim.exact.poisson import log_poisson_between
from isim.exact.survival import log_survival_at
from isim.model.arrays import Floats
from isim.model.limits import Limits
from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.questions.delay import Delay
from isim.model.times.base import Distribution

# An arrival that finds a free server.
AT_ONCE = Waits(np.zeros(1), np.zeros(1), np.full(1, -np.inf), np.zeros(1))


class Impatient:
    def __init__(self, network: Network) -> None:
        patience = network.stations[0].times_of(0).patience
        assert patience
        self.patience: Distribution = patience
        self.servers = int(min(network.servers[0], network.capacity[0]))
        self.places = network.capacity[0] - self.servers
        arrival_rate, self.rate = float(network.arrival_rates[0]), float(network.service_rates[0])
        self.wait = OfferedWait(arrival_rate, self.servers * self.rate, patience)
        # The weights of 0 … c − 1 customers.
        log_ratios = np.log(np.arange(self.servers - 1, 0, -1) * self.rate / arrival_rate)
        self.log_free = np.append(0, np.cumsum(log_ratios))[::-1]

    def log_at_least(self, level: int, limits: Limits) -> float:
        """The share of time, which is also what arrivals find."""

        def chance(waits: Waits) -> Floats:
            return log_poisson_between(level - self.servers, self.places, waits.queue)

        # The chance of k waiting rises no faster than xᵏ.
        time = 4 * level / self.wait.top_rate
        return self._log_share(log_sum(self.log_free[level:]), chance, time, limits)

    def log_admitted(self, given: Callable[[Waits], Floats], time: float, limits: Limits) -> float:
        """The share of arrivals that get in, and then meet with what has this chance given V."""

        def chance(waits: Waits) -> Floats:
            return given(waits) + log_poisson_between(0, self.places - 1, waits.queue)

        return self._log_share(log_sum(self.log_free) + given(AT_ONCE)[0], chance, time, limits)

    def _log_share(
        self, log_free: float, chance: Callable[[Waits], Floats], time: float, limits: Limits
    ) -> float:
        def chances(waits: Waits) -> Floats:
            return np.stack([log_poisson_between(0, self.places, waits.queue), chance(waits)])

        wait = replace(self.wait, patience=thinned(self.patience, time))
        log_busy, log_part = wait.log_integrals(chances, time, limits)
        log_total = np.logaddexp(log_sum(self.log_free), log_busy)
        return min(float(np.logaddexp(log_free, log_part) - log_total), 0.0)


def impatient_share_of_time(problem: Problem, limits: Limits) -> float:
    return Impatient(problem.network).log_at_least(problem.level, limits)


def impatient_loss(problem: Problem, limits: Limits) -> float:
    return Impatient(problem.network).log_at_least(int(problem.network.capacity[0]), limits)


def impatient_abandon(problem: Problem, limits: Limits) -> float:
    return Impatient(problem.network).log_admitted(lambda waits: waits.log_gives_up, 0.0, limits)


def impatient_wait_or_delay(problem: Problem, limits: Limits) -> float:
    question, node, time = problem.question, Impatient(problem.network), float(problem.level)
    assert isinstance(question, Delay)
    log_share = node.log_admitted(partial(_log_too_long, node, question, time), time, limits)
    if question.lost_is_late and math.isfinite(node.places):
        return float(np.logaddexp(log_share, impatient_loss(problem, limits)))
    return log_share


def _log_too_long(node: Impatient, question: Delay, time: float, waits: Waits) -> Floats:
    """Where V is past the time, one is still waiting or gone. Else one is served or gone."""
    early = np.full(len(waits.times), -np.inf)
    if not question.ends_when_served:
        early = waits.log_stays - node.rate * (time - waits.times)
    if question.lost_is_late:
        return np.where(waits.times > time, 0.0, np.logaddexp(early, waits.log_gives_up))
    # A patience that equals the time but for rounding does not outlast it.
    return np.where(waits.times > time, log_survival_at(node.patience, time * (1 + 1e-12)), early)


def impatient_overflow(problem: Problem, limits: Limits) -> float:
    """The gambler's ruin of a birth–death chain, which needs an exponential patience."""
    limits.check_memory(40 * problem.level, "The exact solve")
    node, present = Impatient(problem.network), np.arange(1, problem.level)
    busy = np.minimum(present, node.servers)
    leaving = busy * node.rate + (present - busy) * node.patience.frequency
    log_odds = np.append(0, np.cumsum(np.log(leaving / node.wait.arrival_rate)))
    return log_sum(log_odds[: problem.start_height]) - log_sum(log_odds)
