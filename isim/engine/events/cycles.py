"""Independent cycles, each from its start until overflow or its end."""

import numpy as np
from numpy.random import Generator

from isim.engine.events.engine import Engine
from isim.engine.events.paths import Paths
from isim.engine.events.renewal import arrival_phases
from isim.engine.tally import Tally
from isim.model.arrays import Flags
from isim.model.events import Events
from isim.model.limits import Limits
from isim.model.problem import Problem


def cycle_starts(engine: Engine, problem: Problem, count: int, rng: Generator) -> Paths:
    states, chances = problem.starts
    queues = states.repeat(rng.multinomial(count, chances), axis=1)
    paths = engine.start(queues, rng, None if problem.backlog else arrival_phases(problem.network))
    paths.marks["log_weight"] = np.zeros(count)
    return paths


def overflows(problem: Problem, events: Events) -> Flags:
    """At level 1, the very first arrival may have reached it."""
    hit = np.asarray(problem.question.scores(events, problem.level), dtype=bool)
    if problem.start_height >= problem.level:
        hit |= problem.height(events.before) >= problem.level
    return hit


class CycleSampler:
    """Scores the weight of each path that overflows, which only tilted clocks change."""

    def __init__(self, engine: Engine, problem: Problem) -> None:
        self.engine, self.problem, self.step_cost = engine, problem, engine.step_cost

    def sample(self, paths: int, rng: Generator, limits: Limits) -> Tally:
        engine, problem, question = self.engine, self.problem, self.problem.question
        started = min(paths, engine.lanes)
        flight = cycle_starts(engine, problem, started, rng)
        scores, steps = [], 0
        while len(flight):
            events = engine.advance(flight, rng)
            steps += len(flight)
            limits.check_steps(steps, started)
            hit = overflows(problem, events)
            over = np.logical_or(hit, question.exposure(events))
            if len(done := over.nonzero()[0]):
                scores.append(flight.marks["log_weight"][hit.nonzero()[0]])
                if len(fresh := done[: paths - started]):
                    flight.put(fresh, cycle_starts(engine, problem, len(fresh), rng))
                    started += len(fresh)
                if len(fresh) < len(done):
                    over[fresh] = False
                    flight = flight.take((~over).nonzero()[0])
        return Tally.of_logs(np.concatenate(scores), paths, steps)
