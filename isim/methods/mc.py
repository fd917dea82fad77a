"""Plain Monte Carlo: no change of measure."""

from isim.engine.sampler import Setup
from isim.methods import needs
from isim.methods.base import Design, Estimator, MarkovDesign, Options
from isim.methods.tilting import TiltedDesign
from isim.model.measure import Unchanged
from isim.model.problem import Problem


class MonteCarlo(Estimator):
    name, label = "mc", "MC"
    needs = (needs.busy_cycle_unless_markov,)

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        if problem.is_markov:
            return MarkovDesign(problem, Unchanged(), unweighted=not problem.event.steady_state)
        return TiltedDesign(problem, base=None, unweighted=True)
