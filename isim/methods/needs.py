"""Conditions that methods put on a problem. Each gives the reason when it is not met."""

from collections.abc import Callable, Iterable

from isim.model.problem import Problem
from isim.model.tandem import Tandem

Need = Callable[[Problem], str | None]


def first_unmet(conditions: Iterable[Need], problem: Problem) -> str | None:
    return next(filter(None, (need(problem) for need in conditions)), None)


def exponential_times(problem: Problem) -> str | None:
    return None if problem.is_markov else "needs exponential times"


def no_capacities(problem: Problem) -> str | None:
    limited = problem.is_markov and problem.network.has_capacities
    return "needs unlimited room at every node" if limited else None


def plain_nodes(problem: Problem) -> str | None:
    plain = not problem.is_markov or problem.network.is_plain
    return None if plain else "needs one server and unlimited room at every node"


def tandem(problem: Problem) -> str | None:
    return None if problem.system.line else "needs a tandem"


def two_node_tandem(problem: Problem) -> str | None:
    return None if len(problem.system.line or ()) == 2 else "needs a tandem of two nodes"


def population(problem: Problem) -> str | None:
    is_everyone = problem.event.node is None or problem.system.nodes == 1
    return None if is_everyone else "serves only overflow of the whole population"


def one_node(problem: Problem) -> str | None:
    return "serves only one node's overflow (event.node)" if problem.event.node is None else None


def arrivals_reach_the_node(problem: Problem) -> str | None:
    node = problem.event.node
    if node is None or not problem.is_markov or problem.network.fed[node]:
        return None
    return f"needs arrivals that can reach node {node + 1}"


def until_network_empty(problem: Problem) -> str | None:
    return "needs event.until: network-empty" if problem.event.until_node_empty else None


def busy_cycle(problem: Problem) -> str | None:
    if problem.is_busy_cycle and not problem.event.steady_state:
        return None
    return "serves only overflow from an empty network until it is empty again"


def busy_cycle_unless_markov(problem: Problem) -> str | None:
    if problem.is_markov or not busy_cycle(problem):
        return None
    if problem.event.steady_state:
        return "needs exponential times for event.steady_state"
    asked = "event.until" if problem.event.until_node_empty else "a start with a backlog"
    return f"needs exponential times for {asked}"


def a_node_that_queues(problem: Problem) -> str | None:
    if not isinstance(problem.system, Tandem) or problem.system.queueing_nodes:
        return None
    return (
        "has no node to push: no service can outlast a time between arrivals, "
        "so no node can build a queue and none has a tilt θ > 0"
    )
