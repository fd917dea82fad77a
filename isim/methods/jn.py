"""Juneja and Nicola's twist, for overflow of one node."""

from isim.engine.sampler import Setup
from isim.methods import needs
from isim.methods.base import Design, Estimator, MarkovDesign, Options
from isim.methods.tilting import TiltedDesign
from isim.methods.twists import juneja_nicola, twist
from isim.model.problem import Problem
from isim.model.tandem import Tandem


def node_has_a_tilt(problem: Problem) -> str | None:
    if (
        isinstance(problem.system, Tandem)
        and problem.event.node not in problem.system.queueing_nodes
    ):
        return "needs a node whose service can outlast a time between arrivals"
    return None


class JunejaNicola(Estimator):
    name, label = "jn", "JN"
    needs = (
        needs.one_node,
        needs.plain_nodes,
        needs.arrivals_reach_the_node,
        needs.busy_cycle_unless_markov,
        node_has_a_tilt,
    )

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        system, node = problem.system, problem.event.node
        assert node is not None
        if isinstance(system, Tandem):
            return TiltedDesign(problem, base=node)
        return MarkovDesign(problem, twist(system, juneja_nicola(system, node)))
