"""What is allowed in an experiment, but is more often a slip than meant."""

import math
from collections.abc import Sequence

from isim.model.network import Network
from isim.model.questions.base import Level


def cautions(network: Network, levels: Sequence[Level]) -> list[str]:
    found = []
    for node, station in enumerate(network.at_level(min(levels)).stations):
        servers, room = station.servers, station.capacity
        if room < servers < math.inf:
            found.append(
                f"{network.label(node, 'Node')} cannot use all its {servers} servers with a "
                f"capacity of {room}, which counts those in service too. For {room} waiting "
                f"place{'s' * (room > 1)}, write "
                f"{f'waiting_room: {room}' if network.is_named else servers + room}."
            )
    return found
