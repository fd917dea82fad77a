"""When a sampled cell has had enough replications."""

from isim.engine.tally import Tally
from isim.experiment.running.job import Job
from isim.experiment.running.preparing import Prepared

# An RE may end a run only once it rests on this many hits' worth of weight.
HITS_TO_TRUST_RE = 100


def paths_needed(job: Job, prepared: Prepared, tally: Tally) -> int:
    """In all, as far as can be told now. More than the tally has, until there are closing notes."""
    target = job.target_re
    if not target:
        return job.replications
    if not tally.has_estimate:
        return job.replications if tally.paths else job.likely_paths
    factor = max((tally.relative_error / target) ** 2, HITS_TO_TRUST_RE / tally.effective_hits)
    return min(job.replications, int(tally.paths * factor) + 1)


def closing_notes(job: Job, prepared: Prepared, tally: Tally) -> tuple[str, ...] | None:
    """None while there is more to sample."""
    target = job.target_re
    if target and tally.relative_error <= target and tally.effective_hits >= HITS_TO_TRUST_RE:
        return ()
    if tally.paths < job.replications:
        return None
    if target:
        return (f"All replications were used before RE was sure to be {100 * target:g}%.",)
    return ()
