"""Reads the `network` and `event` sections."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from isim.experiment.reading.collector import Collector, read_all
from isim.experiment.reading.distributions import read_service, read_source, read_times
from isim.experiment.reading.entry import Entry
from isim.model.errors import InputError, Mistake
from isim.model.network import Network
from isim.model.questions.base import Question
from isim.model.questions.table import CYCLES, KINDS, question_of
from isim.model.times.base import Times
from isim.model.times.gamma import exponential
from isim.model.traffic import Matrix, tandem_routing

T = TypeVar("T")

MAX_NODES = 200
MAX_LEVEL = 1_000_000
MAX_SERVERS = 10_000


def placed(build: Callable[[], T], section: Entry, entries: dict[str, Entry]) -> T:
    """Give the model's mistakes, which name keys such as `network.service.2`, their lines."""

    def line_of(key: str) -> str:
        node, named = entries.get(key, section).node, ".".join(key.split(".")[:2])
        if named in entries:
            node, position = entries[named].node, key.split(".")[2:]
            if position and node.items:
                node = node.items[int(position[0]) - 1]
        return node.place

    try:
        return build()
    except InputError as error:
        raise InputError(*(Mistake(line_of(m.place), m.cause) for m in error.mistakes)) from None


def under(name: str, fields: dict[str, Entry]) -> dict[str, Entry]:
    return {f"{name}.{key}": entry for key, entry in fields.items()}


def per_node(
    entry: Entry, items: list[Entry], nodes: int | None, read: Callable[[Entry], T]
) -> tuple[T, ...]:
    if nodes and len(items) != nodes:
        raise entry.error(
            f"the lists differ in length: this one has {len(items)}, "
            f"but network.service has {nodes}. Give one value for each node."
        )
    named = (
        Entry(item.node, f"{entry.key}, node {k}".lstrip(", ")) for k, item in enumerate(items, 1)
    )
    return read_all(read, named)


def count_nodes(fields: dict[str, Entry]) -> int | None:
    if "service" not in fields:
        return None
    if (nodes := fields["service"].count) > MAX_NODES:
        raise fields["service"].error(f"{nodes} nodes are over the limit of {MAX_NODES}.")
    return len(fields["service"].amounts())


def read_network(section: Entry, fields: dict[str, Entry], nodes: int | None) -> Network:
    collector = Collector()
    readers: dict[str, Callable[[Entry], Any]] = {
        "arrival": lambda e: _arrival(e, nodes),
        "service": lambda e: per_node(e, e.items(), nodes, read_service) if nodes else None,
        "routing": lambda e: _routing(e, nodes) if nodes else None,
        "servers": lambda e: _each_or_all(e, nodes, lambda v: v.whole_or_infinite(1, MAX_SERVERS)),
        "capacity": lambda e: _each_or_all(e, nodes, _capacity),
    }
    for key in ("arrival", "service"):
        if key not in fields:
            collector.add(section.error(f"'{key}' is missing."))
    values = collector.read_fields(readers, fields)
    if nodes is None:
        raise InputError
    plain: dict[str, Any] = {
        "routing": tandem_routing(nodes),
        "servers": (1,) * nodes,
        "capacity": (math.inf,) * nodes,
    }
    return placed(lambda: _network(**plain | values), section, under("network", fields))


def _network(capacity: tuple[float | None, ...], **values: Any) -> Network:
    sized = tuple(node for node, room in enumerate(capacity) if room is None)
    rooms = tuple(MAX_LEVEL if room is None else room for room in capacity)
    network = Network(capacity=rooms, sized=sized, **values)
    if not network.is_exponential:
        return network
    # So that one Jackson network equals itself under any name for its times.
    arrival = tuple(source and exponential(source.frequency) for source in network.arrival)
    service = tuple(exponential(times.frequency) for times in network.service)
    return replace(network, arrival=arrival, service=service)


def _arrival(entry: Entry, nodes: int | None) -> tuple[Times | None, ...]:
    if entry.is_list:
        return per_node(entry, entry.amounts(), nodes, read_source)
    return (read_times(entry),) + (None,) * ((nodes or 1) - 1)


def _capacity(entry: Entry) -> float | None:
    """None for `L`."""
    if entry.is_word("L"):
        return None
    if len(letter := entry.node.text or "") == 1 and letter.isalpha():
        raise entry.unexpected("a whole number, inf, or L to try each level as the capacity")
    return entry.whole_or_infinite(1, MAX_LEVEL)


def _each_or_all(entry: Entry, nodes: int | None, read: Callable[[Entry], T]) -> tuple[T, ...]:
    return (
        per_node(entry, entry.items(), nodes, read)
        if entry.is_list
        else (read(entry),) * (nodes or 1)
    )


def _routing(entry: Entry, nodes: int) -> Matrix:
    if entry.node.items is None:
        if not entry.is_word("tandem"):
            raise entry.unexpected("'tandem' or a matrix with one row for each node")
        return tandem_routing(nodes)

    def row(entry: Entry) -> tuple[float, ...]:
        if len(items := entry.amounts()) != nodes:
            raise entry.error(
                f"the lists differ in length: this row has {len(items)}, not {nodes}."
            )
        return read_all(lambda each: each.amount("a probability", zero=True, most=1), items)

    return per_node(entry, entry.items(), nodes, row)


def read_kind(entry: Entry) -> str:
    return entry.choice(list(KINDS), "kind")


def read_event(section: Entry, fields: dict[str, Entry], nodes: int | None) -> Question:
    def node(entry: Entry) -> int:
        if (number := entry.whole(1, 1e9)) > (nodes or MAX_NODES):
            raise entry.error(
                f"there is no node {number}; the nodes are 1 to {nodes or MAX_NODES}."
            )
        return number

    readers: dict[str, Callable[[Entry], Any]] = {
        "kind": read_kind,
        "node": node,
        "until": lambda e: e.choice(list(CYCLES)),
        "start": lambda e: per_node(e, e.items(), nodes, lambda v: v.whole(0, MAX_LEVEL)),
        "start_share": lambda e: per_node(
            e, e.amounts(), nodes, lambda v: v.amount("a share", True, 100)
        ),
        "steady_state": Entry.flag,
    }
    values = Collector().read_fields(readers, fields)
    return placed(lambda: question_of(values), section, under("event", fields))
