"""When the error bar of splitting, or of a plain long run, cannot be trusted.

Paths of one tree are far from independent, so everything here is counted by root.
"""

import math
from collections.abc import Iterator

import numpy as np

from isim.engine.diagnostics import FEWEST_HITS, errors_apart
from isim.engine.events.plan import Regime
from isim.engine.tally import Tally
from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.questions.overflow import TimeAbove
from isim.model.times.base import Distribution
from isim.model.times.discrete import Discrete
from isim.model.times.measured import Measured
from isim.model.times.mmpp import Mmpp

FEWEST_EFFECTIVE_HITS = 50
LARGEST_SHARE = 0.1
MOST_ERRORS_APART = 4.0
# A rare choice must have been made this often, unless it is far rarer than the event itself.
FEWEST_CHOICES, NEGLIGIBLE = 10, 1e-3
# A measured time that is this many times the one before is an outlier.
GAP = 2
# So many users make bursts, if their thinking varies by less than this. A run must meet so many.
CROWD, FIXED_CV, FEWEST_BURSTS = 20, 0.1, 1000


def root_doubt(problem: Problem, regimes: list[Regime], tally: Tally) -> str | None:
    if tally.divisor and tally.divisor.hits < FEWEST_HITS:
        return "Too few busy periods ended, or customers came, to measure a share of them."
    if not tally.has_estimate:
        return "Nothing was scored."
    is_split = any(regime.plan and regime.plan.rungs > 1 for regime in regimes)
    if (hits := tally.effective_hits) < (FEWEST_EFFECTIVE_HITS if is_split else FEWEST_HITS):
        runs = "independent runs" if tally.roots else "replications"
        return (
            f"{tally.hits} of {tally.count} {runs} {problem.question.words.scored}. By their "
            f"scores they count as {hits:.0f} equal ones, which is too few to trust."
        )
    if (share := math.exp(tally.tail[0] - tally.log_scale) / tally.total) > LARGEST_SHARE:
        return f"One run, with all its copies, makes up {share:.0%} of the estimate."
    if is_split and (doubt := unmet_bursts(problem.network, tally)):
        return doubt
    return (
        _remembered_start(tally) or _unseen_regime(regimes, tally) or _unmade_choice(regimes, tally)
    )


def unmet_bursts(network: Network, tally: Tally) -> str | None:
    """Users whose return is settled as they leave come back in bursts that no copy can redraw.

    Quick arrivals make up about half of a long queue's rarity, so roots meet them at a rate of √p.
    """
    if tally.paths * math.exp(tally.log_estimate / 2) >= FEWEST_BURSTS:
        return None
    for stream in network.streams:
        if stream.users >= CROWD and (
            isinstance(stream.times, Discrete) or stream.times.cv < FIXED_CV
        ):
            return (
                f"The users of {network.label(stream.node)} think for a fixed time, and too few of "
                "their rare bursts were met, so the estimate may be low."
            )
    return None


def _remembered_start(tally: Tally) -> str | None:
    if not tally.parts:
        return None
    low, high, early, late = tally.parts[:4]
    pairs = {
        "Runs that started low and runs that started high": (low, high),
        "The early and the late halves of the runs": (early, late),
    }
    for which, (one, other) in pairs.items():
        if not (one.has_estimate and other.has_estimate) or (
            abs(errors_apart(one, other)) > MOST_ERRORS_APART
        ):
            return f"{which} disagree, so the network has not forgotten its start."
    return None


def _unseen_regime(regimes: list[Regime], tally: Tally) -> str | None:
    """One that has hardly scored must be too rare, or have been searched too deeply, to matter."""
    for regime, part in zip(regimes, tally.parts[4:], strict=False):
        log_error = tally.log_estimate + math.log(tally.relative_error)
        if regime.left_out and math.log(regime.left_out) > log_error:
            return "It is so rare that two breakdowns or bursts close together may matter."
        is_sampled = regime.plan and not regime.plan.problem.foregone()
        if regime.plan and is_sampled and part.effective_hits < FEWEST_CHOICES:
            log_unseen = math.log(regime.share * len(regimes) / NEGLIGIBLE / tally.paths)
            log_unseen -= regime.plan.rungs * math.log(2)
            log_most = max(log_unseen, part.log_estimate) if part.has_estimate else log_unseen
            if log_most > log_error:
                return (
                    f"The regime with {regime.plan.arrival_rate:.3g} arrivals per unit of time "
                    "scored too seldom to show what it adds."
                )
    return None


def endless_variance(problem: Problem) -> str | None:
    """One service of length x adds about x to a long-run share, so x² must have a mean."""
    network = problem.network
    if not problem.question.is_long_run:
        return None
    for node in np.flatnonzero((network.reaches @ problem.counted > 0) & network.fed).tolist():
        for what, law in holding_times(network, node):
            if math.isinf(law.cv):
                return (
                    f"The {what} time at {network.label(node)} has infinite variance, so no error "
                    "bar holds for a long-run share, and the estimate tends to be low."
                )
        sources = (stream.times for stream in network.streams if stream.node == node)
        if isinstance(problem.question, TimeAbove) and any(math.isinf(s.cv) for s in sources):
            return (
                f"The time between arrivals at {network.label(node)} has infinite variance, so no "
                "error bar holds for a share of time, and the estimate tends to be high."
            )
    return None


def holding_times(network: Network, node: int) -> Iterator[tuple[str, Distribution]]:
    station = network.stations[node]
    for k in np.flatnonzero(network.by_class.fed[:, node]).tolist():
        yield "service", station.times_of(k).service
    if station.breakdowns:
        yield "repair", station.breakdowns.down


def _unmade_choice(regimes: list[Regime], tally: Tally) -> str | None:
    """Splitting helps along what builds up. It cannot make a one-off draw likelier."""
    for plan in (regime.plan for regime in regimes if regime.plan):
        for share, what in _choices(plan.problem.network):
            matters = math.log(share) > tally.log_estimate + math.log(NEGLIGIBLE)
            if matters and share * tally.paths < FEWEST_CHOICES * len(regimes) and share < 0.01:
                return (
                    f"Only one customer in {1 / share:.2g} {what}, too few to show what that does."
                )
    return None


def _chance_of_longest(law: Distribution) -> float | None:
    """Splitting climbs a measured tail value by value, but not across a gap to its outliers."""
    if isinstance(law, Measured):
        below_gaps = law.pieces.highs[:-1][law.pieces.lows[1:] > GAP * law.pieces.highs[:-1]]
        return float(law.survival(below_gaps[-1:]).sum())
    return law.probabilities[int(law.times.argmax())] if isinstance(law, Discrete) else None


def _choices(network: Network) -> Iterator[tuple[float, str]]:
    """How often each rare thing happens, per arrival from outside."""
    total, traffic = network.arrival_rates.sum(), network.by_class
    for k, node in np.argwhere(traffic.fed).tolist():
        station, where = network.stations[node], network.label(node)
        times, flow = station.times_of(k).service, traffic.flows[k, node] / total
        if traffic.load_per_flow[k, node] * total > 1000:
            of_class = f" as {network.classes[k]}" if traffic.count > 1 else ""
            yield flow, f"reaches the slow {where}{of_class}"
        if longest := _chance_of_longest(times):
            yield flow * longest, f"has the longest service at {where}"
        if breakdowns := station.breakdowns:
            rate = station.replicas / (breakdowns.up.mean + breakdowns.down.mean) / total
            yield rate, f"sees a breakdown at {where} begin"
            if longest := _chance_of_longest(breakdowns.down):
                yield rate * longest, f"sees the longest repair at {where} begin"
    for stream, rate in zip(network.streams, traffic.stream_rates / total, strict=True):
        source, batch, where = stream.times, stream.batch, network.label(stream.node)
        if isinstance(source, Mmpp) and len(source.rates) > 1:
            entering = -source.shares * source.generator.diagonal()
            yield entering.min() / total, f"sees the rarest phase at {where} begin"
        if max(batch.sizes) > 1:
            largest = batch.probabilities[int(np.argmax(batch.sizes))]
            yield rate * largest / batch.mean, f"leads a batch of the largest size at {where}"
