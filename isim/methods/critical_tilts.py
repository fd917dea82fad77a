"""The tilt that just overloads each node of a tandem."""

from functools import lru_cache

from isim.model.distributions import Distribution
from isim.model.network import Network


def queueing_nodes(tandem: Network) -> list[int]:
    """In line order, the nodes whose service can outlast the time between two arrivals."""
    (arrival,) = tandem.sources.values()
    shortest_gap = arrival.support[0]
    return [node for node in tandem.line or () if tandem.service[node].support[1] > shortest_gap]


@lru_cache(maxsize=16)
def critical_tilts(tandem: Network) -> dict[int, float]:
    """For each node that can build a queue, the θ > 0 with M_arrival(−θ)·M_service(θ) = 1."""
    (arrival,) = tandem.sources.values()
    return {node: _root(arrival, tandem.service[node]) for node in queueing_nodes(tandem)}


def _root(arrival: Distribution, service: Distribution) -> float:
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
