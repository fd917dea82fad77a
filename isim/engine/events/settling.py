"""How long a plain path takes to forget its start."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from isim.engine.events.layout import lay_out
from isim.engine.events.runner import Runner
from isim.engine.events.starts import LARGEST_CV, LongRunStarts, variability
from isim.model.arrays import Floats
from isim.model.errors import LimitError
from isim.model.limits import Limits
from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.times.discrete import Discrete
from isim.model.times.mmpp import Mmpp

# Half of the paths start low and half high. Each half of a watch has so many batches.
PATHS, BATCHES = 16, 4
# The variance between the halves' means, over what independent batches would give.
MOST_VARIANCE_RATIO = 2.5
MOST_ERRORS_APART = 3.5
# A warm-up may take as many steps as 4 paths may, or up to 100 if the loads give a reason.
PATHS_WORTH, MOST_OVER_LEAST = (4, 100), 32


def steps_per_unit_time(network: Network) -> float:
    switches = sum(
        -source.shares @ source.generator.diagonal()
        for source in network.sources.values()
        if isinstance(source, Mmpp)
    )
    served = np.minimum(network.flows, network.top_rates)
    return float(network.arrival_rates.sum() + served.sum() + switches)


def least_warm_up(network: Network) -> float:
    """Three times the longest that a clock or a phase runs on, or the time to fill or drain a node.

    A watch that is much shorter could not see these at all.
    """
    lasting = []
    services = [law for law, fed in zip(network.service, network.fed, strict=True) if fed]
    for times in (*network.sources.values(), *services):
        if isinstance(times, Mmpp):
            lasting.append(times.memory)
        elif isinstance(times, Discrete):
            lasting.append(times.support[1])
        else:
            lasting.append(times.mean * (1 + min(times.cv, LARGEST_CV) ** 2) / 2)
    queues = np.maximum(LongRunStarts(network).high - np.array(network.servers), 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        drifting = queues / np.abs(network.top_rates - network.flows)
        wandering = queues**2 / (network.flows * variability(network))
    return float(max(3 * max(lasting), np.nan_to_num(np.fmin(drifting, wandering), posinf=0).max()))


@lru_cache(maxsize=16)
def _settle(problem: Problem, limits: Limits) -> float:
    starts, layout = LongRunStarts(problem.network), lay_out(problem, restarts=False)
    limits.check_memory(100.0 * starts.high.sum(), "Following every customer")
    # The outcome only plans runs, so one fixed stream serves every method and seed.
    rng = np.random.default_rng(0)
    runner, warm_up = Runner(layout, rng, limits), least_warm_up(problem.network)
    rate = steps_per_unit_time(problem.network)
    most_steps = np.clip(
        MOST_OVER_LEAST * warm_up * rate, *np.multiply(PATHS_WORTH, limits.max_steps)
    )
    while warm_up * rate <= most_steps:
        means, cycles = np.empty((PATHS, 2 * BATCHES, problem.network.nodes)), 0.0
        for path in range(PATHS):
            runner.start(*starts.draw(rng, is_high=bool(path % 2)))
            cycles += runner.run_for(warm_up)[1]
            for batch in range(2 * BATCHES):
                before = runner.stays()
                runner.run_for(warm_up / BATCHES)
                means[path, batch] = (runner.stays() - before) * BATCHES / warm_up
        has_cycles = problem.question.is_long_run or cycles >= BATCHES * PATHS
        if has_cycles and have_forgotten(means):
            return warm_up
        warm_up *= 2
    raise LimitError(
        f"The network does not reach its steady state within {most_steps:.2g} steps. "
        f"Raise max_steps, which is {limits.max_steps:.0f}, to wait longer."
    )


def settle(problem: Problem, limits: Limits) -> float:
    """The time to warm up for: paths are watched, twice as long each time, until they agree."""
    return _settle(problem, replace(limits, budget=math.inf))


def have_forgotten(means: Floats) -> bool:
    """From (paths, batches, nodes) of mean queues: Gelman and Rubin's split R̂, on batch means.

    On the queues themselves, fast noise would hide a slow drift.
    """
    means = np.dstack([means, means.sum(axis=2)])
    halves = means.reshape(PATHS, 2, BATCHES, -1)
    # Clockwork has no noise to measure a difference by.
    noise = halves.var(axis=2, ddof=1).mean(axis=(0, 1)) / BATCHES + 1e-4 * means.mean(axis=(0, 1))
    levels = halves.mean(axis=2)
    between = levels.var(axis=(0, 1), ddof=1)
    gaps = levels[1::2, 0].mean(axis=0) - levels[::2, 0].mean(axis=0)
    is_mixed = between <= MOST_VARIANCE_RATIO * noise
    return bool(np.all(is_mixed & (gaps**2 <= MOST_ERRORS_APART**2 * noise * 4 / PATHS)))
