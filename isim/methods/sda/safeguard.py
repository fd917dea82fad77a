"""Mixes a safer measure into a learned one whose weights stay uneven.

That happens when b is too small for the level. Cross-entropy then fits the paths that it sees,
and can leave rare ones with weights so large that the variance is huge although samples look fine.
"""

import math
from dataclasses import replace

from isim.methods.base import Options
from isim.methods.sda.classes import Learned
from isim.methods.sda.learning import Iteration
from isim.methods.sdh import Sdh
from isim.model.measure import Measure, Unchanged, old_and_new_rates
from isim.model.problem import Problem

# Relative errors of one replication.
UNEVEN, VERY_UNEVEN = 1.5, 3.0
SDH_SHARE = 0.3


def safeguarded(
    problem: Problem, options: Options, last: Iteration
) -> tuple[Measure, tuple[str, ...]]:
    """The measure to freeze, and a note if it is a mixture."""
    network, error = problem.jackson, last.error_per_path
    if error > UNEVEN and network.line and not Sdh().refusal(problem):
        ranges = replace(options, b=last.measure.classes.layers)
        name, safe, share = "SDH", Sdh().measure(network, ranges), SDH_SHARE
    elif error > VERY_UNEVEN and last.tally.hits:
        # Each step pays about share² in variance, so longer paths can afford less.
        share = min(0.1, 2 / math.sqrt(last.tally.steps / last.tally.paths))
        name, safe = "the original rates", Unchanged()
    else:
        return last.measure, ()
    note = f"The learned weights stayed uneven, so {share:.0%} of {name} was mixed in."
    return _mixed(problem, last.measure, safe, share), (note,)


def _mixed(problem: Problem, learned: Learned, safe: Measure, share: float) -> Learned:
    own = learned.probabilities
    other = old_and_new_rates(problem, safe, learned.classes.members())[1]
    return replace(
        learned,
        probabilities=(1 - share) * own / own.sum(axis=0) + share * other / other.sum(axis=0),
    )
