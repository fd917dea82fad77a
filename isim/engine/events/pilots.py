"""A short run of a plan, which shows what it costs and where its paths go."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isim.engine.events.plan import Plan
from isim.engine.events.runner import Runner
from isim.engine.tally import Tally
from isim.model.arrays import Floats
from isim.model.limits import Limits

SIGHTINGS = 30_000
# The stretches of one long path stand in for roots, and need no warm-ups of their own.
STRETCHES_PER_WARM_UP = 3
MOST_STRETCHES = 500
# A tree is split no further once it has taken this share of the work.
TREE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Pilot:
    tally: Tally
    work: int
    # By column: the root, the logs of the weighted steps and gain, and each importance function.
    sightings: Floats


def run_pilot(plan: Plan, work: float, fewest_roots: int, rng: Generator, limits: Limits) -> Pilot:
    """Root after root, until both the work and the roots are enough."""
    width = 3 + len(plan.layout.get("importances", ()))
    watching = {
        "sightings": np.empty(SIGHTINGS * width),
        "events_per_sighting": work / SIGHTINGS,
        "tree_allowance": TREE_SHARE * work,
    }
    runner = Runner(plan.layout | watching, rng, limits)
    follow = _stretches if plan.warm_up else _cycles
    tally = follow(plan, runner, work, fewest_roots, rng)
    seen = runner.memory.tables["sightings"][: runner.fields["sightings_end"]]
    return Pilot(tally, runner.work, seen.reshape(-1, width).T)


def _cycles(plan: Plan, runner: Runner, work: float, fewest_roots: int, rng: Generator) -> Tally:
    runner.start(*plan.starts.of_a_cycle())
    scores, runner.paths = [], 0
    while runner.work < work or runner.paths < fewest_roots:
        count = int(runner.paths) // 4 + 8
        runner.paths += count
        batch = runner.run_cycles(count)
        scores.append(batch[batch > -np.inf])
    return Tally.of_logs(np.concatenate(scores), int(runner.paths), runner.steps)


def _stretches(plan: Plan, runner: Runner, work: float, fewest_roots: int, rng: Generator) -> Tally:
    runner.start(*plan.starts.of_a_long_run(rng, is_high=False))
    runner.run_for(plan.warm_up, grows_trees=False)
    runner.fields["sightings_end"] = runner.fields["steps"] = runner.fields["work"] = 0
    plain_steps = work / (1 + plan.rungs) / MOST_STRETCHES
    length = plan.warm_up * max(1 / STRETCHES_PER_WARM_UP, plain_steps / plan.warm_up_steps)
    found: list[tuple[float, float]] = []
    while runner.work < work or len(found) < fewest_roots:
        runner.fields["root"] = len(found)
        found.append(runner.run_for(length))
    arrivals = math.ceil(len(found) * length * plan.arrival_rate)
    log_scores, exposures = np.array(found).T
    return Tally.of_ratio(log_scores, exposures, arrivals, runner.steps)
