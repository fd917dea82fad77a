"""From the values of each node's keys to the records of a network, and back."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace

from isim.experiment.reading.arrivals import Users
from isim.experiment.reading.distributions import simplest
from isim.experiment.reading.keys import CLASS_KEYS
from isim.experiment.reading.node_keys import MAX_LEVEL, Values
from isim.model.class_traffic import ClassTraffic
from isim.model.errors import Mistake, raise_if_any
from isim.model.network import Network
from isim.model.records import Batch, ClassTimes, Route, Shifts, Source, Station

DEFAULTS: Values = {
    **{each.name: each.default for each in fields(Station)},
    **{"arrival": None, "batch": Batch(), "service": None, "next": {}, "classes": {}},
}


def network_of(nodes: list[Values], classes: tuple[str, ...] = ()) -> Network:
    # By node and class, with the node's own keys as the defaults.
    own = [
        [DEFAULTS | node | node.get("classes", {}).get(k, {}) for k in range(len(classes) or 1)]
        for node in nodes
    ]
    cells = [(node, k, values) for node, row in enumerate(own) for k, values in enumerate(row)]
    stations = tuple(map(_station, nodes, own))
    streams = tuple(_source(node, k, values) for node, k, values in cells if values["arrival"])
    routes = tuple(
        Route(node, target, share, k)
        for node, k, values in cells
        for target, share in sorted(values["next"].items())
        if share
    )
    if classes:
        raise_if_any(_unserved(own, ClassTraffic(stations, streams, routes, len(classes)), classes))
    times = (*(each.times for each in streams), *(each.service for each in stations))
    if all(each.exponential_rate for each in times):
        # So that one Jackson network equals itself under any name for its times.
        streams = tuple(replace(each, times=simplest(each.times)) for each in streams)
        stations = tuple(replace(each, service=simplest(each.service)) for each in stations)
    return Network(stations, streams, routes, classes)


def _source(node: int, customer_class: int, values: Values) -> Source:
    arrival, batch = values["arrival"], values["batch"]
    if isinstance(arrival, Users):
        return Source(node, arrival.think, customer_class, batch, arrival.users)
    return Source(node, arrival, customer_class, batch)


def _station(node: Values, by_class: list[Values]) -> Station:
    values = {key: value for key, value in node.items() if key not in (*CLASS_KEYS, "classes")}
    # A class that never comes needs no service, so any will do for it.
    given = next(each["service"] for each in by_class if each["service"])
    times = [ClassTimes(each["service"] or given, each["patience"]) for each in by_class]
    if len(times) > 1:
        times = [replace(each, service=simplest(each.service)) for each in times]
    are_alike = all(each == times[0] for each in times)
    values |= {"patience": times[0].patience} if are_alike else {"by_class": tuple(times)}
    if isinstance(shifts := values.get("servers"), Shifts):
        values |= {"servers": max(shifts.counts), "shifts": shifts}
    by_waiting_room = "waiting_room" in values
    room = values.pop("waiting_room" if by_waiting_room else "capacity", math.inf)
    values |= {"is_sized": room == "L", "by_waiting_room": by_waiting_room}
    station = Station(times[0].service, **values)
    places = MAX_LEVEL if station.is_sized else room
    return replace(station, capacity=station.uncounted_places + places)


def _unserved(
    own: list[list[Values]], traffic: ClassTraffic, classes: tuple[str, ...]
) -> Iterator[Mistake]:
    for node, row in enumerate(own):
        for k, values in enumerate(row):
            if not values["service"] and traffic.fed[k, node]:
                yield Mistake(
                    f"network.classes.{node + 1}",
                    f"{classes[k]} comes to {values['name']} but has no service there. "
                    f"Write one under classes.{classes[k]}, or one for the whole node.",
                )


def values_of(network: Network, node: int) -> Values:
    """What `network_of` takes for the node, defaults included."""
    station = network.stations[node]
    values = DEFAULTS | {field.name: getattr(station, field.name) for field in fields(station)}
    room = values.pop("capacity") - station.uncounted_places
    values["waiting_room" if station.by_waiting_room else "capacity"] = (
        "L" if station.is_sized else room
    )
    values["servers"] = station.shifts or station.servers
    own = [_class_values(network, node, k) for k in range(network.by_class.count)]
    if len(own) == 1:
        return values | own[0]
    common = [k for k in ("service", "patience", "next") if all(c[k] == own[0][k] for c in own)]
    values |= {key: own[0][key] if key in common else DEFAULTS[key] for key in CLASS_KEYS}
    differing = ({key: v for key, v in each.items() if v != values[key]} for each in own)
    return values | {"classes": {k: each for k, each in enumerate(differing) if each}}


def _class_values(network: Network, node: int, customer_class: int) -> Values:
    times = network.stations[node].times_of(customer_class)
    shares = network.by_class.shares[customer_class, node].tolist()
    values: Values = {"service": times.service, "patience": times.patience}
    values["next"] = {target: share for target, share in enumerate(shares) if share}
    for source in network.streams:
        if (source.node, source.customer_class) == (node, customer_class):
            values["arrival"] = Users(source.users, source.times) if source.users else source.times
            values["batch"] = source.batch
    return values
