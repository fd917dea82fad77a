"""Parekh and Walrand's heuristic: overload the bottleneck, whatever the state."""

from isim.engine.sampler import Setup
from isim.methods import needs
from isim.methods.base import Design, Estimator, MarkovDesign, Options
from isim.methods.tilting import TiltedDesign, critical_tilts
from isim.methods.twists import overloading, twist
from isim.model.measure import Measure
from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.tandem import Tandem


def pw_measure(network: Network) -> Measure:
    return twist(network, overloading(network, network.bottleneck))


class ParekhWalrand(Estimator):
    name, label = "pw", "PW"
    needs = (
        needs.population,
        needs.plain_nodes,
        needs.busy_cycle_unless_markov,
        needs.a_node_that_queues,
    )

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        if isinstance(problem.system, Tandem):
            tilts = critical_tilts(problem.system)
            return TiltedDesign(problem, base=min(reversed(tilts), key=tilts.__getitem__))
        return MarkovDesign(problem, pw_measure(problem.system))
