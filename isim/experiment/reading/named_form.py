"""The named form of `network`: `nodes` maps each name to that node's keys."""

import math
from collections.abc import Iterator
from typing import Any

from isim.experiment.reading.assembly import DEFAULTS, values_of
from isim.experiment.reading.collector import Collector, read_all
from isim.experiment.reading.context import current
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.keys import CLASS_KEYS
from isim.experiment.reading.node_keys import (
    Values,
    class_fields,
    node_keys,
    read_values,
    written,
)
from isim.experiment.reading.nodes import Nodes, check_count, checked_name, read_classes
from isim.model.errors import InputError
from isim.model.network import Network

MAX_REPLICAS_IN_ALL = 50_000
Fields = dict[str, Entry]


class NamedForm:
    def __init__(self, section: Entry, fields: Fields, collector: Collector) -> None:
        for key in fields.keys() - {"nodes", "classes"}:
            instead = "next" if key == "routing" else key
            cause = "this is a key of the list form, and the file has network.nodes."
            collector.add(fields[key].error(f"{cause} Write {instead} under each node instead."))
        self.named = collector.attempt(_named, fields["nodes"], collector) or {}
        classes = collector.attempt(read_classes, fields["classes"]) if "classes" in fields else ()
        self.nodes = Nodes(
            len(self.named) or None, tuple(self.named), classes or (), classes is not None
        )
        self.keys = node_keys(self.nodes)
        # Where the model's mistakes are, by the places that it gives them.
        self.entries = {"network.arrival": fields["nodes"]}

    def read(self) -> list[Values]:
        nodes = list(read_all(self._node, self.named))
        if not (nodes and self.nodes.knows_classes):
            raise InputError
        replicas = [values.get("replicas", 1) for values in nodes]
        if sum(replicas) > MAX_REPLICAS_IN_ALL:
            raise self.entries[f"network.replicas.{replicas.index(max(replicas)) + 1}"].error(
                f"the nodes have {sum(replicas):,} replicas in all, "
                f"over the limit of {MAX_REPLICAS_IN_ALL:,}."
            )
        return nodes

    def _node(self, name: str) -> Values:
        collector, (key, body) = Collector(), self.named[name]
        fields, heading = body.fields(collector, list(self.keys)), Entry(key.node, body.key)
        # An unknown key may be the very one that would be called missing.
        if not ({"service", "classes"} & fields.keys() or collector.mistakes):
            collector.add(_no_service(heading))
        values = read_values(fields, self.keys, collector)
        pairs = fields["classes"].pairs(collector, are_names=True) if "classes" in fields else []
        by_class = [class_fields(each, collector) for _, each in pairs]
        for error in self._clashes(heading, fields, by_class, values):
            collector.add(error)
        collector.finish()
        self._notice_overruled(fields, by_class)
        self._note_places(self.nodes.names.index(name) + 1, heading, [fields, *by_class], values)
        return values | {"name": name}

    def _clashes(
        self, heading: Entry, fields: Fields, by_class: list[Fields], values: Values
    ) -> Iterator[InputError]:
        if not any("service" in each for each in (fields, *by_class)):
            yield _no_service(heading)
        if (room := fields.get("waiting_room")) and "capacity" in fields:
            yield room.error("give this or capacity, not both. A capacity counts the servers too.")
        elif room and values.get("servers") == math.inf:
            yield room.error("nobody waits for infinite servers. Remove this, or write capacity.")
        if values.get("arrival") and len(self.nodes.classes) > 1:
            yield fields["arrival"].error(
                "there are several classes, so say whose it is, as in "
                f"classes: {{{self.nodes.classes[0]}: {{arrival: ...}}}}."
            )
        for own in (fields, *by_class):
            served = (fields, *by_class) if own is fields else (fields, own)
            if "batch" in own and not any("arrival" in each for each in served):
                yield own["batch"].error(
                    "a batch is of arrivals from outside, and there is none here. "
                    "Write an arrival beside it, or remove it."
                )

    def _notice_overruled(self, fields: Fields, by_class: list[Fields]) -> None:
        if by_class and len(by_class) == len(self.nodes.classes):
            for key in (key for key in CLASS_KEYS if key in fields):
                if all(key in own for own in by_class):
                    current().notice(fields[key], "this has no effect, as every class has its own.")

    def _note_places(self, number: int, heading: Entry, scopes: list[Fields], node: Values) -> None:
        """`scopes` holds the node's own fields, and then those of its classes."""
        for key in self.keys:
            given = (fields[key] for fields in scopes if key in fields)
            self.entries[f"network.{key}.{number}"] = next(given, heading)
        # The fullest routes are those that may sum to over 1, or trap a class.
        scoped = zip(scopes, (node, *node.get("classes", {}).values()), strict=False)
        routes = [(sum(own["next"].values()), at["next"]) for at, own in scoped if "next" in at]
        fullest = max(routes, key=lambda pair: pair[0], default=(0, heading))
        self.entries[f"network.routing.{number}"] = fullest[1]
        for key in ("capacity", "waiting_room"):
            if node.get(key) == "L":
                self.entries.setdefault("network.capacity", scopes[0][key])


def _no_service(heading: Entry) -> InputError:
    return heading.error("'service' is missing. Give the node a rate or a distribution.")


def _named(entry: Entry, collector: Collector) -> dict[str, tuple[Entry, Entry]]:
    if entry.node.pairs is None:
        raise entry.unexpected("names with their keys, as in {web: {arrival: 1, service: 2}}")
    if not (pairs := entry.pairs(collector, are_names=True)):
        raise entry.error("there is no node. Write one, as in {web: {arrival: 1, service: 2}}.")
    check_count(entry, len(pairs))
    return {checked_name(key): (key, body) for key, body in pairs}


def named_document(network: Network) -> dict[str, Any]:
    """Defaults are left out, so that a new key does not change what an old file is saved as."""
    keys = node_keys(Nodes(network.nodes, network.names, network.classes))

    def node_document(node: int) -> dict[str, Any]:
        values = values_of(network, node).items()
        return written({key: value for key, value in values if value != DEFAULTS.get(key)}, keys)

    classes = {"classes": list(network.classes)} if network.classes else {}
    return classes | {"nodes": {name: node_document(k) for k, name in enumerate(network.names)}}
