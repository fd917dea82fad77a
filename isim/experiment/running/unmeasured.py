"""Says so where an answer rests on times longer than any that were measured."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isim.model.problem import Problem
from isim.model.records import Station
from isim.model.times.base import Distribution, Matchable
from isim.model.times.gamma import exponential
from isim.model.times.measured import Measured, Samples


def unmeasured_notes(problem: Problem, log10: float, unit: str | None) -> tuple[str, ...]:
    """One for the measured law, and one for that of percentiles, that know their tail least."""
    level = problem.level if problem.question.level_is_time else 0
    measured, matched = [], []
    for what, law in _holding_times(problem):
        if isinstance(law, Measured):
            if log10 < math.log10(share := _rarest_share(law)) or level >= law.support[1]:
                measured.append((share, _past_the_largest(what, law, unit)))
        elif isinstance(law, Matchable) and law.last_tail and log10 < math.log10(law.last_tail):
            matched.append((law.last_tail, _past_the_percentiles(what, law, law.last_tail)))
    return tuple(max(notes)[1] for notes in (measured, matched) if notes)


def is_foregone_by_measurements(problem: Problem) -> bool:
    """With a tail on each measured service, there would be something to compute."""
    stations = tuple(map(_with_tails, problem.network.stations))
    if stations == problem.network.stations:
        return False
    return not replace(problem, network=replace(problem.network, stations=stations)).foregone()


def _with_tails(station: Station) -> Station:
    def tailed(law: Distribution) -> Distribution:
        return exponential(law.frequency) if isinstance(law, Measured) else law

    by_class = tuple(replace(each, service=tailed(each.service)) for each in station.by_class)
    return replace(station, service=tailed(station.service), by_class=by_class)


def _holding_times(problem: Problem) -> Iterator[tuple[str, Distribution]]:
    """The services and repairs of which a longer tail would raise the answer."""
    network, question = problem.network, problem.question
    counts_service = question.level_is_time and not question.ends_when_served
    blocks = any(station.blocks for station in network.stations)
    for node in np.flatnonzero((network.reaches @ problem.counted > 0) | blocks).tolist():
        station, where = network.stations[node], network.label(node)
        # Where nobody waits for a server, the number present goes by the mean alone.
        has_queue = station.servers < station.capacity and station.discipline != "shared"
        if has_queue or (counts_service and problem.counted[node]):
            for k in np.flatnonzero(network.by_class.fed[:, node]).tolist():
                yield f"service at {where}", station.times_of(k).service
        if station.breakdowns and network.fed[node]:
            yield f"repair at {where}", station.breakdowns.down


def _rarest_share(law: Measured) -> float:
    counts = law.pieces.counts
    return 1 / law.facts.count if law.facts.count else float(counts[-1] / counts.sum())


def _past_the_largest(what: str, law: Measured, unit: str | None) -> str:
    largest = "the largest" if isinstance(law, Samples) else "the top of the last bucket"
    among = f" of {law.facts.count:,} measured" if law.facts.count else ""
    time = f"{law.support[1]:.6g} {unit or ''}".strip()
    return (
        f"The model has no {what} over {time}, {largest}{among}. Longer ones would raise this "
        "answer. 'isim fit' gives a law with a tail."
    )


def _past_the_percentiles(what: str, law: Distribution, tail: float) -> str:
    return (
        f"This is rarer than percentile {100 - 100 * tail:.12g}, the highest given for the {what}, "
        f"so it rests on the {type(law).__name__.lower()} tail. Try another family too."
    )
