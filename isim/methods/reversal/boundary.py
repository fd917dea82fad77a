"""The boundary: the states from which one move overflows, weighted by the product form."""

import math
from typing import Protocol

import numpy as np
from numpy.random import Generator

from isim.exact.product_form import Marginal, marginals, no_queues
from isim.model.arrays import Floats, Ints
from isim.model.problem import Problem


class Boundary(Protocol):
    # The probability of overflow is this times the chance that the reversed network drains.
    log_weight: float
    # log of the factor by which the weight falls per level.
    log_decay: float

    def draw(self, rng: Generator, paths: int) -> Ints: ...


def boundary_of(problem: Problem) -> Boundary:
    return PopulationBoundary(problem) if problem.question.node is None else NodeBoundary(problem)


class PopulationBoundary:
    """All states with L − 1 customers, drawn node by node from Buzen's partial sums."""

    def __init__(self, problem: Problem) -> None:
        self.nodes, self.customers = problem.jackson.nodes, problem.level - 1
        self.marginals = marginals(problem.jackson)
        self.partial = [no_queues(problem.level)]
        for marginal in self.marginals.values():
            self.partial.append(marginal.convolve(self.partial[-1]))
        self.running = [
            marginal.discounted_sums(before)
            for marginal, before in zip(self.marginals.values(), self.partial, strict=False)
        ]
        self.log_weight = float(self.partial[-1][-2])
        self.log_decay = float(self.partial[-1][-1]) - self.log_weight

    def draw(self, rng: Generator, paths: int) -> Ints:
        states = np.zeros((self.nodes, paths), dtype=np.int64)
        left = np.full(paths, self.customers)
        first, *others = self.marginals
        for position, node in reversed(list(enumerate(others, start=1))):
            states[node] = self._queue(rng, position, self.marginals[node], left)
            left -= states[node]
        states[first] = left
        return states

    def _queue(self, rng: Generator, position: int, marginal: Marginal, left: Ints) -> Ints:
        # From one below its number of servers, a queue's weights are geometric.
        listed, running = marginal.servers - 1, self.running[position]
        targets = running.take(left - listed, mode="clip") - rng.standard_exponential(len(left))
        queue = left - np.searchsorted(running, targets)
        if listed:
            before, total = self.partial[position], self.partial[position + 1].take(left)
            rest = rng.random(len(left))
            for length in range(listed):
                chance = np.exp(
                    marginal.head[length] + before.take(left - length, mode="clip") - total
                )
                chosen = (rest >= 0) & ((rest < chance) | (left == length))
                queue[chosen] = length
                rest = np.where(chosen, -1, rest - chance)
        return np.asarray(queue)


class NodeBoundary:
    """The states with L − 1 customers at one node, as one who enters that node finds them."""

    def __init__(self, problem: Problem) -> None:
        network, node = problem.jackson, problem.question.node
        assert node is not None
        self.nodes, self.node, self.customers = network.nodes, node, problem.level - 1
        self.others = marginals(network)
        own = self.others.pop(node).log_weight(np.array([problem.level - 1, problem.level]))
        # The flow into the node from each other one; its own entry stands for the outside.
        inflows: Floats = network.flows * network.shares[:, node]
        inflows[node] = network.arrival[node]
        self.senders = inflows / inflows.sum()
        log_others = sum(marginal.log_total for marginal in self.others.values())
        self.log_weight = own[0] + log_others + math.log(inflows.sum() / sum(network.arrival))
        self.log_decay = float(own[1] - own[0])

    def draw(self, rng: Generator, paths: int) -> Ints:
        # The sender holds the customer who is about to move, on top of a stationary queue.
        states = np.repeat(
            np.eye(self.nodes, dtype=np.int64), rng.multinomial(paths, self.senders), 1
        )
        for node, marginal in self.others.items():
            states[node] += _stationary_queue(rng, marginal, paths)
        states[self.node] = self.customers
        return states


def _stationary_queue(rng: Generator, marginal: Marginal, paths: int) -> Ints:
    rarities = marginal.log_total - marginal.log_tail(np.arange(1, marginal.servers + 1))
    drawn = rng.standard_exponential(paths)
    waiting = np.maximum(drawn - rarities[-1], 0) / -marginal.log_load
    return np.asarray(np.searchsorted(rarities, drawn) + waiting.astype(np.int64))
