"""Replicas that never look at each other are alike, so one can stand for them all."""

from dataclasses import replace

from isim.exact.upstream import upstream_part
from isim.model.problem import Problem
from isim.model.questions.customers import CustomerShare
from isim.model.records import Batch, Source
from isim.model.times.base import Times
from isim.model.times.gamma import Gamma, exponential
from isim.model.times.mmpp import Mmpp
from isim.model.times.schedule import Schedule


def simulated_part(problem: Problem) -> Problem:
    """Just the nodes that matter, and one replica of the last where that tells as much."""
    part = upstream_part(problem)
    network, question = part.network, part.question
    if not isinstance(question, CustomerShare) or (question.node is None and network.nodes > 1):
        return part
    node = question.node or 0
    station = network.stations[node]
    is_apart = station.fan_out == 1 and not (station.blocks or network.shares[node].any())
    if station.replicas == 1 or not is_apart or any(each.users for each in network.streams):
        return part
    count, streams = station.replicas, list(network.streams)
    own = [row for row, stream in enumerate(streams) if stream.node == node]
    if station.balance == "round-robin":
        if len(own) != 1 or network.shares[:, node].any():
            return part
    elif station.balance not in ("random", 1):
        return part
    for row in own:
        if not (times := _thinned(streams[row], count, station.balance == "round-robin")):
            return part
        streams[row] = replace(streams[row], times=times)
    routes = [
        replace(each, probability=each.probability / count) if each.target == node else each
        for each in network.routes
    ]
    stations = list(network.stations)
    stations[node] = replace(station, replicas=1, balance="random")
    one = replace(network, stations=tuple(stations), streams=tuple(streams), routes=tuple(routes))
    return replace(part, network=one)


def _thinned(stream: Source, count: int, in_turn: bool) -> Times | None:
    """What one of so many replicas gets of the stream, where that has a law of its own."""
    times = stream.times
    if stream.batch != Batch():
        return None
    if rate := times.exponential_rate:
        return Gamma(count, rate) if in_turn else exponential(rate / count)
    if isinstance(times, Gamma) and in_turn:
        return replace(times, shape=times.shape * count)
    if isinstance(times, Mmpp | Schedule) and not in_turn:
        return replace(times, rates=tuple(rate / count for rate in times.rates))
    return None
