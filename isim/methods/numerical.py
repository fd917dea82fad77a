"""The exact value, by a formula, a recursion or a linear solve."""

from isim.exact import conditions
from isim.exact.one_node.mg1 import MOST_CUSTOMERS
from isim.exact.phases.clocks import MOST_PHASES
from isim.exact.probability import forecast_seconds, has_route, log_probability
from isim.exact.upstream import upstream_part
from isim.methods.base import Solver
from isim.model.limits import Limits
from isim.model.problem import Problem


class Numerical(Solver):
    name, label = "numerical", "Numerical"

    def refusal(self, problem: Problem) -> str | None:
        if has_route(problem):
            return None
        if problem.question.level_is_time:
            return (
                f"has no formula for this {problem.question.kind}. It has one for M/G/1, for "
                "M/M/c/K, for a visit to a node of a Jackson network without capacities, and for "
                "the delay through a Jackson tandem of single servers"
            )
        part = upstream_part(problem)
        if conditions.is_mg1(part):
            return f"solves M/G/1 only up to a level or a capacity of {MOST_CUSTOMERS:,}"
        return f"needs times made of exponential phases here, and {_without_phases(problem, part)}"

    def solving_seconds(self, problem: Problem, limits: Limits) -> float:
        return forecast_seconds(problem, limits)

    def log_probability(self, problem: Problem, limits: Limits) -> float:
        return log_probability(problem, limits)


def _without_phases(problem: Problem, part: Problem) -> str:
    """Names a time that stands in the way, by its node in the whole network."""
    network = problem.network
    named = [(f"the time between arrivals at node {k + 1}", x) for k, x in network.sources.items()]
    named += [(f"the service at node {k + 1}", x) for k, x in enumerate(network.service)]
    matter = (*part.network.arrival, *part.network.service)
    name, times = next((n, x) for n, x in named if x in matter and not conditions.has_few_phases(x))
    if times.phase_count:
        return f"{name} has {times.phase_count:,}, over the limit of {MOST_PHASES}"
    return f"{name} is not exponential, Erlang, hyperexponential or Coxian"
