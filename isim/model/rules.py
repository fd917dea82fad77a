"""Why a network is refused: keys that clash, loops that could deadlock, and overload."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from isim.model.class_traffic import ClassTraffic
from isim.model.errors import Mistake, listed
from isim.model.records import Batch, Station
from isim.model.times.schedule import Schedule
from isim.model.traffic import as_matrix, closure


def broken_rules(traffic: ClassTraffic, names: Sequence[str]) -> Iterator[Mistake]:
    for node, station in enumerate(traffic.stations):
        for key, cause in _clashes(station, names[node]):
            yield Mistake(f"network.{key}.{node + 1}", cause)
    for loop in _blocking_loops(traffic):
        place = f"network.when_full.{loop[-1] + 1}"
        yield Mistake(place, _deadlock([names[node] for node in loop]))


def _clashes(station: Station, name: str) -> Iterator[tuple[str, str]]:
    """Each as the key at fault, and the cause."""
    has = f"{name} has {station.replicas} replica{'s' * (station.replicas > 1)}"
    if (pieces := station.fan_out) > station.replicas:
        cause = f"each piece goes to a different replica, and {has}."
        yield "fan_out", f"{cause} Write replicas: {pieces} or more, or lower fan_out."
    if isinstance(picked := station.balance, int) and picked > station.replicas:
        cause = f"shortest_of compares {picked} different replicas, and {has}."
        yield "balance", f"{cause} Write replicas: {picked} or more, or balance: shortest."
    if pieces > 1:
        yield from _clashes_with_pieces(station, name)
    if station.discipline == "shared" and station.has_patience:
        cause = f"{name} is shared, so every service begins at once and nobody could give up."
        yield "patience", f"{cause} Remove patience, or write another discipline."


def _clashes_with_pieces(station: Station, name: str) -> Iterator[tuple[str, str]]:
    if math.isfinite(station.capacity):
        key = "waiting_room" if station.by_waiting_room else "capacity"
        cause = f"{name} has fan_out, and a full replica would lose only a piece of a customer."
        yield key, f"{cause} Remove {key}, or limit the room of a node before it."
    if station.has_patience:
        cause = (
            f"{name} has fan_out, so some pieces of a customer may wait while others are served."
        )
        yield "patience", f"{cause} Remove patience, or write it at a node before it."
    if station.balance != "random":
        cause = f"{name} has fan_out, which picks its replicas at random."
        yield "balance", f"{cause} Remove balance."


def _blocking_loops(traffic: ClassTraffic) -> list[tuple[int, ...]]:
    """The strongly connected parts of the graph of who may wait for whom."""
    blocks = np.array([station.blocks for station in traffic.stations])
    if not blocks.any():
        return []
    # With one class, a start may put customers where no arrival comes.
    comes = traffic.fed | (traffic.count == 1)
    waits = ((traffic.shares > 0) & comes[:, :, None]).any(axis=0) & blocks
    # One who returns to the same replica takes the place that it has just left.
    waits &= ~np.diag([station.replicas == 1 for station in traffic.stations])
    reaches = closure(as_matrix(waits))
    on_a_loop = np.flatnonzero((waits & reaches.T).any(axis=1))
    parts = (np.flatnonzero(reaches[node] & reaches[:, node]).tolist() for node in on_a_loop)
    return list(dict.fromkeys(map(tuple, parts)))


def _deadlock(names: list[str]) -> str:
    if len(names) == 1:
        return (
            f"the replicas of {names[0]} send customers to each other and block, so they could "
            "deadlock. Write when_full: lose, or give it unlimited room."
        )
    how = "each block the other" if len(names) == 2 else "block each other in a loop"
    return (
        f"{listed(names)} {how}, so they could deadlock. "
        "Write when_full: lose at one of them, or give it unlimited room."
    )


def overload_terms(traffic: ClassTraffic, node: int) -> str:
    """What went into a node's rates, where they are not just those that the file shows."""
    station, streams = traffic.stations[node], list(traffic.streams_to(node))
    counted = {
        "all classes together": traffic.fed[:, node].sum() > 1,
        "each member of a batch": any(each.batch != Batch() for each in streams),
        "the mean of the schedule": any(isinstance(each.times, Schedule) for each in streams),
        f"all {station.replicas} replicas": station.replicas > 1,
        f"{station.fan_out} pieces to a customer": station.fan_out > 1,
        f"the mean of {station.mean_servers:.4g} servers over the shifts": station.shifts,
        f"only the {100 * station.availability:.4g}% of the time that it is up": station.breakdowns,
    }
    terms = [term for term, applies in counted.items() if applies]
    return f", counting {listed(terms)}" if terms else ""
