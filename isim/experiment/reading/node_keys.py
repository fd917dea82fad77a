"""The one table of a node's keys, which serves reading and writing, in both forms of a file."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from isim.experiment.reading.distributions import read_service, read_source
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.nodes import Nodes
from isim.experiment.reading.parameters import chance
from isim.model.network import Network
from isim.model.records import Route, Source, Station
from isim.model.times.base import Times
from isim.model.times.gamma import exponential

MAX_LEVEL = 1_000_000
MAX_SERVERS = 10_000
# One node's values by key.
Values = dict[str, Any]


@dataclass(frozen=True)
class Key:
    read: Callable[[Entry], Any]
    write: Callable[[Any], Any]


def node_keys(nodes: Nodes) -> dict[str, Key]:
    """A key with the name of a field of Station needs no more than its line here."""
    return {
        "arrival": Key(read_source, lambda times: _rate_or_family(times) if times else 0.0),
        "service": Key(read_service, _rate_or_family),
        "servers": Key(lambda entry: entry.whole_or_infinite(1, MAX_SERVERS), _count),
        "capacity": Key(lambda entry: _room(entry, least=1), _count),
        "waiting_room": Key(lambda entry: _room(entry, least=0), _count),
        "next": Key(lambda e: _next(e, nodes), lambda to: {nodes.names[k]: to[k] for k in to}),
    }


def network_of(nodes: list[Values]) -> Network:
    stations, streams, routes = [], [], []
    for node, values in enumerate(map(dict, nodes)):
        if times := values.pop("arrival", None):
            streams.append(Source(node, times))
        routes += [Route(node, k, p) for k, p in sorted(values.pop("next", {}).items()) if p]
        by_waiting_room = "waiting_room" in values
        room = values.pop("waiting_room" if by_waiting_room else "capacity", math.inf)
        station = Station(**values, is_sized=room == "L", by_waiting_room=by_waiting_room)
        places = MAX_LEVEL if station.is_sized else room
        stations.append(replace(station, capacity=station.uncounted_places + places))
    if all(
        x.exponential_rate for x in (*(s.times for s in streams), *(s.service for s in stations))
    ):
        # So that one Jackson network equals itself under any name for its times.
        streams = [replace(s, times=exponential(s.times.frequency)) for s in streams]
        stations = [replace(s, service=exponential(s.service.frequency)) for s in stations]
    return Network(tuple(stations), tuple(streams), tuple(routes))


def values_of(network: Network, node: int) -> Values:
    """What `network_of` takes for the node, defaults included."""
    station = network.stations[node]
    values = {field.name: getattr(station, field.name) for field in fields(station)}
    room = values.pop("capacity") - station.uncounted_places
    return values | {
        "arrival": network.arrival[node],
        "waiting_room" if station.by_waiting_room else "capacity": "L"
        if station.is_sized
        else room,
        "next": {target: share for target, share in enumerate(network.routing[node]) if share},
    }


def _room(entry: Entry, least: int) -> float | str:
    if entry.is_word("L"):
        return "L"
    if len(letter := entry.node.text or "") == 1 and letter.isalpha():
        raise entry.unexpected("a whole number, inf, or L to try each level in its place")
    return entry.whole_or_infinite(least, MAX_LEVEL)


def _next(entry: Entry, nodes: Nodes) -> dict[int, float]:
    if entry.node.items is not None:
        raise entry.unexpected("a name, or names with probabilities as in {app: 0.7, db: 0.3}")
    return {nodes.by_name(entry): 1.0} if entry.node.pairs is None else nodes.mapped(entry, chance)


def _count(value: float | str) -> int | str:
    return value if isinstance(value, str) else "inf" if math.isinf(value) else int(value)


def _rate_or_family(times: Times) -> Any:
    return times.exponential_rate or family_document(times)


def family_document(times: Any) -> dict[str, Any]:
    """A class has the name of its family, and its fields are one of the family's forms."""
    return {type(times).__name__.lower(): {key: _lists(v) for key, v in asdict(times).items()}}


def _lists(value: Any) -> Any:
    return [_lists(each) for each in value] if isinstance(value, tuple) else value
