"""From a job to a sampler that is ready for its chunks."""

import time
from dataclasses import dataclass

from isim.engine.markov.samplers import check_cycles_end
from isim.engine.sampler import Sampler
from isim.exact.true_error import TrueError
from isim.experiment.running.chunks import Chunks
from isim.experiment.running.job import Job, Purpose
from isim.methods.base import B, Estimator

PROBE_PATHS = 128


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


def prepare_sampler(job: Job, estimator: Estimator, deadline: float) -> Prepared:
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
