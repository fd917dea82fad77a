"""What a worker does: prepare a cell, or sample some of its chunks."""

import importlib
import time
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from isim.engine.markov.samplers import check_cycles_end
from isim.engine.sampler import Sampler
from isim.engine.tally import Tally
from isim.exact.true_error import TrueError
from isim.experiment.running.chunks import Chunks
from isim.experiment.running.job import Job, Purpose
from isim.methods.base import B, Estimator, Solver
from isim.model.errors import LimitError, OutOfTimeError

PROBE_PATHS = 128


@dataclass(frozen=True)
class Stop:
    """Why a task gave nothing. It comes back as a value, so that other cells go on."""

    status: Literal["skipped", "failed"]
    reason: str
    is_out_of_time: bool = False

    @classmethod
    def of(cls, error: Exception) -> "Stop":
        if isinstance(error, LimitError):
            return cls("skipped", str(error), isinstance(error, OutOfTimeError))
        return cls("failed", f"It failed with {type(error).__name__}: {error}".rstrip(": .") + ".")


@dataclass(frozen=True)
class Solved:
    log_probability: float
    seconds: float


@dataclass(frozen=True)
class Prepared:
    sampler: Sampler
    chunks: Chunks
    nominal_seconds_per_path: float
    b: B | None
    notes: tuple[str, ...]
    unweighted: bool
    true_error: TrueError | None
    seconds: float


@dataclass(frozen=True)
class Sampled:
    tally: Tally
    seconds: float


@cache
def _keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it stops handing smaller ones back to the system.

    A fresh worker would otherwise spend a tenth of its time on page faults.
    """
    np.empty(30_000_000, dtype=np.uint8)


def prepare(job: Job, deadline: float) -> Solved | Prepared | Stop:
    if job.problem.network.jackson:
        # Start-up is no part of a cell's seconds.
        importlib.import_module("scipy.sparse.csgraph")
    try:
        if isinstance(job.method, Estimator):
            _keep_freed_memory()
            return _prepare_sampler(job, job.method, deadline)
        assert isinstance(job.method, Solver)
        began = time.thread_time()
        log_probability = job.method.log_probability(job.problem, job.limits(deadline))
        return Solved(log_probability, time.thread_time() - began)
    except Exception as error:
        return Stop.of(error)


def _prepare_sampler(job: Job, estimator: Estimator, deadline: float) -> Prepared:
    check_cycles_end(job.problem, job.limits())
    choice = estimator.choose(job.problem, job.options, job.setup(Purpose.CHOOSE, deadline))
    began, setup = time.thread_time(), job.setup(Purpose.DESIGN, deadline)
    design = choice.estimator.design(job.problem, choice.options, setup)
    sampler = design.sampler(setup)
    steps = sampler.sample(PROBE_PATHS, setup.rng, setup.limits).steps
    seconds = time.thread_time() - began
    per_path = sampler.step_cost * (steps / PROBE_PATHS + 20)
    return Prepared(
        sampler,
        Chunks.of(job.replications, per_path, bool(job.target_re or job.time_limit)),
        per_path,
        choice.options.b,
        choice.notes + design.notes,
        design.unweighted,
        design.true_error(setup.limits),
        seconds,
    )


def sample(
    job: Job, prepared: Prepared, indices: range, deadline: float
) -> dict[int, Sampled | Stop]:
    _keep_freed_memory()
    outcomes: dict[int, Sampled | Stop] = {}
    for index in indices:
        began, limits = time.thread_time(), job.limits(deadline)
        try:
            limits.check_clock()
            paths, stream = prepared.chunks.size(index), job.stream(Purpose.CHUNK, index)
            outcomes[index] = Sampled(
                prepared.sampler.sample(paths, stream, limits), time.thread_time() - began
            )
        except Exception as error:
            outcomes[index] = Stop.of(error)
            break
    return outcomes
