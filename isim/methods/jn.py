"""Juneja and Nicola's twist, for overflow of one node."""

from isim.engine.samplers import Setup
from isim.methods import needs
from isim.methods.base import Design, Estimator, MarkovDesign, Options
from isim.methods.twists import juneja_nicola, twist
from isim.model.problem import Problem


class JunejaNicola(Estimator):
    name, label = "jn", "JN"
    needs = (
        needs.exponential_times,
        needs.one_node,
        needs.plain_nodes,
        needs.arrivals_reach_the_node,
    )

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        network, node = problem.network, problem.event.node
        assert node is not None
        return MarkovDesign(problem, twist(network, juneja_nicola(network, node)))
