"""A network of phase-type times as a plain chain, in which every customer is written down.

A state is the phase of each source and, for each node, the phases of the customers in service and
the number waiting. It shares no code with isim, and reads the `network` section of a file.
"""

import itertools
import math
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import spsolve

from tests.support.oracles import LOSE, WIN, _explore, chance_of_winning


def _clock(times):
    """The chance of each first phase, and for each phase its (rate, next phase or None)."""
    if not isinstance(times, dict):
        return [1], [[(times, None)]]
    ((kind, given),) = times.items()
    if kind == "hyperexponential":
        return given["probabilities"], [[(rate, None)] for rate in given["rates"]]
    if kind == "erlang":
        given = {"rates": [given["rate"]] * given["phases"], "continues": [1] * given["phases"]}
    chances = [*given["continues"][: len(given["rates"]) - 1], 0]
    steps = enumerate(zip(given["rates"], chances, strict=True))
    return [1], [[(rate * on, k + 1), (rate * (1 - on), None)] for k, (rate, on) in steps]


def _source(times):
    """The chance of each first phase, and each phase's (rate, next phase, is an arrival)."""
    if isinstance(times, dict) and "mmpp" in times:
        rows = enumerate(zip(times["mmpp"]["rates"], times["mmpp"]["switching"], strict=True))
        return [1], [
            [(rate, k, True), *((each, j, False) for j, each in enumerate(row))]
            for k, (rate, row) in rows
        ]
    first, phases = _clock(times)
    return first, [
        [(rate, on, False) for rate, on in steps if on is not None]
        + [(rate * p, k, True) for rate, on in steps if on is None for k, p in enumerate(first)]
        for steps in phases
    ]


def _with(values, index, value):
    return (*values[:index], value, *values[index + 1 :])


def queues(state):
    return [len(serving) + waiting for serving, waiting in state[1]]


class PlainChain:
    def __init__(self, network, cut=40):
        count = len(network["service"])
        self.sources = [_source(times) for times in network["arrival"]]
        self.clocks = [_clock(times) for times in network["service"]]
        self.routing = network.get("routing", np.eye(count, k=1))
        self.servers = list(map(float, network.get("servers", [1] * count)))
        self.rooms = [min(float(room), cut) for room in network.get("capacity", [cut] * count)]
        self.empty = ((0,) * count, (((), 0),) * count)

    def _join(self, state, node):
        """Each (chance, state) after a customer has come to a node."""
        serving, waiting = state[1][node]
        if len(serving) + waiting >= self.rooms[node]:
            return [(1, state)]
        return self._serve(state, node, serving, waiting + 1)

    def _serve(self, state, node, serving, waiting):
        options = [(1, (tuple(sorted(serving)), waiting))]
        if waiting and len(serving) < self.servers[node]:
            first = enumerate(self.clocks[node][0])
            options = [(p, (tuple(sorted((*serving, k))), waiting - 1)) for k, p in first]
        return [(p, (state[0], _with(state[1], node, local))) for p, local in options]

    def moves(self, state):
        """Each (rate, state, source, target, lost), with "out" for the outside."""
        for node, phase in enumerate(state[0]):
            for rate, onward, arrives in self.sources[node][1][phase]:
                after = (_with(state[0], node, onward), state[1])
                if arrives:
                    yield from self._offers(rate, after, "out", node)
                else:
                    yield rate, after, None, None, False
        for node, (serving, waiting) in enumerate(state[1]):
            for server, phase in enumerate(serving):
                for rate, onward in self.clocks[node][1][phase]:
                    if onward is not None:
                        ((_, after),) = self._serve(
                            state, node, _with(serving, server, onward), waiting
                        )
                        yield rate, after, None, None, False
                        continue
                    others = serving[:server] + serving[server + 1 :]
                    for p, after in self._serve(state, node, others, waiting):
                        yield rate * p * (1 - sum(self.routing[node])), after, node, "out", False
                        for target, share in enumerate(self.routing[node]):
                            yield from self._offers(rate * p * share, after, node, target)

    def _offers(self, rate, state, source, target):
        lost = queues(state)[target] >= self.rooms[target]
        return [(rate * p, after, source, target, lost) for p, after in self._join(state, target)]

    @cached_property
    def stationary(self):
        states, generator = _explore([self.empty], lambda x: (m[:2] for m in self.moves(x)))
        weights = spsolve(-generator[3:, 3:].T.tocsc(), generator[[2], 3:].toarray().ravel())
        return dict(zip(states[2:], np.append(1, weights) / (1 + weights.sum()), strict=True))

    def fresh(self, backlog):
        law = [
            (math.prod(p for _, p in picks), (tuple(k for k, _ in picks), self.empty[1]))
            for picks in itertools.product(*(enumerate(first) for first, _ in self.sources))
        ]
        for node in np.repeat(np.arange(len(backlog)), backlog):
            law = [(p * q, after) for p, state in law for q, after in self._join(state, node)]
        return law

    def busy_period_starts(self):
        return [
            (share * rate, after)
            for state, share in self.stationary.items()
            if not any(queues(state))
            for rate, after, source, *_ in self.moves(state)
            if source == "out" and rate
        ]

    def loss(self, node):
        flows = [
            (share * rate, source, target, lost)
            for state, share in self.stationary.items()
            for rate, _, source, target, lost in self.moves(state)
            if node in (None, target)
        ]
        offered = sum(flow for flow, source, *_ in flows if node is not None or source == "out")
        return sum(flow for flow, *_, lost in flows if lost) / offered

    def answer(self, level, event):
        node = event["node"] - 1 if "node" in event else None

        def height(state):
            return sum(queues(state)) if node is None else queues(state)[node]

        if event.get("kind") == "loss":
            return self.loss(node)
        if event.get("steady_state"):
            return sum(p for state, p in self.stationary.items() if height(state) >= level)
        is_spell = event.get("until") == "node-empty"

        def transitions(state):
            for rate, after, source, *_ in self.moves(state):
                is_over = (
                    source == node and not height(after) if is_spell else not any(queues(after))
                )
                yield rate, WIN if height(after) >= level else LOSE if is_over else after

        backlog = event.get("start") or (is_spell and [0] * node + [1])
        law, starts = self.fresh(backlog) if backlog else self.busy_period_starts(), {}
        for chance, state in law:
            state = WIN if height(state) >= level else state
            starts[state] = starts.get(state, 0) + chance
        return chance_of_winning(starts, transitions) / sum(starts.values())
