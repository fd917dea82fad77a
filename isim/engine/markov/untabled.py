"""Chooses the runner for a walk with too many zones for tables. No clock has a say in it."""

from numpy.random import Generator

from isim.engine.markov.cycles import OverflowWalk
from isim.engine.markov.nested import NestedRunner, can_nest
from isim.engine.markov.stepwise import StepRunner
from isim.engine.markov.tries import useful_servers
from isim.engine.markov.uniform import ROUNDS, UniformRunner
from isim.engine.markov.walk import Runner, Starts, Walk
from isim.model.arrays import Ints
from isim.model.limits import Limits

PILOT_PATHS, PILOT_BLOCKS = 128, 16
# Bounds the table of shifts, which has a row for each try and a column for each axis.
MOST_SHIFTS = 4_000_000


def untabled_runner(walk: Walk, starts: Starts, rng: Generator, limits: Limits) -> Runner:
    ramps = walk.measure.ramps() if isinstance(walk, OverflowWalk) else None
    if isinstance(walk, OverflowWalk) and ramps and can_nest(walk, ramps):
        return NestedRunner(walk, ramps)
    stepwise, fixed = StepRunner(walk), walk.fixed_rates()
    if fixed is None or useful_servers(walk, fixed).sum() * len(walk.axes) > MOST_SHIFTS:
        return stepwise
    uniform = UniformRunner(walk, fixed)
    uniform.tries_per_step = _tries_per_step(uniform, starts(rng, PILOT_PATHS), rng, limits)
    return uniform if uniform.step_cost < stepwise.step_cost else stepwise


def runner_like(runner: Runner, walk: Walk) -> Runner:
    """For a few paths of a walk with the same rates as the runner's: no tables, and no pilot."""
    if isinstance(runner, UniformRunner) and (fixed := walk.fixed_rates()):
        return UniformRunner(walk, fixed, runner.tries_per_step)
    return StepRunner(walk)


def _tries_per_step(runner: UniformRunner, starts: Ints, rng: Generator, limits: Limits) -> float:
    """Many where most servers are idle, or where the idle ones are by far the fastest."""
    points = starts[:, ~runner.walk.at_goal(starts)]
    # A path that ends leaves its lane unused for half a block, on average.
    tries, steps = 1 + points.shape[1] * ROUNDS // 2, 1
    for _ in range(PILOT_BLOCKS):
        if not points.size:
            break
        limits.check_clock()
        block = runner.advance(points, rng)
        points, tries, steps = (
            block.points[:, ~block.ended],
            tries + block.tries,
            steps + block.steps,
        )
    return float(tries / steps)
