"""From a job to a sampler that is ready for its chunks."""

import math
import time
from dataclasses import dataclass, replace
from functools import lru_cache

from isim.engine.sampler import Sampler
from isim.engine.tally import Tally
from isim.exact.true_error import TrueError
from isim.experiment.running.chunks import Chunks
from isim.experiment.running.job import Job, Purpose
from isim.methods.base import B, Estimator, Judge, Options, Pace
from isim.methods.split.method import Split, short_split

# A tilt that nothing backs is checked by splitting, if that takes a few seconds at most and not
# many times the run itself.
CHECK_STEPS, CHECK_OVER_RUN = 1.5e7, 10
# Its large weights may be rare, so it does not stop at a target before the lesser of these.
UNBACKED_PATHS, UNBACKED_STEPS = 200_000, 2e7
# The share of a pilot's forecast that is run whatever the sample says. The pilot is noisy too.
SHARE_FORESEEN = 0.55


@dataclass(frozen=True)
class Prepared:
    sampler: Sampler
    chunks: Chunks
    nominal_seconds_per_path: float
    b: B | None
    notes: tuple[str, ...]
    unweighted: bool
    judge: Judge
    # What the run may not stop short of, fixed before any of it is seen.
    fewest_paths: int
    # The evidence on the error bar, besides the sample: a solve, or else a run of splitting.
    true_error: TrueError | None
    is_backed: bool
    check: Tally | None
    seconds: float


def prepare_sampler(job: Job, estimator: Estimator, deadline: float) -> Prepared:
    choice = estimator.choose(job.problem, job.options, job.setup(Purpose.CHOOSE, deadline))
    setup = job.setup(Purpose.DESIGN, deadline)
    choice = choice.designed(job.problem, setup)
    began, design = time.thread_time(), choice.design
    assert design
    sampler = design.sampler(setup)
    pace = design.pace(sampler, setup)
    seconds = choice.design_seconds + time.thread_time() - began
    error = design.true_error(setup.limits)
    is_sure = design.is_bounded or bool(error and (error.exact or error.level == job.level))
    steps_per_path = pace.seconds_per_path / sampler.step_cost
    fewest = math.ceil(SHARE_FORESEEN * pace.foreseen_paths)
    if not is_sure:
        fewest = int(min(UNBACKED_PATHS, UNBACKED_STEPS / steps_per_path))
    is_backed, check = is_sure or choice.is_backed, None
    run_steps = steps_per_path * (
        min(fewest, job.replications) if job.target_re else job.replications
    )
    if not is_backed and CHECK_OVER_RUN * run_steps > CHECK_STEPS / 3:
        check = _check(replace(job, method_name=Split.name, options=Options()), deadline)
    return Prepared(
        sampler,
        _chunks(job, pace),
        pace.seconds_per_path,
        choice.options.b,
        choice.notes + design.notes,
        design.unweighted,
        design.judge,
        fewest,
        error,
        is_backed,
        check,
        seconds,
    )


def _chunks(job: Job, pace: Pace) -> Chunks:
    if pace.chunk_sizes:
        return Chunks(job.replications, *pace.chunk_sizes)
    may_stop_early = bool(job.target_re or job.time_limit)
    return Chunks.of(job.replications, pace.seconds_per_path, may_stop_early)


@lru_cache(maxsize=16)
def _check(job: Job, deadline: float) -> Tally | None:
    """One run serves every method and b at a level."""
    setup = replace(job.setup(Purpose.CHECK, deadline), target_re=0.1)
    return short_split(job.problem, CHECK_STEPS, setup)
