"""The importance functions of a problem, for each *way* in which its event can come about.

Pilots find their thresholds, so only the order in which a function puts states matters. A path is
split when any function asks for it, so a function that misleads costs only its own share of work.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from isim.engine.events import state
from isim.engine.events.layout import feature
from isim.exact.course import likely_course
from isim.exact.survival import log_survival_at
from isim.methods.split.ages import can_hold_up, has_surplus
from isim.model.arrays import Floats
from isim.model.network import Network
from isim.model.problem import Problem

# A way that brings this share of the event about may have the rest by ordinary luck.
MOST_OF_THE_WAY = 0.5


@dataclass(frozen=True)
class Importance:
    """The largest of some linear forms, each an offset and coefficients by feature."""

    forms: list[tuple[float, dict[int, float]]]
    # The most that one event adds, and the feature that says how fast time alone does.
    per_event: float = 0.0
    speed_feature: int = state.ZERO


@dataclass(frozen=True)
class Way:
    functions: list[Importance]
    # The value of the last function at which this way brings the event about.
    goal: float = -math.inf
    # Its functions measure the event itself, and not merely something that may lead to it.
    is_direct: bool = True


def ways_to(problem: Problem) -> list[Way]:
    network = problem.network
    levels = problem.question.levels_to_fill(network, problem.level)
    ways = [_filling(network, node, level) for node, level in levels.items()]
    if problem.backlog and network.nodes > 1:
        # The likeliest way may be for the backlog to drain while another queue climbs.
        nodes = np.flatnonzero(problem.counted * network.fed).tolist()
        ways += [_filling(network, node, problem.level) for node in nodes if node not in levels]
    if problem.question.level_is_time:
        busy = np.minimum(network.servers, 1 + network.flows / network.service_rates)
        per_event = float((problem.counted * network.fed / (busy * network.service_rates)).max())
        lateness = Importance([(0.0, {state.LATENESS: 1.0})], per_event, state.ANYONE_TIMED)
        ways += [Way([lateness]), *_crowding(problem)]
    return ways + _one_long_service(problem, min(levels.values(), default=0))


def _filling(network: Network, node: int | None, level: float) -> Way:
    """A bold function sees the work upstream and in old services. A plain one sees the count."""
    own = np.ones((1, network.nodes)) if node is None else np.eye(network.nodes)[[node]]
    slopes: Floats = own
    offsets: Floats = np.zeros(1)
    if network.nodes > 1 and (course := likely_course(network, node, level)):
        slopes, offsets = course.slopes, -course.offsets[:, 0]
    ageing = np.array([has_surplus(network, each) for each in range(network.nodes)])
    # A service that will end late keeps its customer here, and from the nodes that come next.
    bold = _of_queues(offsets, slopes, (slopes - slopes @ network.shares.T) * ageing)
    plain = _of_queues(np.zeros(1), own, 0 * own)
    return Way([plain] if bold == plain else [bold, plain], level)


def _of_queues(offsets: Floats, on_content: Floats, on_surplus: Floats) -> Importance:
    forms = []
    for offset, *rows in zip(offsets.tolist(), on_content, on_surplus, strict=True):
        parts = zip((state.CONTENT, state.SURPLUS), rows, strict=True)
        terms = {feature(k, part): c for part, row in parts for k, c in enumerate(row) if c}
        forms.append((offset, terms))
    return Importance(forms, float(on_content.max()))


def _crowding(problem: Problem) -> list[Way]:
    """A queue builds before anyone is late, and at many servers before anyone even waits."""
    network, counted = problem.network, (problem.counted > 0) & problem.network.fed
    busy = network.flows / network.service_rates
    service = busy[counted].sum() / network.arrival_rates.sum()
    wait = max(problem.level - service * (not problem.question.ends_when_served), 0)
    extra = network.servers * (1 + MOST_OF_THE_WAY * wait * network.service_rates) - busy
    if math.isinf(level := float(busy[counted].sum() + extra[counted].min())):
        return []
    return [replace(_filling(network, problem.question.node, level), is_direct=False)]


def _one_long_service(problem: Problem, customers: float) -> list[Way]:
    """It can be the likeliest way to the event, and far too rare to be met by chance."""
    network = problem.network
    if not (nodes := [node for node in range(network.nodes) if can_hold_up(network, node)]):
        return []
    forms = [(0.0, {feature(node, state.HAZARD): 1.0}) for node in nodes]
    lengths = {node: customers / network.flows[node] or problem.level for node in nodes}
    goal = -max(log_survival_at(network.service[k], MOST_OF_THE_WAY * lengths[k]) for k in nodes)
    return [Way([Importance(forms, 0.0, state.HAZARD_RATE)], goal, is_direct=False)]
