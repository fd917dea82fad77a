"""The named form of `network`: `nodes` maps each name to that node's keys."""

import math
from dataclasses import fields as fields_of
from typing import Any

from isim.experiment.reading.collector import Collector, read_all
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.node_keys import Values, node_keys, values_of
from isim.experiment.reading.nodes import MAX_NAME_LENGTH, Nodes, check_count
from isim.model.errors import InputError
from isim.model.network import Network
from isim.model.records import Station


class NamedForm:
    def __init__(self, section: Entry, fields: dict[str, Entry], collector: Collector) -> None:
        for key in fields.keys() - {"nodes"}:
            instead = "next" if key == "routing" else key
            cause = "this is a key of the list form, and the file has network.nodes."
            collector.add(fields[key].error(f"{cause} Write {instead} under each node instead."))
        self.named = collector.attempt(_named, fields["nodes"], collector) or {}
        self.nodes = Nodes(len(self.named) or None, tuple(self.named))
        self.keys = node_keys(self.nodes)
        # Where the model's mistakes are, by the places that it gives them.
        self.entries = {"network.arrival": fields["nodes"]}

    def read(self) -> list[Values]:
        if not self.named:
            raise InputError
        return list(read_all(self._node, self.named))

    def _node(self, name: str) -> Values:
        collector, (key, body) = Collector(), self.named[name]
        fields = body.fields(collector, list(self.keys))
        # An unknown key may be the very one that would be called missing.
        if "service" not in fields and not collector.mistakes:
            cause = "'service' is missing. Give the node a rate or a distribution."
            collector.add(Entry(key.node, body.key).error(cause))
        values = collector.read_fields({k: each.read for k, each in self.keys.items()}, fields)
        if (room := fields.get("waiting_room")) and "capacity" in fields:
            raise room.error("give this or capacity, not both. A capacity counts the servers too.")
        if room and values.get("servers") == math.inf:
            raise room.error("nobody waits for infinite servers. Remove this, or write capacity.")
        number = self.nodes.names.index(name) + 1
        self.entries[f"network.service.{number}"] = fields["service"]
        self.entries[f"network.routing.{number}"] = fields.get("next", key)
        if "L" in (values.get("capacity"), values.get("waiting_room")):
            self.entries.setdefault("network.capacity", room or fields["capacity"])
        return values | {"name": name}


def _named(entry: Entry, collector: Collector) -> dict[str, tuple[Entry, Entry]]:
    if entry.node.pairs is None:
        raise entry.unexpected("names with their keys, as in {web: {arrival: 1, service: 2}}")
    if not (pairs := entry.pairs(collector, are_names=True)):
        raise entry.error("there is no node. Write one, as in {web: {arrival: 1, service: 2}}.")
    check_count(entry, len(pairs))
    for key, _ in pairs:
        if not 0 < len(key.name()) <= MAX_NAME_LENGTH:
            raise key.unexpected(f"a name of 1 to {MAX_NAME_LENGTH} characters")
    return {key.name(): (key, body) for key, body in pairs}


def named_document(network: Network) -> dict[str, Any]:
    """Defaults are left out, so that a new key does not change what an old file is saved as."""
    keys = node_keys(Nodes(network.nodes, network.names))
    defaults: Values = {"next": {}, **{each.name: each.default for each in fields_of(Station)}}

    def written(values: Values) -> dict[str, Any]:
        given = (key for key in keys if values.get(key) not in (None, defaults.get(key)))
        return {key: keys[key].write(values[key]) for key in given}

    return {"nodes": {name: written(values_of(network, k)) for k, name in enumerate(network.names)}}
