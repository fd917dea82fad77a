"""The exact value, by a linear solve or the product form."""

from isim.exact.probability import log_probability
from isim.methods import needs
from isim.methods.base import Solver
from isim.model.limits import Limits
from isim.model.problem import Problem


class Numerical(Solver):
    name, label = "numerical", "Numerical"
    needs = (
        needs.overflow,
        needs.exponential_times,
    )

    def rough_seconds(self, problem: Problem, paths: int) -> float:
        return 0.0 if problem.network.nodes <= 2 else float(1e-6 * min(problem.level, 1000) ** 3)

    def log_probability(self, problem: Problem, limits: Limits) -> float:
        return log_probability(problem, limits)
