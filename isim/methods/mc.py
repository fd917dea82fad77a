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
        if problem.network.jackson:
            return MarkovDesign(problem, Unchanged(), unweighted=not problem.question.is_long_run)
        return TiltedDesign(problem, base=None, unweighted=True)
