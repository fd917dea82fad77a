"""A guess at how fast each queue's tail falls, to place the first cut by."""

import math
from functools import lru_cache

import numpy as np

from isim.exact.phases.clocks import Stream
from isim.model.arrays import Floats
from isim.model.network import Network

SLOWEST, FASTEST = 1e-5, 20.0
BISECTIONS = 9


@lru_cache(maxsize=8)
def decay_rates(network: Network) -> Floats:
    """For each node, the θ of P(queue ≥ n) ≈ exp(−θn)."""
    sources = {node: Stream.of(times) for node, times in network.sources.items()}
    return np.array([_decay(network, sources, node) for node in range(network.nodes)])


def _decay(network: Network, sources: dict[int, Stream], node: int) -> float:
    """Where the effective bandwidths of arrivals and service meet, if no other node delays."""
    servers = min(network.servers[node], network.capacity[node])
    if not network.fed[node] or math.isinf(servers):
        return FASTEST
    service, visits = Stream.of(network.service[node]), network.visits[:, node]
    # The share of each source's customers that get here, less what overloaded nodes shed.
    reaching = visits / visits[node] * network.flows[node] / (network.arrival_rates @ visits)
    low, high = SLOWEST, FASTEST
    for _ in range(BISECTIONS):
        theta = math.sqrt(low * high)
        growth = servers * service.growth(1 + math.expm1(-theta) / visits[node])
        for entry, source in sources.items():
            growth += source.growth(1 + math.expm1(theta) * reaching[entry])
        low, high = (theta, high) if growth < 0 else (low, theta)
    return low
