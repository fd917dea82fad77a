"""The tilt that just overloads each node of a tandem."""

from functools import lru_cache

from isim.model.network import Network
from isim.model.times.base import Tiltable


def tiltable_times(tandem: Network) -> list[Tiltable]:
    """The times between arrivals, then each node's service. `needs.tilts` has let them pass."""
    return [
        each for each in (*tandem.sources.values(), *tandem.service) if isinstance(each, Tiltable)
    ]


def queueing_nodes(tandem: Network) -> list[int]:
    """In line order, the nodes whose service can outlast the time between two arrivals."""
    arrival, *service = tiltable_times(tandem)
    shortest_gap = arrival.support[0]
    return [node for node in tandem.line or () if service[node].support[1] > shortest_gap]


@lru_cache(maxsize=16)
def critical_tilts(tandem: Network) -> dict[int, float]:
    """For each node that can build a queue, the θ > 0 with M_arrival(−θ)·M_service(θ) = 1."""
    arrival, *service = tiltable_times(tandem)
    return {node: critical_tilt(arrival, service[node]) for node in queueing_nodes(tandem)}


def critical_tilt(arrival: Tiltable, service: Tiltable) -> float:
    """By bisection, which never has to evaluate at the pole of the generating function."""

    def is_past(theta: float) -> bool:
        return theta >= service.tilt_limit or arrival.log_mgf(-theta) + service.log_mgf(theta) > 0

    low, high = 0.0, 1 / service.mean
    while not is_past(high):
        low, high = high, 2 * high
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return low
