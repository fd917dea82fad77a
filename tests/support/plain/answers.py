"""Each question's answer, by counting."""

import math
import random

import numpy as np

from tests.support.plain.clock import step
from tests.support.plain.replica import TIE
from tests.support.plain.system import System
from tests.support.plain.times import has_users

BATCHES = 50


def plain_answer(network, event, level, events, seed=0):
    """The probability and its relative error in percent, from about so many events."""
    rng = random.Random(seed)
    nodes = {
        name: {key: level if value == "L" else value for key, value in node.items()}
        for name, node in network["nodes"].items()
    }
    network = network | {"nodes": nodes}
    if event.keys() & {"start", "until", "within"}:
        batches = [_restarts(network, event, level, events // BATCHES, rng) for _ in range(BATCHES)]
    else:
        count = _customers if "kind" in event else _time if "steady_state" in event else _cycles
        run = count(System(network, rng), event, level)
        # The first two batches are the warm-up.
        batches = [
            np.sum([next(run) for _ in range(events // BATCHES)], axis=0)
            for _ in range(BATCHES + 2)
        ][2:]
    return ratio(batches)


def ratio(batches):
    """Of the sums of independent pairs, with its relative error in percent by the delta method."""
    hits, totals = np.array(batches, dtype=float).T
    share = hits.sum() / totals.sum()
    spread = np.std(hits - share * totals, ddof=1) * math.sqrt(len(hits))
    return float(share), float(100 * spread / hits.sum())


def _height(system, event):
    customers = system.inside
    if "node" in event:
        customers = [job.customer for job in _jobs(system, event["node"])]
    return sum(event.get("class", each.kind) == each.kind for each in customers)


def _jobs(system, name):
    return [job for replica in system.replicas[name] for job in replica.jobs]


def _customers(system, event, level):
    """This and the next two yield, for each event, what scored and what it is a share of."""
    while step(system):
        asked = [
            stay
            for stay in system.stays
            if stay.node == event.get("node") and event.get("class", stay.kind) == stay.kind
        ]
        system.stays.clear()
        yield sum(scores(stay, event, level) for stay in asked), len(asked)


def scores(stay, event, level):
    if event["kind"] in ("loss", "abandon"):
        return stay.fate == {"loss": "lost", "abandon": "gone"}[event["kind"]]
    if event.get("lost") == "late" and stay.fate != "served":
        return True
    return getattr(stay, event["kind"]) > level + TIE


def _time(system, event, level):
    while True:
        began, is_above = system.now, _height(system, event) >= level
        step(system)
        yield (system.now - began) * is_above, system.now - began


def _cycles(system, event, level):
    peak, was_busy = 0, False
    while step(system):
        ends, was_busy = was_busy and not system.inside, bool(system.inside)
        peak = max(peak, _height(system, event))
        yield ends and peak >= level, ends
        peak *= not ends


def _restarts(network, event, level, events, rng):
    hits = paths = 0
    start = {name: count for name, count in event.get("start", {}).items() if count}
    while events > 0:
        system = System(network, rng)
        for name, count in (start or ({event["node"]: 1} if "until" in event else {})).items():
            _place(system, name, count, event.get("class"))
        while _height(system, event) < level and _goes_on(system, event):
            events -= 1
        hits, paths, events = hits + (_height(system, event) >= level), paths + 1, events - 1
    return hits, paths


def _goes_on(system, event):
    if "within" in event:
        return step(system, event["within"])
    return (_jobs(system, event["node"]) if "until" in event else system.inside) and step(system)


def _place(system, name, count, asked):
    """They are dealt to the replicas in turn. Where only users come, each takes one."""
    coming = [k for k in system.classes if k in system.nodes[name]["classes"]]
    kind = asked if asked in coming else coming[0]
    sources = [s for s in system.sources if s.kind == kind and _reaches(system, kind, s.node, name)]
    are_users = all(has_users(source.keys["arrival"]) for source in sources)
    for number in range(count):
        if user := sources[number] if are_users else None:
            user.rings_at, user.customers_out = math.inf, 1
        system.offer(system.enter(kind, user), system.pick(name, "round-robin"))


def _reaches(system, kind, origin, name):
    reached = {origin}
    for _ in system.nodes:
        reached = reached.union(*(system.nodes[n]["classes"][kind]["next"] for n in reached))
    return name in reached
