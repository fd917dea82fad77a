"""A network: its records, the views of them by node, and the networks that are made from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from isim.model import features
from isim.model.arrays import Flags, Floats
from isim.model.class_traffic import ClassTraffic
from isim.model.errors import raise_if_any
from isim.model.features import Feature, unknown_fields
from isim.model.jackson import Jackson
from isim.model.moves import ROUNDING
from isim.model.records import Route, Source, Station
from isim.model.rules import broken_rules, overload_terms
from isim.model.times.base import Distribution, Times
from isim.model.times.scaling import sped_up
from isim.model.traffic import Matrix, Traffic, as_matrix


@dataclass(frozen=True)
class Network(Traffic):
    """Its rates and its routing are those of all classes together. `by_class` has each one's."""

    stations: tuple[Station, ...]
    streams: tuple[Source, ...]
    routes: tuple[Route, ...]
    # Their names, the most urgent first.
    classes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        raise_if_any([*self._routing_mistakes(), *broken_rules(self.by_class, self.names)])
        raise_if_any(self._flow_mistakes())

    @cached_property
    def features(self) -> frozenset[Feature]:
        used = set(unknown_fields(self, "stations", "streams", "routes", "classes"))
        for records in (self.stations, self.streams, self.routes):
            used.update(feature for record in records for feature in record.features())
        if not self.line:
            used.add(features.ROUTING)
        if self.by_class.count > 1:
            used.add(features.CLASSES)
        elif len(self.sources) < len(self.streams):
            used.add(Feature("several streams into one node"))
        if np.any(~self.sheds & (self.loads >= 1 - ROUNDING)):
            used.add(features.OVERLOAD)
        return frozenset(used)

    @cached_property
    def by_class(self) -> ClassTraffic:
        return ClassTraffic(self.stations, self.streams, self.routes, len(self.classes) or 1)

    @property
    def nodes(self) -> int:
        return len(self.stations)

    @property
    def is_named(self) -> bool:
        return self.stations[0].name is not None

    @cached_property
    def names(self) -> tuple[str, ...]:
        """In the list form, the numbers."""
        return tuple(each.name or str(node + 1) for node, each in enumerate(self.stations))

    def label(self, node: int, word: str = "node") -> str:
        return self.stations[node].name or super().label(node, word)

    def written_node(self, node: int | None) -> str | int | None:
        """As a file would name it."""
        return None if node is None else self.stations[node].name or node + 1

    @property
    def capacity_key(self) -> str:
        """Where a message should send the user to write one."""
        return "a node's capacity" if self.is_named else "network.capacity"

    @cached_property
    def sources(self) -> dict[int, Times]:
        """The arrivals from outside, by the node that they enter, for code of one class."""
        return {stream.node: stream.times for stream in self.streams}

    @cached_property
    def arrival(self) -> tuple[Times | None, ...]:
        return tuple(map(self.sources.get, range(self.nodes)))

    @cached_property
    def service(self) -> tuple[Distribution, ...]:
        return tuple(station.service for station in self.stations)

    @cached_property
    def servers(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple(station.servers for station in self.stations)

    @cached_property
    def capacity(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple(station.capacity for station in self.stations)

    @cached_property
    def sized(self) -> tuple[int, ...]:
        return tuple(node for node, station in enumerate(self.stations) if station.is_sized)

    @cached_property
    def routing(self) -> Matrix:  # type: ignore[override]
        traffic = self.by_class
        if traffic.count == 1:
            return as_matrix(traffic.shares[0])
        return as_matrix(np.einsum("ki,kij->ij", traffic.mix * traffic.fed, traffic.shares))

    @cached_property
    def arrival_rates(self) -> Floats:
        return np.asarray(self.by_class.arrival_rates.sum(axis=0))

    @cached_property
    def service_rates(self) -> Floats:
        """Of one server, for the mix of classes that comes."""
        mixed = 1 / (self.by_class.mix * self.by_class.service_means).sum(axis=0)
        alike = [station.service.frequency for station in self.stations]
        return np.where([bool(station.by_class) for station in self.stations], mixed, alike)

    @cached_property
    def replicas(self) -> Floats:
        return np.array([station.replicas for station in self.stations], dtype=float)

    @cached_property
    def pieces(self) -> Floats:
        """Into how many each node turns a customer."""
        return np.array([station.fan_out for station in self.stations], dtype=float)

    @cached_property
    def top_rates(self) -> Floats:
        """The rate at which each node serves customers with all its working servers busy."""
        places = [s.replicas * s.capacity * s.availability for s in self.stations]
        servers = np.where(np.isinf(self.servers), places, self.by_class.working_servers)
        return np.asarray(self.service_rates * servers / self.pieces)

    @cached_property
    def sheds(self) -> Flags:
        return np.asarray(np.isfinite(self.capacity) | self.by_class.impatient.any(axis=0))

    @property
    def _sure_flows(self) -> Floats:
        """The list form goes by the upper bound, which its exact solves rely on."""
        if not self.is_named:
            return self.flows
        return np.asarray(self.by_class.sure_loads * np.nan_to_num(self.top_rates))

    def _is_clockwork(self, node: int) -> bool:
        before = np.flatnonzero(self.reaches[:, node])
        if not np.isin(self.by_class.shares[:, before], (0, 1)).all():
            return False
        times: list[Times] = []
        for stream in self.by_class.streams_to(node):
            if len(stream.batch.sizes) > 1:
                return False
            times += [stream.times]
            times += [self.stations[k].times_of(stream.customer_class).service for k in before]
        is_steady = (
            s.replicas == 1 and not s.breakdowns for s in (self.stations[k] for k in before)
        )
        return all(is_steady) and not any(each.cv for each in times)

    def _overload(self, node: int) -> str:
        terms = overload_terms(self.by_class, node)
        if np.isclose(self._sure_flows[node], self.flows[node], rtol=1e-9, atol=0):
            return super()._overload(node) + terms
        load = self.by_class.sure_loads[node]
        return f"the customers who are sure to come already give it a load of {load:.6g}{terms}"

    @property
    def _routing_rows(self) -> Iterable[tuple[int, Sequence[float]]]:
        fullest = self.by_class.shares.sum(axis=2).argmax(axis=0)
        return ((node, self.by_class.shares[k, node].tolist()) for node, k in enumerate(fullest))

    @property
    def _traps(self) -> Flags:
        """A class may have a route of the node's own at a node that it never comes to."""
        traffic = self.by_class
        return np.asarray((traffic.trapped & (traffic.fed | (traffic.count == 1))).any(axis=0))

    @cached_property
    def jackson(self) -> Jackson | None:
        """The view that the Markov code works on; None where it would leave something out."""
        if not self.features <= features.JACKSON_NETWORKS:
            return None
        arrival, service = tuple(self.arrival_rates.tolist()), tuple(self.service_rates.tolist())
        return Jackson(arrival, service, self.routing, tuple(map(int, self.servers)), self.capacity)

    def at_level(self, level: float | None) -> "Network":
        if not self.sized or level is None:
            return self
        return replace(self, stations=tuple(each.at_level(level) for each in self.stations))

    def with_stations(self, nodes: Sequence[int] | None = None, **changes: Any) -> "Network":
        """With some fields changed at these nodes, or else at all."""
        stations = (
            replace(each, **changes) if nodes is None or node in nodes else each
            for node, each in enumerate(self.stations)
        )
        return replace(self, stations=tuple(stations))

    def at_load(self, factor: float) -> "Network":
        """With the rate of every open stream multiplied."""
        streams = (
            each if each.users else replace(each, times=sped_up(each.times, factor))
            for each in self.streams
        )
        return replace(self, streams=tuple(streams))

    def part(self, kept: Sequence[int]) -> "Network":
        """Just these nodes, under the labels that they have here. Routes to the others leave."""
        new = {node: number for number, node in enumerate(kept)}
        stations = (replace(self.stations[node], name=self.label(node)) for node in kept)
        streams = (replace(each, node=new[each.node]) for each in self.streams if each.node in new)
        routes = (
            replace(each, source=new[each.source], target=new[each.target])
            for each in self.routes
            if each.source in new and each.target in new
        )
        return replace(self, stations=tuple(stations), streams=tuple(streams), routes=tuple(routes))

    def in_line_order(self, order: Sequence[int] = ()) -> "Network":
        """A tandem, numbered as customers visit it. An order of nodes interchanges its stations."""
        assert self.line, "only a tandem has a line"
        line = self.part(self.line)
        stations = (line.stations[self.line.index(node)] for node in order or self.line)
        return replace(line, stations=tuple(stations))
