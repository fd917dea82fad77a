"""What each gauge aims at, and the first guess at its coordinate."""

import math
from dataclasses import dataclass, replace

import numpy as np

from isim.engine.trees.features import Features, TaggedFeatures
from isim.engine.trees.plan import Plan
from isim.exact.course import likely_course
from isim.model.arrays import Flags, Floats
from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.questions.loss import Loss

# A node whose loss is guessed to be this much rarer than another's, as a logarithm, gets no gauge.
NEGLIGIBLE_FACTOR, NEGLIGIBLE_MARGIN = 6, 20
# With fewer nodes, one sum of the queues serves all the way to the level, and does a little better.
NODES_FOR_A_COURSE = 3
# To learn a coefficient for more queues than this adds more noise than it removes.
MOST_LEARNED = 8
SLOW_DECAY, CAUTION, FREE_DEPTH = 0.25, 0.6, 2.0


@dataclass(frozen=True, eq=False)
class Goal:
    """The event, as a height that the features must reach."""

    is_tagged: bool
    height: Floats
    level: float


@dataclass(frozen=True, eq=False)
class Aim:
    is_tagged: bool
    first_guess: Floats
    # What its coordinate is learned from; None keeps the first guess.
    goal: Goal | None
    # Long, slow queues. A pilot sees too little of their tails to give them more weight safely.
    slow: Flags | bool = False
    # The coefficients before this one stay as they were guessed.
    first_learned: int = 0

    def with_caution(self) -> "Aim":
        """If a slow queue counts for too much, the copies multiply along it without end."""
        return replace(self, first_guess=self.first_guess * np.where(self.slow, CAUTION, 1))


def aimed(plain: Plan) -> tuple[Plan, list[Aim]]:
    """The plan with the features that its aims need, and those aims."""
    problem = plain.problem
    network, question = problem.network, problem.question
    ends: list[tuple[int | None, float]] = [(question.node, problem.size)]
    if isinstance(question, Loss):
        ends = [(node, network.capacity[node]) for node in _losing(question, network)]
    is_long = network.nodes >= NODES_FOR_A_COURSE
    courses = [likely_course(network, *end) if is_long else None for end in ends]
    features = Features(plain.engine, [each for each in courses if each], _climbs(problem))
    plan, aims = replace(plain, features=features), []
    for (node, level), course in zip(ends, courses, strict=True):
        aim = _at_population(plan, level) if node is None else _at_node(plan, node, level)
        if course:
            aim = Aim(False, np.eye(1, features.count, features.course_row(course))[0], aim.goal)
        aims.append(replace(aim, first_learned=network.nodes * (network.nodes > MOST_LEARNED)))
    if features.climbs.size:
        aims.append(Aim(False, np.eye(features.count)[-1], None))
    matters = network.reaches @ problem.counted > 0
    if plan.tagging:
        tagged = _at_time(plan, plan.tagging.features)
        aims = [tagged, replace(aims[0], goal=tagged.goal)]
        aims += _at_ages(plan.tagging.features, matters, is_tagged=True)
    return plan, aims + _at_ages(features, matters, is_tagged=False)


def _padded(leading: Floats, features: Features) -> Floats:
    return np.pad(leading, (0, features.count - len(leading))).astype(float)


def _decays(network: Network, level: float) -> Floats:
    """θ of each queue near the level, were the network a Jackson one."""
    busy = np.minimum(network.servers, max(level, 1))
    return -np.log(np.clip(network.flows / (network.service_rates * busy), 1e-9, 0.99))


def _fed_decays(network: Network, node: int, level: float) -> Floats:
    """min(θᵢ, log(1 + (Rᵢₜ/Rₜₜ)(e^θₜ − 1))): a queue that feeds node t counts too."""
    decays, feeds = _decays(network, level), network.visits[:, node] / network.visits[node, node]
    return np.asarray(np.minimum(decays, np.log1p(feeds * np.expm1(decays[node]))).clip(0))


def _climbs(problem: Problem) -> list[Floats]:
    """A backlog makes the states below it common, yet the likeliest way may lead through them.

    The backlog then drains, and another queue climbs. That shows as a rise in one of these sums.
    """
    network = problem.network
    if not problem.backlog or network.nodes == 1:
        return []
    nodes = np.flatnonzero(problem.counted * network.fed)
    return [_fed_decays(network, int(node), problem.size) for node in nodes]


def _at_population(plan: Plan, level: float) -> Aim:
    everyone = _padded(np.ones(plan.problem.network.nodes), plan.features)
    return Aim(False, everyone, Goal(False, everyone, level))


def _at_node(plan: Plan, node: int, level: float) -> Aim:
    network = plan.problem.network
    decays = _decays(network, level)
    own = np.eye(1, plan.features.count, node)[0]
    guess = _padded(_fed_decays(network, node, level) / decays[node], plan.features)
    slow = _padded(decays < SLOW_DECAY * decays[node], plan.features) > 0
    # Filling these costs next to nothing, and in the gauge they would keep trees alive for long.
    guess[slow & (_padded(decays, plan.features) * level < FREE_DEPTH)] = 0
    return Aim(False, guess, Goal(False, own, level), slow).with_caution()


def _losing(question: Loss, network: Network) -> list[int]:
    nodes = question.losing_nodes(network)
    rarities = [network.capacity[k] * _decays(network, network.capacity[k])[k] for k in nodes]
    most = NEGLIGIBLE_FACTOR * min(rarities) + NEGLIGIBLE_MARGIN
    return [node for node, rarity in zip(nodes, rarities, strict=True) if rarity <= most]


def _at_time(plan: Plan, features: TaggedFeatures) -> Aim:
    """Work ahead counts for more than its mean, as services slow down in a long delay."""
    network = plan.problem.network
    load = float(np.clip((network.loads * plan.problem.counted).max(), 0.05, 0.95))
    slowing = -math.log(load) / (1 - load)
    time = np.eye(1, features.count, features.TIME)[0]
    goal = Goal(True, time, plan.problem.level / features.unit)
    return Aim(True, _padded(np.array([1, slowing, slowing, 1]), features), goal)


def _at_ages(features: Features, matters: Flags, is_tagged: bool) -> list[Aim]:
    """One long service can be the likeliest way to the event, and too rare to be met by chance."""
    rows = [features.age_row(node) for node in features.ageing if matters[node]]
    return [Aim(is_tagged, np.eye(1, features.count, row)[0], None) for row in rows]
