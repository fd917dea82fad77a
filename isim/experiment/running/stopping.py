"""When a sampled cell has had enough replications.

A run that has yet to meet its large weights has a low estimate and a small RE, so to stop at the
first small RE would favour just those runs. The least size of a run therefore comes from evidence
outside its sample, and the RE has to meet the target with room for its own error.
"""

import math

from isim.engine.diagnostics import behind_variance
from isim.engine.tally import Tally
from isim.experiment.running.job import Job
from isim.experiment.running.preparing import Prepared

# An RE may end a run only once it rests on this many hits' worth of weight.
HITS_TO_TRUST_RE = 100
# A run goes on to at most this many times what its sample asks for, to meet a solved variance or to
# clear a doubt. Past that it stops and is flagged.
PATIENCE, PATIENCE_WITH_DOUBT = 25, 4
# So many replications are not worth saving at the price of a flag.
SHORT_RUN = 50_000


def paths_needed(job: Job, prepared: Prepared, tally: Tally) -> int:
    """In all, as far as can be told now. More than the tally has, until there are closing notes."""
    return int(min(job.replications, _wanted(job, prepared, tally)))


def _wanted(job: Job, prepared: Prepared, tally: Tally) -> float:
    if not (target := job.target_re):
        return job.replications
    if not tally.has_estimate or tally.count < 2:
        return math.inf if tally.paths else max(job.likely_paths, prepared.fewest_paths)
    # The sample's variance is itself off by about 1 / √(the scores behind it).
    variance = tally.relative_error**2 * (1 + 1 / math.sqrt(behind_variance(tally)))
    asked = tally.paths * max(variance / target**2, HITS_TO_TRUST_RE / tally.effective_hits)
    wanted, patience = max(asked, prepared.fewest_paths), PATIENCE_WITH_DOUBT
    # For a share of time the solve gives a floor to the variance, which the run must meet too.
    if (error := prepared.judge.true_error) and error.level == job.level:
        solved = error.relative_variance / target**2
        is_affordable = solved <= PATIENCE * wanted
        wanted, patience = (max(wanted, solved), PATIENCE) if is_affordable else (wanted, 0)
    has_had_its_chance = tally.paths >= prepared.fewest_paths and tally.hits >= HITS_TO_TRUST_RE
    if (has_had_its_chance or tally.paths >= wanted) and (doubt := prepared.judge.doubt(tally)):
        if not doubt.may_pass:
            # It may never meet the target, and the cell would be flagged all the same.
            return tally.paths
        if patience and wanted <= tally.paths < max(patience * wanted, SHORT_RUN):
            return tally.paths + 1
    return math.ceil(wanted)


def closing_notes(job: Job, prepared: Prepared, tally: Tally) -> tuple[str, ...] | None:
    """None while there is more to sample."""
    if tally.paths >= _wanted(job, prepared, tally):
        return ()
    if tally.paths < job.replications:
        return None
    assert job.target_re
    return (f"All replications were used before RE was sure to be {100 * job.target_re:g}%.",)
