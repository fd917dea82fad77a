"""Lays a problem out as the kernel's tables."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isim.engine.events import state
from isim.engine.events.knots import Knots, scaled_knots
from isim.engine.events.records import Rows, rows
from isim.engine.events.state import NAMED, NOBODY, OUTSIDE, PER_NODE, Choice, Law, Node, Phase
from isim.model.moves import exit_shares
from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.questions.delay import Delay, Wait
from isim.model.questions.loss import Loss
from isim.model.questions.overflow import CycleOverflow, SpellOverflow, TimeAbove
from isim.model.times.base import Distribution, Times
from isim.model.times.discrete import TIE, Discrete
from isim.model.times.gamma import exponential
from isim.model.times.mmpp import Mmpp

KINDS = {
    TimeAbove: state.TIME_ABOVE,
    CycleOverflow: state.CYCLE,
    SpellOverflow: state.CYCLE,
    Loss: state.LOSS,
    Delay: state.DELAY,
    Wait: state.WAIT,
}
ENDLESS = 2**31 - 1
# In shortest means. Up to here, rounding stays a thousand times below a tie.
LATEST = 2.0**16


@dataclass(frozen=True)
class Timer:
    """One kind of clock: a node's services, or one phase of the source that feeds it."""

    law: Distribution
    node: int
    source: Times | None = None
    phase: int = 0


def timers_of(network: Network) -> list[Timer]:
    """The sources and then the nodes. In a tie, the last of them rings first."""
    timers = []
    for node, source in network.sources.items():
        if isinstance(source, Mmpp):
            laws = list(map(exponential, source.rates - source.generator.diagonal()))
            timers += [Timer(law, node, source, phase) for phase, law in enumerate(laws)]
        else:
            assert isinstance(source, Distribution)
            timers.append(Timer(source, node, source))
    return timers + [Timer(law, node) for node, law in enumerate(network.service)]


def feature(node: int, part: int) -> int:
    return NAMED + PER_NODE * node + part


@dataclass
class Choices:
    listed: list[tuple[float, int]] = field(default_factory=list)

    def add(self, outcomes: Iterable[tuple[float, int]]) -> int:
        """From weights and outcomes. It gives the row at which the list begins."""
        first, taken = (
            len(self.listed),
            sorted((each for each in outcomes if each[0]), reverse=True),
        )
        bounds = np.cumsum([weight for weight, _ in taken])
        self.listed += zip(bounds / bounds[-1], (outcome for _, outcome in taken), strict=True)
        return first


def lay_out(problem: Problem, restarts: bool) -> dict[str, Any]:
    """The fields of a `Simulation` that hold the model and the question."""
    network, question, choices = problem.network, problem.question, Choices()
    timers = timers_of(network)
    shortest = min(timer.law.mean for timer in timers)
    tie = TIE * shortest * any(isinstance(timer.law, Discrete) for timer in timers)
    fields = {
        "nodes": _nodes(problem, len(timers) - network.nodes, choices),
        "phases": _phases(timers[: -network.nodes], choices),
        **_laws(timers, tie),
        "tie": tie / 2,
        "latest": LATEST * shortest,
        "kind": KINDS[type(question)],
        # A time that equals the level but for rounding is not longer than it.
        "level": problem.level + tie * question.level_is_time,
        "watches_all": question.node is None and not isinstance(question, Wait),
        "restarts": restarts,
        "first_arrival": NOBODY,
    }
    if restarts and not problem.backlog:
        rates = enumerate(network.arrival_rates)
        fields["first_arrival"] = choices.add((rate, node) for node, rate in rates)
    return fields | {"choices": np.array(choices.listed, Choice.dtype)}


def _nodes(problem: Problem, first_law: int, choices: Choices) -> Rows:
    network = problem.network
    routes = zip(network.shares, exit_shares(network.shares), strict=True)
    return rows(
        Node,
        network.nodes,
        servers=np.minimum(network.servers, ENDLESS),
        capacity=np.minimum(network.capacity, ENDLESS),
        law=first_law + np.arange(network.nodes),
        first_choice=[
            choices.add([(leaving, OUTSIDE), *((share, to) for to, share in enumerate(shares))])
            for shares, leaving in routes
        ],
        is_watched=problem.counted,
        holds_cycle=problem.question.emptying(network.nodes),
    )


def _phases(timers: list[Timer], choices: Choices) -> Rows:
    phases = []
    for row, timer in enumerate(timers):
        outcomes = [(1.0, NOBODY)]
        if isinstance(source := timer.source, Mmpp):
            switches = enumerate(source.switching[timer.phase], start=row - timer.phase)
            outcomes = [(source.rates[timer.phase], NOBODY), *((r, to) for to, r in switches)]
        phases.append((timer.node, row, choices.add(outcomes)))
    return np.array(phases, Phase.dtype)


def _laws(timers: list[Timer], tie: float) -> dict[str, Any]:
    laws, knots, guides = rows(Law, len(timers)), [rows(state.Knot, 0)], [np.zeros(0, int)]
    places: dict[Knots, tuple[int, int, int]] = {}
    for row, timer in enumerate(timers):
        law = laws[row]
        law["mean"], law["units_per_time"] = timer.law.mean, state.AGE_UNITS / timer.law.mean
        law["lead"] = (row + 1) * tie * isinstance(timer.law, Discrete)
        law["is_memoryless"], law["is_fixed"] = bool(timer.law.exponential_rate), not timer.law.cv
        law["first_age"] = row * state.AGE_ROWS
        if law["is_memoryless"] or law["is_fixed"]:
            continue
        shared, law["scale"] = scaled_knots(timer.law)
        if shared not in places:
            first, first_guide = sum(map(len, knots)), sum(map(len, guides))
            guide, age_guide = shared.guide(), shared.age_guide(timer.law.mean / law["scale"])
            knots.append(shared.table())
            guides += [first + guide, first + age_guide]
            places[shared] = first_guide, len(guide) - 1, first_guide + len(guide)
        law["first_guide"], law["guide_cells"], law["first_age_guide"] = places[shared]
    return {"laws": laws, "knots": np.concatenate(knots), "guides": np.concatenate(guides)}
