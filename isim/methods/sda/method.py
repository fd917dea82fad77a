"""SDA as a method: learn, freeze the measure, and estimate from fresh paths."""

import math
from collections import deque
from dataclasses import replace

from isim.engine.markov.samplers import check_cycles_end
from isim.engine.sampler import Setup
from isim.exact.product_form import log_cycle_steps
from isim.methods import needs
from isim.methods.base import Choice, Design, MarkovDesign, Options
from isim.methods.sda.classes import Classes
from isim.methods.sda.learning import FEW_PATHS, classes_fit, learn
from isim.methods.sda.safeguard import safeguarded
from isim.methods.search import RangedEstimator, best_of
from isim.model.features import ANY_PLACE, JACKSON_NETWORKS, OVERFLOWS
from isim.model.problem import Problem

MOST_LAYERS, FEW_CLASSES = 12, 2500


class Sda(RangedEstimator):
    name, label = "sda", "SDA"
    options = ("b", "smoothing")
    understands = OVERFLOWS | ANY_PLACE | JACKSON_NETWORKS
    needs = (needs.arrivals_reach_the_node,)
    learns = True

    def rough_seconds(self, problem: Problem, paths: int, target_re: float | None = None) -> float:
        return float(0.02 * problem.level + super().rough_seconds(problem, paths))

    def candidates(self, problem: Problem, options: Options) -> list[Choice]:
        """Each candidate has to be learned, so only a widening ladder of them is tried."""
        ladder: list[float] = []
        for b in sorted(options.b_candidates):
            if b >= (1.5 * ladder[-1] if ladder else 2) and math.isfinite(b):
                ladder.append(b)
        fitting = [b for b in ladder if classes_fit(problem, replace(options, b=b))]
        return super().candidates(
            problem, replace(options, b_candidates=tuple(fitting or [min(options.b_candidates)]))
        )

    def choose(self, problem: Problem, options: Options, setup: Setup) -> Choice:
        check_cycles_end(problem, setup.limits)
        if options.b is not None:
            return Choice(self, options)
        quick = replace(setup, paths=min(setup.paths, FEW_PATHS))
        return best_of(self.candidates(problem, options), problem, quick, patience=1)

    def setup_seconds(self, problem: Problem) -> float:
        cycle = math.exp(min(log_cycle_steps(problem.jackson), 12))
        return float(0.5 + 0.02 * problem.level + 0.02 * cycle)

    def nominees(self, problem: Problem, options: Options, setup: Setup) -> list[Choice]:
        """More layers seldom hurt while the classes are few, which spares learning each b."""
        widest_first = [replace(options, b=b) for b in range(MOST_LAYERS, 1, -1)]
        few = (each for each in widest_first if Classes.of(problem, each).size <= FEW_CLASSES)
        chosen = next(few, widest_first[-1])
        return [Choice(self, chosen)] if classes_fit(problem, chosen) else []

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        (last,) = deque(learn(problem, options, setup), maxlen=1)
        return MarkovDesign(problem, *safeguarded(problem, options, last))
