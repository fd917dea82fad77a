"""The list form of `network`, which the papers use: each key has a value for every node."""

from typing import Any

from isim.experiment.reading.assembly import values_of
from isim.experiment.reading.collector import Collector, read_all
from isim.experiment.reading.distributions import family_document, read_times
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.keys import NEEDS_NAMES
from isim.experiment.reading.node_keys import Values, node_keys
from isim.experiment.reading.nodes import Nodes, check_count
from isim.experiment.reading.parameters import chance
from isim.model.errors import InputError
from isim.model.network import Network
from isim.model.times.mmpp import Mmpp
from isim.model.traffic import tandem_routing


class ListForm:
    def __init__(self, section: Entry, fields: dict[str, Entry], collector: Collector) -> None:
        self.section, self.fields = section, fields
        self.nodes = Nodes(collector.attempt(self._count))
        # Where the model's mistakes are, by the places that it gives them.
        self.entries = {f"network.{key}": entry for key, entry in fields.items()}

    def _count(self) -> int | None:
        if not (service := self.fields.get("service")):
            return None
        check_count(service, service.count)
        return len(service.amounts())

    def read(self) -> list[Values]:
        collector, count = Collector(), self.nodes.count
        for key in ("arrival", "service"):
            if key not in self.fields:
                collector.add(self.section.error(f"'{key}' is missing."))
        columns = {key: collector.attempt(self._column, key) for key in self.fields}
        collector.finish()
        if count is None:
            raise InputError
        columns["next"] = columns.pop("routing", None) or _tandem(count)
        return [{key: (each or ())[k] for key, each in columns.items()} for k in range(count)]

    def _column(self, key: str) -> tuple[Any, ...]:
        entry, count = self.fields[key], self.nodes.count
        if key in ("service", "routing") and not count:
            return ()
        if key == "routing":
            return self._routing(entry, count or 0)
        if key == "classes":
            raise entry.error(f"this key {NEEDS_NAMES}")
        for item in entry.items():
            if item.has_key("users", "think", "schedule"):
                what = "a schedule" if item.has_key("schedule") else "a population of users"
                raise item.error(f"{what} {NEEDS_NAMES}")
        read = node_keys(self.nodes)[key].read
        if entry.is_list or key == "service":
            items = entry.amounts() if key == "arrival" else entry.items()
            return self.nodes.listed(entry, items, read)
        if key == "arrival":
            return (read_times(entry),) + (None,) * ((count or 1) - 1)
        return (read(entry),) * (count or 1)

    def _routing(self, entry: Entry, count: int) -> tuple[dict[int, float], ...]:
        if entry.node.items is None:
            if not entry.is_word("tandem"):
                raise entry.unexpected("'tandem' or a matrix with one row for each node")
            return _tandem(count)

        def row(entry: Entry) -> dict[int, float]:
            if len(items := entry.amounts()) != count:
                raise entry.error(
                    f"the lists differ in length: this row has {len(items)}, not {count}."
                )
            return dict(enumerate(read_all(chance, items)))

        return self.nodes.listed(entry, entry.items(), row)


def _tandem(count: int) -> tuple[dict[int, float], ...]:
    return (*({node: 1.0} for node in range(1, count)), {})


def list_document(network: Network) -> dict[str, Any]:
    is_tandem = network.routing == tandem_routing(network.nodes)
    if is_tandem and _has_short_form(network):
        return {
            "arrival": family_document(network.sources[0]),
            "service": [family_document(times) for times in network.service],
            "routing": "tandem",
        }
    keys, nodes = node_keys(Nodes()), [values_of(network, node) for node in range(network.nodes)]

    def columns(*names: str) -> dict[str, Any]:
        return {name: [keys[name].write(values[name]) for values in nodes] for name in names}

    routing = "tandem" if is_tandem else network.shares.tolist()
    return columns("arrival", "service") | {"routing": routing} | columns("servers", "capacity")


def _has_short_form(network: Network) -> bool:
    """Saved results have this form for a plain tandem with other times, so it has to stay."""
    has_one_source = list(network.sources) == [0] and not isinstance(network.sources[0], Mmpp)
    return has_one_source and network.is_plain and not network.jackson
