"""The iterations of SDA: simulate, count, update, at a rising level and then with more paths."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from isim.engine.markov.counts import count_moves
from isim.engine.markov.cycles import OverflowWalk
from isim.engine.markov.zones import fits_in_tables
from isim.engine.sampler import Setup
from isim.engine.tally import Tally
from isim.exact.system import normalised
from isim.methods.base import Options
from isim.methods.sda.classes import Classes, Learned
from isim.methods.sda.update import class_sums, local_average, spline_smoothed
from isim.methods.twists import juneja_nicola, overloading, twist
from isim.model.errors import LimitError
from isim.model.measure import Measure, Unchanged, old_and_new_rates
from isim.model.problem import Problem

FEW_PATHS, MANY_PATHS = 10_000, 100_000
MOST_STEPS_PER_ITERATION = 1.5e8
FIRST_CLIMB, GROWTH = 11, 1.42
MOST_ITERATIONS_PER_STAGE = 4
# RE counts as still falling while an iteration takes it below this share of the last.
STILL_FALLING = 0.85
# With one replication's RE below this, more learning would cost more than it saves.
GOOD_ENOUGH = 0.25
# The weight that the counts of earlier iterations keep.
MEMORY = 0.7


@dataclass(frozen=True)
class Iteration:
    level: int
    tally: Tally
    # What was learned from it.
    measure: Learned

    @property
    def error_per_path(self) -> float:
        return self.tally.relative_error * math.sqrt(self.tally.paths)


def classes_fit(problem: Problem, options: Options) -> bool:
    classes = Classes.of(problem, options)
    return fits_in_tables(OverflowWalk(problem, Learned(classes, np.empty(0))))


def first_measure(problem: Problem, options: Options) -> Learned:
    if not classes_fit(problem, options):
        raise LimitError(
            f"SDA with this b on {problem.jackson.nodes} nodes has too many classes of states "
            "to learn. Lower b, or use auto."
        )
    classes = Classes.of(problem, options)
    rates = old_and_new_rates(problem, _first_twist(problem), classes.members())[1]
    return Learned(classes, normalised(rates))


def _first_twist(problem: Problem) -> Measure:
    network, node = problem.jackson, problem.question.node
    if network.has_capacities:
        return Unchanged()
    if node is None or not network.is_plain:
        return twist(network, overloading(network, network.bottleneck if node is None else node))
    return twist(network, juneja_nicola(network, node))


def _levels(problem: Problem) -> Iterator[int]:
    """Classes do not depend on the level, and a low one keeps the first weights even."""
    plain_start = problem.jackson.is_plain and problem.starts[0].sum(axis=0).max() == 1
    climb = FIRST_CLIMB if plain_start else 1
    while (level := problem.start_height + climb) < problem.level:
        yield level
        climb = math.ceil(climb * (GROWTH if climb < 50 else 2))
    yield problem.level


def learn(problem: Problem, options: Options, setup: Setup) -> Iterator[Iteration]:
    measure = first_measure(problem, options)
    allowed = old_and_new_rates(problem, measure, measure.classes.members())[1] > 0
    stages = [(level, FEW_PATHS) for level in _levels(problem)]
    stages.append((problem.level, min(max(setup.paths, FEW_PATHS), MANY_PATHS)))
    steps_per_path, sums = 1.0, np.zeros((2, *allowed.shape))
    limits = setup.limits
    for stage, (level, paths) in enumerate(stages, start=1):
        last_error = math.inf
        for _ in range(MOST_ITERATIONS_PER_STAGE):
            affordable = max(min(paths, int(MOST_STEPS_PER_ITERATION / steps_per_path)), 1000)
            walk = OverflowWalk(problem.at_level(level), measure)
            counts = count_moves(walk, affordable, setup.rng, limits)
            limits = replace(limits, budget=limits.budget - counts.tally.steps)
            steps_per_path = max(counts.tally.steps / affordable, 1)
            sums *= np.array([MEMORY, MEMORY**2])[:, None, None]
            sums += class_sums(measure.classes, counts, len(allowed))
            measure = local_average(measure, sums, allowed)
            if options.smoothing == "spline" and stage < len(stages):
                measure = spline_smoothed(measure)
            yield (iteration := Iteration(level, counts.tally, measure))
            error = iteration.error_per_path
            if error < GOOD_ENOUGH or error > STILL_FALLING * last_error:
                break
            last_error = error
