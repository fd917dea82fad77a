"""State-dependent tilts for tandems with any times, linear in the parameters or in θ."""

import math

from isim.engine.sampler import Setup
from isim.methods import needs
from isim.methods.base import Design, Options
from isim.methods.critical_tilts import queueing_nodes
from isim.methods.nesting import NEVER_PUSHES, Nesting
from isim.methods.search import RangedEstimator
from isim.methods.tilting import TiltedDesign
from isim.model.features import NETWORK_EMPTY, OTHER_TIMES, WHOLE_NETWORK
from isim.model.problem import Problem


class ComTheta(RangedEstimator):
    name, label = "com-theta", "COM-θ"
    options = ("b", "dependence")
    understands = frozenset({NETWORK_EMPTY, WHOLE_NETWORK, OTHER_TIMES})
    needs = (needs.tilts, needs.a_node_that_queues)
    blends_parameters = False

    def option_refusal(self, problem: Problem, options: Options) -> tuple[str, str] | None:
        if options.b is not None and options.dependence == "full":
            nesting = Nesting.of(queueing_nodes(problem.network), options.b_at)
            if all(map(math.isinf, nesting.ranges)):
                return "b", NEVER_PUSHES
        return None

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        pushed = queueing_nodes(problem.network)
        notes = tuple(
            f"{problem.network.label(node, 'Node')} has no tilt θ > 0, as it cannot build a queue, "
            "so it is not pushed."
            for node in range(problem.network.nodes)
            if node not in pushed
        )
        base = pushed.pop(0) if options.dependence == "partial" else None
        nesting = Nesting.of(pushed, options.b_at)
        return TiltedDesign(problem, base, nesting, self.blends_parameters, notes)


class ComP(ComTheta):
    name, label = "com-p", "COM-p"
    blends_parameters = True
