"""The exact value, by a linear solve or the product form."""

from isim.exact.phases.clocks import MOST_PHASES, phase_count
from isim.exact.probability import log_probability
from isim.methods.base import Solver
from isim.model.limits import Limits
from isim.model.problem import Problem


class Numerical(Solver):
    name, label = "numerical", "Numerical"

    def refusal(self, problem: Problem) -> str | None:
        if problem.question.level_is_time:
            return f"has no formula for this {problem.question.kind}"
        times = (*problem.network.sources.values(), *problem.network.service)
        if all(0 < (phase_count(each) or 0) <= MOST_PHASES for each in times):
            return None
        return f"needs times that consist of at most {MOST_PHASES} exponential phases"

    def rough_seconds(self, problem: Problem, paths: int) -> float:
        return 0.0 if problem.network.nodes <= 2 else float(1e-6 * min(problem.size, 1000) ** 3)

    def log_probability(self, problem: Problem, limits: Limits) -> float:
        return log_probability(problem, limits)
