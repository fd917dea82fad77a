"""What is allowed in an experiment, but is more often a slip than meant."""

import math
from collections.abc import Iterator, Sequence

from isim.model.network import Network
from isim.model.questions.base import Level, Question


def cautions(network: Network, question: Question, levels: Sequence[Level]) -> list[str]:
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
        for key, reason in _idle_keys(network, node):
            found.append(f"{key} has no effect at {network.label(node)}, {reason}.")
    for name, comes in zip(network.classes, network.by_class.fed, strict=False):
        if not comes.any():
            found.append(f"Class {name} never arrives. Give it an arrival under a node's classes.")
    return found + question.cautions(network)


def _idle_keys(network: Network, node: int) -> Iterator[tuple[str, str]]:
    station, traffic = network.stations[node], network.by_class
    if station.when_full == "block" and not station.blocks:
        yield "when_full: block", "which is never full. Give it a capacity or a waiting_room"
    elif station.blocks and not traffic.shares[:, :, node].any():
        yield (
            "when_full: block",
            "since no node sends customers there. Write it at the node that fills, "
            "not at the one that is held up",
        )
    if station.balance != "random" and station.replicas == 1:
        yield "balance", "which has one replica. Write replicas"
    if station.discipline in ("priority", "preemptive") and traffic.fed[:, node].sum() < 2:
        advice = "" if len(network.classes) > 1 else ". List the classes in network.classes"
        yield f"discipline: {station.discipline}", f"where no two classes meet{advice}"
    may_stop = station.breakdowns or station.shifts or station.discipline == "preemptive"
    if station.has_patience and station.capacity <= station.servers and not may_stop:
        yield "patience", "where nobody waits, since there is a server for every place"
