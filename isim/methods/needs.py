"""Conditions on a problem that no list of features can state. Each says why it is not met."""

from collections.abc import Callable, Iterable

from isim.methods.critical_tilts import queueing_nodes
from isim.model.problem import Problem
from isim.model.questions.overflow import Overflow
from isim.model.times.base import Tiltable, Times

Need = Callable[[Problem], str | None]


def first_unmet(conditions: Iterable[Need], problem: Problem) -> str | None:
    return next(filter(None, (need(problem) for need in conditions)), None)


def overflow(problem: Problem) -> str | None:
    is_overflow = isinstance(problem.question, Overflow)
    return None if is_overflow else f"serves only overflow, not {problem.question.kind}"


def named_times(problem: Problem) -> list[tuple[str, Times]]:
    """Every time, with what a message calls it."""
    network, label = problem.network, problem.network.label
    gaps = [(f"the time between arrivals at {label(k)}", x) for k, x in network.sources.items()]
    return [*gaps, *((f"the service at {label(k)}", x) for k, x in enumerate(network.service))]


def tilts(problem: Problem) -> str | None:
    """Every time has an exponential tilt that can be sampled."""
    for name, times in named_times(problem):
        if not isinstance(times, Tiltable):
            return f"needs times that can be tilted, and {name} has no tilt that isim can sample"
    return None


def jackson_or_tilted_tandem(problem: Problem) -> str | None:
    if problem.network.jackson:
        return None
    if not problem.network.line:
        return "needs a tandem where times are not exponential"
    if problem.question.is_long_run or not problem.is_busy_cycle:
        return "needs a cycle from empty to empty where times are not exponential"
    return tilts(problem)


def two_node_tandem(problem: Problem) -> str | None:
    return None if len(problem.network.line or ()) == 2 else "needs a tandem of two nodes"


def arrivals_reach_the_node(problem: Problem) -> str | None:
    node = problem.question.node
    if node is None or problem.network.fed[node]:
        return None
    return f"needs arrivals that can reach {problem.network.label(node)}"


def a_node_that_queues(problem: Problem) -> str | None:
    if problem.network.jackson or queueing_nodes(problem.network):
        return None
    return (
        "has no node to push: no service can outlast a time between arrivals, "
        "so no node can build a queue and none has a tilt θ > 0"
    )
