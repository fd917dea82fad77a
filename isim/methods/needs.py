"""Conditions that methods put on a problem. Each gives the reason when it is not met."""

from collections.abc import Callable, Iterable

from isim.methods.critical_tilts import queueing_nodes
from isim.model.problem import Problem
from isim.model.questions.overflow import Overflow, SpellOverflow
from isim.model.times.base import Tiltable
from isim.model.times.hazards import ByHazard

Need = Callable[[Problem], str | None]


def first_unmet(conditions: Iterable[Need], problem: Problem) -> str | None:
    return next(filter(None, (need(problem) for need in conditions)), None)


def exponential_times(problem: Problem) -> str | None:
    if not problem.network.is_exponential:
        return "needs exponential times"
    return None if problem.network.jackson else "needs a finite number of servers at every node"


def overflow(problem: Problem) -> str | None:
    is_overflow = isinstance(problem.question, Overflow)
    return None if is_overflow else f"serves only overflow, not {problem.question.kind}"


def tilts(problem: Problem) -> str | None:
    """Every time has an exponential tilt that can be sampled."""
    network = problem.network
    named = [(f"the arrivals at node {k + 1}", each) for k, each in network.sources.items()]
    named += [(f"the service at node {k + 1}", each) for k, each in enumerate(network.service)]
    for name, times in named:
        if not isinstance(times, Tiltable):
            family = type(times).__name__.lower()
            reason = "has no tilt that isim can sample"
            if isinstance(times, ByHazard) and times.is_heavy_tailed:
                reason = "has a heavy tail, so its generating function is infinite for every θ > 0"
            return f"needs times that can be tilted, and the {family} of {name} {reason}"
    return None


def jackson_or_tilted_tandem(problem: Problem) -> str | None:
    if problem.network.jackson:
        return None
    if reason := tilts(problem):
        return reason
    if reason := tandem(problem) or busy_cycle(problem):
        return f"{reason} where times are not exponential"
    return None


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


def a_node_that_queues(problem: Problem) -> str | None:
    if problem.network.jackson or queueing_nodes(problem.network):
        return None
    return (
        "has no node to push: no service can outlast a time between arrivals, "
        "so no node can build a queue and none has a tilt θ > 0"
    )
