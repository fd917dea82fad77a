"""A network as the `network` section of a file, which the reader takes back unchanged."""

import math
from dataclasses import asdict
from typing import Any

from isim.model.network import Network
from isim.model.times.base import Times
from isim.model.times.mmpp import Mmpp
from isim.model.traffic import tandem_routing


def network_document(network: Network) -> dict[str, Any]:
    is_tandem = network.routing == tandem_routing(network.nodes)
    if is_tandem and _has_short_form(network):
        return {
            "arrival": _named(network.sources[0]),
            "service": [_named(times) for times in network.service],
            "routing": "tandem",
        }
    return {
        "arrival": [_rate_or_named(source) if source else 0.0 for source in network.arrival],
        "service": [_rate_or_named(times) for times in network.service],
        "routing": "tandem" if is_tandem else _lists(network.routing),
        "servers": [_count(servers) for servers in network.servers],
        "capacity": [
            "L" if node in network.sized else _count(room)
            for node, room in enumerate(network.capacity)
        ],
    }


def _has_short_form(network: Network) -> bool:
    """Saved results have this form for a plain tandem with other times, so it has to stay."""
    has_one_source = list(network.sources) == [0] and not isinstance(network.sources[0], Mmpp)
    return has_one_source and network.is_plain and not network.is_exponential


def finite_or_inf(value: float) -> float | str:
    """Strict JSON has no infinity."""
    return "inf" if math.isinf(value) else float(value)


def _count(value: float) -> int | str:
    return "inf" if math.isinf(value) else int(value)


def _rate_or_named(times: Times) -> Any:
    return times.exponential_rate or _named(times)


def _named(times: Any) -> dict[str, Any]:
    """A class has the name of its family, and its fields are one of the family's forms."""
    return {type(times).__name__.lower(): {key: _lists(v) for key, v in asdict(times).items()}}


def _lists(value: Any) -> Any:
    return [_lists(each) for each in value] if isinstance(value, tuple) else value
