"""What each route to an exact answer asks of a problem, beyond the features that it understands."""

import math
from itertools import islice

from isim.exact.backwards import reversed_spaces
from isim.exact.ended import log_ended
from isim.exact.forward import growing_spaces
from isim.exact.one_node.mg1 import MOST_CUSTOMERS, customers_needed
from isim.exact.phases.clocks import MOST_PHASES, phase_count
from isim.model.problem import Problem
from isim.model.questions.delay import Wait
from isim.model.times.base import Times

# A forward solve on fewer states takes about a second.
WORTH_REVERSING = 1e5


def _is_poisson(problem: Problem) -> bool:
    return all(source.exponential_rate for source in problem.network.sources.values())


def has_product_form(problem: Problem) -> bool:
    """Where servers are endless or shared, only the mean of a service counts."""
    is_local = all(
        each.service.exponential_rate or math.isinf(each.servers) or each.discipline == "shared"
        for each in problem.network.stations
    )
    return is_local and _is_poisson(problem)


def watches_all(problem: Problem) -> bool:
    return problem.question.node is None


def is_quicker_reversed(problem: Problem) -> bool:
    if watches_all(problem):
        return False
    (forward,) = islice(growing_spaces(problem), 1)
    if forward.dimensions < 3 or forward.size < WORTH_REVERSING:
        return False
    return next(reversed_spaces(problem)).size < forward.size


def is_birth_death(problem: Problem) -> bool:
    network = problem.network
    if network.nodes > 1 or not network.has_capacities or not _is_poisson(problem):
        return False
    (node,) = network.stations
    nobody_waits = node.capacity <= node.servers or node.discipline == "shared"
    return bool(node.service.exponential_rate) or nobody_waits


def is_one_queue(problem: Problem) -> bool:
    """One node, whose servers may all be busy."""
    network = problem.network
    return network.nodes == 1 and math.isfinite(min(network.servers[0], network.capacity[0]))


def is_impatient_queue(problem: Problem) -> bool:
    patience = problem.network.stations[0].times_of(0).patience
    return is_one_queue(problem) and type(patience) in log_ended.registry


def is_erlang_a(problem: Problem) -> bool:
    patience = problem.network.stations[0].times_of(0).patience
    return is_impatient_queue(problem) and bool(patience and patience.exponential_rate)


def is_shared_queue(problem: Problem) -> bool:
    return is_one_queue(problem) and problem.network.stations[0].discipline == "shared"


def shares_exponentially(problem: Problem) -> bool:
    shared = [each for each in problem.network.stations if each.discipline == "shared"]
    return bool(shared) and all(each.service.exponential_rate for each in shared)


def is_mg1(problem: Problem) -> bool:
    network = problem.network
    return network.servers == (1,) and not network.shares.any() and _is_poisson(problem)


def is_short_mg1(problem: Problem) -> bool:
    return is_mg1(problem) and customers_needed(problem) <= MOST_CUSTOMERS


def has_few_phases(times: Times) -> bool:
    return (phase_count(times) or math.inf) <= MOST_PHASES


def has_phases(problem: Problem) -> bool:
    return all(map(has_few_phases, (*problem.network.sources.values(), *problem.network.service)))


def _is_one_visit(problem: Problem) -> bool:
    """The time that is asked for is spent in a single visit to one node."""
    is_alone = problem.network.nodes == 1 and not problem.network.shares.any()
    return is_alone or problem.question.node is not None or isinstance(problem.question, Wait)


def is_pure_delay(problem: Problem) -> bool:
    network, node = problem.network, problem.question.node or 0
    return _is_one_visit(problem) and math.isinf(min(network.servers[node], network.capacity[node]))


def is_mmc_visit(problem: Problem) -> bool:
    return _is_one_visit(problem) and has_product_form(problem)


def is_one_finite_visit(problem: Problem) -> bool:
    return is_birth_death(problem) and not problem.network.shares.any()
