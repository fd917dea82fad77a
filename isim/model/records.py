"""What a network is made of: stations, sources and routes. Each tells the features that it uses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from isim.model import features
from isim.model.features import Feature, unknown_class, unknown_fields
from isim.model.times.base import Distribution, Times
from isim.model.times.coxian import Coxian
from isim.model.times.discrete import Discrete
from isim.model.times.gamma import Gamma
from isim.model.times.hazards import Lognormal, Pareto, Weibull
from isim.model.times.hyperexponential import Hyperexponential
from isim.model.times.mmpp import Mmpp
from isim.model.times.uniform import Uniform

# By the very class, since a subclass may behave in any way.
_FAMILIES: dict[type, set[Feature]] = {
    **{each: set() for each in (Gamma, Discrete, Uniform, Hyperexponential, Coxian)},
    **{each: {features.UNTILTABLE_TIMES} for each in (Lognormal, Weibull, Pareto)},
    Mmpp: {features.MMPP},
}


def _features_of(times: Times) -> Iterator[Feature]:
    if type(times) not in _FAMILIES:
        yield unknown_class(times)
    elif not times.exponential_rate:
        yield from {features.OTHER_TIMES, *_FAMILIES[type(times)]}


@dataclass(frozen=True)
class Station:
    service: Distribution
    # None in the list form.
    name: str | None = None
    servers: float = 1
    # Counts those in service too, however it was written.
    capacity: float = math.inf
    # Its room was written `L`, so `at_level` sets the capacity.
    is_sized: bool = False
    # Its room was written as `waiting_room`. Equal capacities behave alike either way.
    by_waiting_room: bool = field(default=False, compare=False)

    @property
    def uncounted_places(self) -> float:
        """What the capacity has over the number that was written."""
        return self.servers if self.by_waiting_room else 0

    def at_level(self, level: float) -> "Station":
        return replace(self, capacity=self.uncounted_places + level) if self.is_sized else self

    def features(self) -> Iterator[Feature]:
        yield from _features_of(self.service)
        if self.servers > 1:
            yield features.INFINITE_SERVERS if math.isinf(self.servers) else features.SERVERS
        if math.isfinite(self.capacity):
            yield features.CAPACITY
        yield from unknown_fields(
            self, "service", "name", "servers", "capacity", "is_sized", "by_waiting_room"
        )


@dataclass(frozen=True)
class Source:
    """A stream of arrivals from outside."""

    node: int
    times: Times

    def features(self) -> Iterator[Feature]:
        yield from _features_of(self.times)
        yield from unknown_fields(self, "node", "times")


@dataclass(frozen=True)
class Route:
    """Where a customer may go after service. What a node's routes leave over, leaves."""

    source: int
    target: int
    probability: float

    def features(self) -> Iterator[Feature]:
        return unknown_fields(self, "source", "target", "probability")
