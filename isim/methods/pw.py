"""Parekh and Walrand's heuristic: overload the bottleneck, whatever the state."""

from isim.engine.sampler import Setup
from isim.methods import needs
from isim.methods.base import Design, Estimator, MarkovDesign, Options
from isim.methods.critical_tilts import critical_tilts
from isim.methods.tilting import TiltedDesign
from isim.methods.twists import overloading, twist
from isim.model.features import OTHER_TIMES, OVERFLOWS, ROUTING, WHOLE_NETWORK
from isim.model.jackson import Jackson
from isim.model.measure import Measure
from isim.model.problem import Problem


def pw_measure(network: Jackson) -> Measure:
    return twist(network, overloading(network, network.bottleneck))


class ParekhWalrand(Estimator):
    name, label = "pw", "PW"
    understands = OVERFLOWS | {WHOLE_NETWORK, ROUTING, OTHER_TIMES}
    needs = (needs.jackson_or_tilted_tandem, needs.a_node_that_queues)

    def is_bounded(self, problem: Problem) -> bool:
        """One queue never idles within a cycle, which bounds the weight as in Lundberg's proof."""
        is_one_cycle = problem.is_busy_cycle and not problem.question.is_long_run
        return problem.network.line == (0,) and is_one_cycle and not self.refusal(problem)

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        if not problem.network.jackson:
            tilts = critical_tilts(problem.network)
            pushed = min(reversed(tilts), key=tilts.__getitem__)
            return TiltedDesign(problem, pushed, is_bounded=self.is_bounded(problem))
        return MarkovDesign(problem, pw_measure(problem.jackson))
