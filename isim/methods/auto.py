"""Picks a sampler for the problem, with nothing to tune."""

import math
from collections.abc import Sequence
from dataclasses import replace

from isim.engine.sampler import Setup
from isim.exact.product_form import log_cycle_steps
from isim.methods import needs
from isim.methods.base import B, Choice, Design, Estimator, Options
from isim.methods.mc import MonteCarlo
from isim.methods.reversal.method import Reversal
from isim.methods.search import PILOT_PATHS, PROBE_PATHS, best_of
from isim.model.errors import LimitError, OutOfTimeError
from isim.model.problem import Problem

# With this share of hits, plain simulation is as good as anything, and cannot mislead.
COMMON = 0.1
PROBE_STEPS = 20_000


class Auto(Estimator):
    name, label = "auto", "Auto"
    needs = (needs.busy_cycle_unless_markov,)
    remedy = "More replications may help."

    def __init__(self, others: Sequence[Estimator]) -> None:
        """`others` compete, beside `mc`, where time reversal does not apply."""
        self.others = others

    def choose(self, problem: Problem, options: Options, setup: Setup) -> Choice:
        choice, reason = self._pick(problem, options, setup)
        b = "" if choice.options.b is None else f" with b = {_plain(choice.options.b)}"
        note = f"auto chose {choice.estimator.name}{b}: {reason}."
        return replace(choice, notes=(note, *choice.notes))

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        choice = self.choose(problem, options, setup)
        return choice.estimator.design(problem, choice.options, setup)

    def _pick(self, problem: Problem, options: Options, setup: Setup) -> tuple[Choice, str]:
        plain, reversal = Choice(MonteCarlo(), options), Reversal()
        reverses = not reversal.refusal(problem)
        if reverses:
            design = reversal.design(problem, options, setup)
            if design.depth or design.brink.log_weight < math.log(1e-3):
                reason = "overflow is rare and the network has a product form"
                return Choice(reversal, options), reason
        if _is_common(problem, setup):
            return plain, "overflow is not rare"
        if reverses:
            if log_cycle_steps(problem.jackson) > math.log(setup.limits.max_steps):
                return plain, "overflow is not rare enough for time reversal"
            rivals = [Choice(reversal, options)]
        else:
            serving = [each for each in self.others if not each.refusal(problem)]
            rivals = list(
                filter(None, (each.nominate(problem, options, setup) for each in serving))
            )
        if not rivals:
            return plain, "no other method serves this network and event"
        quick = replace(setup, paths=min(setup.paths, PILOT_PATHS // 2))
        best = best_of([*rivals, plain], problem, quick)
        if best is plain:
            return plain, "overflow is not rare enough for another method to do better here"
        return best, "it needs the fewest steps for a given error"


def _is_common(problem: Problem, setup: Setup) -> bool:
    overflow = problem.at_level(problem.level)
    limits = replace(setup.limits, max_steps=min(setup.limits.max_steps, PROBE_STEPS))
    probe = replace(setup, paths=PROBE_PATHS, limits=limits)
    try:
        sampler = MonteCarlo().design(overflow, Options(), probe).sampler(probe)
        return sampler.sample(PROBE_PATHS, probe.rng, limits).hits >= COMMON * PROBE_PATHS
    except OutOfTimeError:
        raise
    except LimitError:
        return False


def _plain(b: B) -> str:
    return str(list(b)) if isinstance(b, tuple) else f"{b:g}"
