"""The sheets of `isim check`: each node's load, and the mean and cv of its times."""

import math
from collections.abc import Sequence

from isim.experiment.spec import Document
from isim.model.records import Station
from isim.model.times.base import Times
from isim.model.times.discrete import Discrete
from isim.model.times.gamma import Gamma
from isim.report.sheet import Column, Group, Sheet, ungrouped
from isim.report.view import View


def check_sheets(document: Document) -> list[Sheet]:
    view, nodes = View(document), document["nodes"]
    network = view.network
    keys = [Column("node", list(network.names), is_left_aligned=network.is_named)]
    groups = ungrouped(
        Column("arrives", [_number(node["flow"]) for node in nodes]),
        Column("can serve", [_number(node["top_rate"]) for node in nodes]),
        Column("load", [f"{node['load']:.4f}" for node in nodes]),
    )
    if max(network.servers) > 1:
        groups += ungrouped(Column("servers", [_number(each) for each in network.servers]))
    if network.has_capacities:
        groups += ungrouped(Column("capacity", [_capacity(each) for each in network.stations]))
    notes = [
        view.definition,
        f"The file is valid. The bottleneck is {network.label(document['bottleneck'] - 1)}.",
        f"Methods that apply: {', '.join(document['methods'])}.",
    ]
    if len(nodes) > 1 and network.has_capacities:
        notes.append("Customers are lost at full nodes, so the loads after them are upper bounds.")
    if unfed := [name for name, fed in zip(network.names, network.fed, strict=True) if not fed]:
        word, key = ("", "each node's next") if network.is_named else ("node ", "network.routing")
        notes.append(f"No arrival ever reaches {word}{', '.join(unfed)}. See {key}.")
    sheets = [Sheet(view.title, keys, groups, notes + view.cautions)]
    # The first release saved no times.
    if "service_mean" in nodes[0]:
        times = [
            _times("between arrivals from outside", "arrival", network.arrival, nodes),
            _times("service", "service", network.service, nodes),
        ]
        sheets.append(Sheet("Times, with cv = standard deviation / mean", keys, times))
    return sheets


def _capacity(station: Station) -> str:
    if station.is_sized:
        return f"{station.servers} + L" if station.by_waiting_room else "L"
    return _number(station.capacity, digits=7)


def _times(heading: str, key: str, times: Sequence[Times | None], nodes: list[Document]) -> Group:
    columns = [
        Column("family", [_family(each) if each else "" for each in times], is_left_aligned=True),
        Column("mean", [_number(node[f"{key}_mean"], digits=4) for node in nodes]),
        Column("cv", [_number(node[f"{key}_cv"], digits=3) for node in nodes]),
    ]
    return Group(heading, columns)


def _family(times: Times) -> str:
    if times.exponential_rate:
        return "exponential"
    if isinstance(times, Gamma) and times.phase_count:
        return "erlang"
    if isinstance(times, Discrete) and len(times.values) == 1:
        return "deterministic"
    return type(times).__name__.lower()


def _number(value: float | str | None, digits: int = 6) -> str:
    if value is None:
        return ""
    return "∞" if value in ("inf", math.inf) else f"{value:.{digits}g}"
