"""The one table of a node's keys, which serves reading and writing, in both forms of a file."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from isim.experiment.reading import arrivals, serving
from isim.experiment.reading.collector import Collector, read_all
from isim.experiment.reading.distributions import read_service, times_document
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.keys import CLASS_KEYS
from isim.experiment.reading.nodes import Nodes
from isim.experiment.reading.parameters import chance

MAX_LEVEL = 1_000_000
# One node's values by key. Under `classes` are those of each class, by its number.
Values = dict[str, Any]


@dataclass(frozen=True)
class Key:
    read: Callable[[Entry], Any]
    write: Callable[[Any], Any] = lambda value: value


def node_keys(nodes: Nodes) -> dict[str, Key]:
    """A key with the name of a field of Station needs no more than its line here."""
    keys: dict[str, Key] = {
        "arrival": Key(arrivals.read_arrival, arrivals.arrival_document),
        "batch": Key(arrivals.read_batch, arrivals.batch_document),
        "service": Key(read_service, times_document),
        "servers": Key(serving.read_servers, serving.servers_document),
        "capacity": Key(lambda entry: _room(entry, least=1), _count),
        "waiting_room": Key(lambda entry: _room(entry, least=0), _count),
        "when_full": Key(lambda entry: entry.choice(("lose", "block"))),
        "discipline": Key(serving.read_discipline),
        "patience": Key(serving.read_patience, times_document),
        "replicas": Key(serving.read_replicas),
        "balance": Key(serving.read_balance, serving.balance_document),
        "fan_out": Key(serving.read_replicas),
        "breakdowns": Key(serving.read_breakdowns, serving.breakdowns_document),
        "next": Key(lambda e: _next(e, nodes), lambda to: {nodes.names[k]: to[k] for k in to}),
        "classes": Key(
            lambda entry: _classes(entry, nodes, keys),
            lambda own: {nodes.classes[k]: written(own[k], keys) for k in own},
        ),
    }
    return keys


def read_values(fields: dict[str, Entry], keys: dict[str, Key], collector: Collector) -> Values:
    return collector.read_fields({name: key.read for name, key in keys.items()}, fields)


def written(values: Values, keys: dict[str, Key]) -> dict[str, Any]:
    return {name: key.write(values[name]) for name, key in keys.items() if name in values}


def class_fields(body: Entry, collector: Collector) -> dict[str, Entry]:
    """Here `null` says none, since leaving the key out would bring back the node's own."""
    return body.fields(collector, CLASS_KEYS, nullable=("patience", "next"))


def _classes(entry: Entry, nodes: Nodes, keys: dict[str, Key]) -> dict[int, Values]:
    if entry.node.pairs is None:
        raise entry.unexpected("names of classes with their keys, as in {gold: {arrival: 1}}")

    def read(pair: tuple[Entry, Entry]) -> tuple[int, Values]:
        inner = Collector()
        number = inner.attempt(nodes.class_by_name, pair[0])
        return number or 0, read_values(class_fields(pair[1], inner), keys, inner)

    collector = Collector()
    found = collector.attempt(read_all, read, entry.pairs(collector, are_names=True))
    collector.finish()
    return dict(found or ())


def _room(entry: Entry, least: int) -> float | str:
    if entry.is_word("L"):
        return "L"
    if len(letter := entry.node.text or "") == 1 and letter.isalpha():
        raise entry.unexpected("a whole number, inf, or L to try each level in its place")
    return entry.whole_or_infinite(least, MAX_LEVEL)


def _next(entry: Entry, nodes: Nodes) -> dict[int, float]:
    if entry.node.items is not None:
        raise entry.unexpected("a name, or names with probabilities as in {app: 0.7, db: 0.3}")
    return nodes.mapped(entry, chance) if entry.node.text is None else {nodes.by_name(entry): 1.0}


def _count(value: float | str) -> int | str:
    return value if isinstance(value, str) else "inf" if math.isinf(value) else int(value)
