"""Phases of a source that last far longer than the queues take to settle.

No root would see enough of them come and go. So each *regime* is run as a network of its own, in
which the source stays there, and counts by its share of the time. What happens just after a change
of regime is left out, and the error bar is widened by the share of time that this stands for.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from isim.engine.events.episodes import episode_regimes
from isim.engine.events.plan import Plan, Regime
from isim.engine.events.starts import has_independent_cycles
from isim.model.errors import InputError, LimitError, OutOfTimeError
from isim.model.limits import Limits
from isim.model.problem import Problem
from isim.model.times.base import Times
from isim.model.times.gamma import exponential
from isim.model.times.mmpp import Mmpp
from isim.model.traffic import as_matrix, closure

MOST_REGIMES = 64
# No network settles in fewer of its longest mean services than this.
LEAST_WARM_UP = 10


def regimes_of(problem: Problem, tolerance: float, limits: Limits) -> list[Regime]:
    """The likeliest to score first. There is one, unless little is lost by dividing them."""
    for divide in () if has_independent_cycles(problem) else (_long_regimes, episode_regimes):
        try:
            if regimes := divide(problem, tolerance, limits):
                return regimes
        except OutOfTimeError:
            raise
        except (InputError, LimitError):
            # A regime that overloads a node has no steady state of its own.
            continue
    return [Regime(1.0, Plan.plain(problem, limits))]


def _long_regimes(problem: Problem, tolerance: float, limits: Limits) -> list[Regime]:
    network = problem.network
    slowest = tolerance * float(network.service_rates[network.fed].min()) / LEAST_WARM_UP
    parts = [_parts(stream.times, slowest) for stream in network.streams]
    if not 1 < math.prod(map(len, parts)) <= MOST_REGIMES:
        return []
    regimes = [_regime(problem, each, limits) for each in product(*parts)]
    if max(regime.unsettled for regime in regimes) > tolerance:
        return []
    return sorted(regimes, key=lambda each: -each.plan.arrival_rate if each.plan else 0)


@dataclass(frozen=True)
class _Part:
    times: Times | None
    share: float = 1.0
    leaving_rate: float = 0.0


def _parts(source: Times, slowest: float) -> list[_Part]:
    """The sets of phases that only slow switches lead into and out of, if all phases are in one."""
    if not isinstance(source, Mmpp):
        return [_Part(source)]
    switching, rates = np.array(source.switching), np.array(source.rates)
    linked = closure(as_matrix(switching * (switching > slowest)))
    if linked.all() or (linked != linked.T).any():
        return [_Part(source)]
    parts = []
    for inside in np.unique(linked, axis=0):
        times: Times | None = None
        if np.ptp(rates[inside]):
            times = Mmpp(tuple(rates[inside].tolist()), as_matrix(switching[inside][:, inside]))
        elif rate := float(rates[inside][0]):
            times = exponential(rate)
        share = float(source.shares[inside].sum())
        flow = source.shares[inside] @ switching[inside][:, ~inside].sum(axis=1)
        parts.append(_Part(times, share, float(flow) / share))
    return parts


def _regime(problem: Problem, parts: tuple[_Part, ...], limits: Limits) -> Regime:
    pairs = zip(problem.network.streams, parts, strict=True)
    streams = tuple(replace(stream, times=part.times) for stream, part in pairs if part.times)
    share = math.prod(part.share for part in parts)
    if not streams:
        return Regime(share, None)
    network = replace(problem.network, streams=streams)
    plan = Plan.long_run(replace(problem, network=network), limits)
    return Regime(share, plan, plan.warm_up * sum(part.leaving_rate for part in parts))
