"""Conditions that methods put on a problem. Each gives the reason when it is not met."""

from collections.abc import Callable, Iterable

from isim.methods.critical_tilts import queueing_nodes
from isim.model.problem import Problem
from isim.model.questions.overflow import SpellOverflow

Need = Callable[[Problem], str | None]


def first_unmet(conditions: Iterable[Need], problem: Problem) -> str | None:
    return next(filter(None, (need(problem) for need in conditions)), None)


def exponential_times(problem: Problem) -> str | None:
    return None if problem.network.jackson else "needs exponential times"


def no_capacities(problem: Problem) -> str | None:
    return "needs unlimited room at every node" if problem.network.has_capacities else None


def plain_nodes(problem: Problem) -> str | None:
    plain = problem.network.is_plain
    return None if plain else "needs one server and unlimited room at every node"


def tandem(problem: Problem) -> str | None:
    return None if problem.network.line else "needs a tandem"


def two_node_tandem(problem: Problem) -> str | None:
    return None if len(problem.network.line or ()) == 2 else "needs a tandem of two nodes"


def population(problem: Problem) -> str | None:
    is_everyone = problem.question.node is None or problem.network.nodes == 1
    return None if is_everyone else "serves only overflow of the whole population"


def one_node(problem: Problem) -> str | None:
    return "serves only one node's overflow (event.node)" if problem.question.node is None else None


def arrivals_reach_the_node(problem: Problem) -> str | None:
    node = problem.question.node
    if node is None or problem.network.fed[node]:
        return None
    return f"needs arrivals that can reach node {node + 1}"


def until_network_empty(problem: Problem) -> str | None:
    ends_at_node = isinstance(problem.question, SpellOverflow)
    return "needs event.until: network-empty" if ends_at_node else None


def busy_cycle(problem: Problem) -> str | None:
    if problem.is_busy_cycle and not problem.question.is_long_run:
        return None
    return "serves only overflow from an empty network until it is empty again"


def busy_cycle_unless_markov(problem: Problem) -> str | None:
    if problem.network.jackson or not busy_cycle(problem):
        return None
    if problem.question.is_long_run:
        return "needs exponential times for event.steady_state"
    asked = "event.until" if until_network_empty(problem) else "a start with a backlog"
    return f"needs exponential times for {asked}"


def a_node_that_queues(problem: Problem) -> str | None:
    if problem.network.jackson or queueing_nodes(problem.network):
        return None
    return (
        "has no node to push: no service can outlast a time between arrivals, "
        "so no node can build a queue and none has a tilt θ > 0"
    )
