"""Wait and delay in a network of product form, where each visit finds its node as in M/M/c."""

import math

import numpy as np

from isim.exact.logs import log_sum
from isim.exact.product_form import Marginal
from isim.exact.survival import log_survival_at, sum_of_exponentials
from isim.model.limits import Limits
from isim.model.problem import Problem


def _erlang_c(problem: Problem) -> tuple[float, float, float]:
    """The logs of the chances of waiting and of not waiting, and the rate at which a wait ends."""
    network, node = problem.network, problem.question.node or 0
    queue = Marginal.of(network, node)
    log_waits = float(queue.log_tail(np.array([queue.servers]))[0]) - queue.log_total
    spare = float(network.top_rates[node] - network.flows[node])
    return log_waits, log_sum(queue.head[:-1]) - queue.log_total, spare


def visit_wait(problem: Problem, limits: Limits) -> float:
    log_waits, _, spare = _erlang_c(problem)
    return float(log_waits - spare * problem.level)


def visit_delay(problem: Problem, limits: Limits) -> float:
    log_waits, log_at_once, spare = _erlang_c(problem)
    rate = problem.network.service_rates[problem.question.node or 0]
    log_both = log_survival_at(sum_of_exponentials(np.array([spare, rate])), problem.level)
    return float(np.logaddexp(log_at_once - rate * problem.level, log_waits + log_both))


def service_alone(problem: Problem, limits: Limits) -> float:
    """With endless servers and room, a visit lasts one service whatever the arrivals are."""
    return log_survival_at(problem.network.service[problem.question.node or 0], problem.level)


def tandem_delay(problem: Problem, limits: Limits) -> float:
    """Reich: the stays at single servers in line are independent exponentials of rate μ − λ."""
    network = problem.network
    spare = network.service_rates - math.fsum(network.arrival_rates)
    return log_survival_at(sum_of_exponentials(spare), problem.level)


def tandem_seconds(problem: Problem, limits: Limits) -> float:
    return 1.3e-7 * problem.network.nodes**3
