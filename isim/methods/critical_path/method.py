"""Importance sampling of the delay through a line of single servers."""

from dataclasses import dataclass

from isim.engine.sampler import Sampler, Setup
from isim.methods import needs
from isim.methods.base import MORE_REPLICATIONS, Design, Estimator, Options
from isim.methods.critical_path.line import Line
from isim.methods.critical_path.sampler import GridSampler
from isim.model.errors import LimitError
from isim.model.features import ANY_PLACE, DELAY, OTHER_TIMES
from isim.model.problem import Problem


def whole_line_or_first_node(problem: Problem) -> str | None:
    first = (problem.network.line or (0,))[0]
    if problem.question.node in (None, first):
        return None
    label = problem.network.label(first)
    return f"serves only the delay through the whole line or at its first node, {label}"


@dataclass
class GridDesign(Design):
    line: Line
    is_bounded = True

    def sampler(self, setup: Setup) -> Sampler:
        return GridSampler(self.line)


class CriticalPath(Estimator):
    name, label = "critical-path", "Critical path"
    understands = ANY_PLACE | {DELAY, OTHER_TIMES}
    needs = (needs.tilts, whole_line_or_first_node)
    remedy = MORE_REPLICATIONS

    def rough_seconds(self, problem: Problem, paths: int, target_re: float | None = None) -> float:
        """A run goes back about as far as an overloaded M/M/1 queue takes to build the delay."""
        network = problem.network
        loads = network.loads[problem.counted > 0]
        rows = 1 + problem.size / (1 - float(loads.max()))
        return GridSampler.step_cost * paths * rows * (len(loads) + 1)

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        line = Line.of(problem)
        if line.longest_delay <= line.threshold:
            raise LimitError(
                f"No delay can be longer than {line.longest_delay:.6g}, "
                "so the probability is exactly 0 and there is nothing to sample."
            )
        return GridDesign(line)
