"""Who the customers of a start are, and whether the network can hold them."""

from collections.abc import Iterator, Sequence

from isim.model.errors import listed
from isim.model.network import Network
from isim.model.records import Station


def start_classes(network: Network, asked: int | None) -> list[int]:
    """By node: the class in question if it comes there, or else the most urgent that does."""
    fed = network.by_class.fed.T
    return [asked if asked is not None and comes[asked] else int(comes.argmax()) for comes in fed]


def faults(network: Network, queues: Sequence[int], asked: int | None) -> Iterator[str]:
    for node, queue in enumerate(queues):
        label, station = network.label(node), network.stations[node]
        if queue > (room := _room_at_first(station) * station.replicas):
            where = f" in its {station.replicas} replicas" * (station.replicas > 1)
            yield f"{label} starts with {queue} customers but has room for {room:.0f}{where}."
        elif queue and len(network.classes) > 1 and not network.by_class.fed[:, node].any():
            yield (
                f"no class ever comes to {label}, so those who start there would have none. "
                "Leave it out of the start, or route a class to it."
            )
    if any(queues) and any(stream.users for stream in network.streams):
        yield from _more_than_users(network, queues, start_classes(network, asked))


def _room_at_first(station: Station) -> float:
    if station.shifts and station.by_waiting_room:
        return station.capacity - station.servers + station.shifts.counts[0]
    return station.capacity


def _more_than_users(network: Network, queues: Sequence[int], classes: list[int]) -> Iterator[str]:
    """Where only closed users come, each customer of the start is one of them."""
    pools = {
        node: frozenset(
            (stream.node, stream.customer_class, stream.users)
            for stream in network.by_class.streams_to(node)
            if stream.customer_class == classes[node]
        )
        for node, queue in enumerate(queues)
        if queue
    }
    closed = {node: pool for node, pool in pools.items() if pool and all(n for *_, n in pool)}
    for pool in dict.fromkeys(closed.values()):
        nodes = [node for node in closed if closed[node] <= pool]
        if (count := sum(queues[node] for node in nodes)) > (users := sum(n for *_, n in pool)):
            yield (
                f"the start has {count} customers at {listed(map(network.label, nodes))}, where "
                f"only {users} closed users come. Start with fewer, or add users."
            )
