"""Juneja and Nicola's twist, for overflow of one node."""

from isim.engine.sampler import Setup
from isim.methods import needs
from isim.methods.base import Design, Estimator, MarkovDesign, Options
from isim.methods.critical_tilts import queueing_nodes
from isim.methods.tilting import TiltedDesign
from isim.methods.twists import juneja_nicola, twist
from isim.model.features import ONE_NODE, OTHER_TIMES, OVERFLOWS, ROUTING
from isim.model.problem import Problem


def node_has_a_tilt(problem: Problem) -> str | None:
    network = problem.network
    if not network.jackson and problem.question.node not in queueing_nodes(network):
        return "needs a node whose service can outlast a time between arrivals"
    return None


class JunejaNicola(Estimator):
    name, label = "jn", "JN"
    understands = OVERFLOWS | {ONE_NODE, ROUTING, OTHER_TIMES}
    needs = (needs.arrivals_reach_the_node, needs.jackson_or_tilted_tandem, node_has_a_tilt)

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        network, node = problem.network.jackson, problem.question.node
        assert node is not None
        if network is None:
            return TiltedDesign(problem, base=node)
        return MarkovDesign(problem, twist(network, juneja_nicola(network, node)))
