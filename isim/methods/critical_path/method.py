"""Importance sampling of the delay through a line of single servers."""

from dataclasses import dataclass

from isim.engine.sampler import Sampler, Setup
from isim.methods import needs
from isim.methods.base import MORE_REPLICATIONS, Design, Estimator, Options, Pace
from isim.methods.critical_path.line import Line
from isim.methods.critical_path.sampler import MOST_RUNS_AT_ONCE, GridSampler
from isim.model.errors import LimitError
from isim.model.features import ANY_PLACE, DELAY, OTHER_TIMES, WAIT
from isim.model.problem import Problem

PROBE_RUNS, FEWEST_RUNS, FIRST_RUNS, STEPS_PER_CHUNK = 8, 32, 1024, 1e7


def whole_line_or_first_node(problem: Problem) -> str | None:
    first = (problem.network.line or (0,))[0]
    if problem.question.node in (None, first):
        return None
    label = problem.network.label(first)
    return f"serves only the whole line or its first node, {label}"


@dataclass
class GridDesign(Design):
    line: Line
    is_bounded = True

    def sampler(self, setup: Setup) -> Sampler:
        return GridSampler(self.line)

    def pace(self, sampler: Sampler, setup: Setup) -> Pace:
        """At a load near 1 the runs are long and their weights even, so a few are enough."""
        steps = sampler.sample(PROBE_RUNS, setup.rng, setup.limits).steps / PROBE_RUNS
        most = FIRST_RUNS if setup.target_re else MOST_RUNS_AT_ONCE
        return Pace(
            sampler.step_cost * steps, min(int(STEPS_PER_CHUNK / steps) + FEWEST_RUNS, most)
        )


class CriticalPath(Estimator):
    name, label = "critical-path", "Critical path"
    understands = ANY_PLACE | {DELAY, WAIT, OTHER_TIMES}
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
