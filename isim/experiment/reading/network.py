"""Reads the `network` and `event` sections."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from isim.experiment.reading.collector import Collector, read_all
from isim.experiment.reading.distributions import read_times
from isim.experiment.reading.entry import Entry
from isim.model.distributions import Distribution, exponential
from isim.model.errors import InputError, Mistake
from isim.model.jackson import Jackson
from isim.model.network import Network
from isim.model.questions.base import Question
from isim.model.questions.table import CYCLES, question_of
from isim.model.traffic import Matrix, tandem_routing

T = TypeVar("T")

MAX_NODES = 200
MAX_LEVEL = 1_000_000
MAX_SERVERS = 10_000


def placed(build: Callable[[], T], section: Entry, fields: dict[str, Entry]) -> T:
    """Give the model's mistakes, which name keys such as `network.service.2`, their lines."""

    def line_of(key: str) -> str:
        _, name, *position = key.split(".")
        node = fields.get(name, section).node
        return (node.items[int(position[0]) - 1] if position and node.items else node).place

    try:
        return build()
    except InputError as error:
        raise InputError(*(Mistake(line_of(m.place), m.cause) for m in error.mistakes)) from None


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
        "service": lambda e: per_node(e, e.items(), nodes, read_times) if nodes else None,
        "routing": lambda e: _routing(e, nodes) if nodes else None,
        "servers": lambda e: _each_or_all(e, nodes, lambda v: v.whole(1, MAX_SERVERS)),
        "capacity": lambda e: _each_or_all(e, nodes, lambda v: v.whole_or_infinite(1, MAX_LEVEL)),
    }
    for key in ("arrival", "service"):
        if key not in fields:
            collector.add(section.error(f"'{key}' is missing."))
    values = collector.read_fields(readers, fields)
    if nodes is None:
        raise InputError
    plain = {
        "routing": tandem_routing(nodes),
        "servers": (1,) * nodes,
        "capacity": (math.inf,) * nodes,
    }
    return _build(section, fields, plain | values, plain)


def _build(
    section: Entry, fields: dict[str, Entry], values: dict[str, Any], plain: dict[str, Any]
) -> Network:
    arrival, service = values["arrival"], values["service"]
    rates = tuple(times.exponential_rate for times in service)
    if isinstance(arrival, Distribution) and arrival.exponential_rate:
        arrival = (arrival.exponential_rate,) + (0.0,) * (len(service) - 1)
    if isinstance(arrival, tuple) and all(rates):
        jackson = values | {"arrival": arrival, "service": rates}
        return placed(lambda: Network.of(Jackson(**jackson)), section, fields)
    collector = Collector()
    reason = "needs exponential times; other times are simulated only in a plain tandem."
    for key in plain:
        if values[key] != plain[key]:
            collector.add(fields[key].error(f"this {reason}"))
    if isinstance(arrival, tuple):
        if any(arrival[1:]) or not arrival[0]:
            raise fields["arrival"].error(f"arrivals anywhere but at node 1 alone: this {reason}")
        arrival = exponential(arrival[0])
    collector.finish()
    sources = (arrival,) + (None,) * (len(service) - 1)
    return placed(lambda: Network(sources, service, **plain), section, fields)


def _arrival(entry: Entry, nodes: int | None) -> Distribution | tuple[float, ...]:
    if not entry.is_list:
        return read_times(entry)
    return per_node(entry, entry.amounts(), nodes, lambda each: each.amount("a rate", zero=True))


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


def read_event(section: Entry, fields: dict[str, Entry], nodes: int | None) -> Question:
    def node(entry: Entry) -> int:
        if (number := entry.whole(1, 1e9)) > (nodes or MAX_NODES):
            raise entry.error(
                f"there is no node {number}; the nodes are 1 to {nodes or MAX_NODES}."
            )
        return number

    readers: dict[str, Callable[[Entry], Any]] = {
        "node": node,
        "until": lambda e: e.choice(list(CYCLES)),
        "start": lambda e: per_node(e, e.items(), nodes, lambda v: v.whole(0, MAX_LEVEL)),
        "start_share": lambda e: per_node(
            e, e.amounts(), nodes, lambda v: v.amount("a share", True, 100)
        ),
        "steady_state": Entry.flag,
    }
    values = Collector().read_fields(readers, fields)
    return placed(lambda: question_of(values), section, fields)
