"""Follows one customer through the chain of a network, by uniformisation."""

import math

import numpy as np
from scipy import sparse, stats

from tests.support.phase_chain import Space, handing
from tests.support.phase_parts import WAITING, matrix_of


class Journey:
    """The time that `event` asks about. The chain has a block for each node the customer is at."""

    def __init__(self, chain, event):
        self.chain, is_wait = chain, event["kind"] == "wait"
        self.one_visit = bool(event.get("node")) or is_wait
        if self.one_visit:
            number = event.get("node", 1) - 1
            entering = {number: chain.offered(number)}
        else:
            entering = {number: chain.from_outside(number) for number in chain.sources}
        visited = list(entering)
        for number in visited:
            visited += [each for each in self._next_nodes(number) if each not in visited]
        self.states, self.spaces = {}, {}
        for number in visited:
            self._add_block(number)
        rates = sparse.block_array([[self._block(i, j) for j in visited] for i in visited]).tocsr()
        self.rate = 1.01 * -rates.diagonal().min()
        self.step = (sparse.eye_array(rates.shape[0]) + rates / self.rate).T.tocsr()
        # Those who are lost count here, and have no state to enter.
        total = sum(each.sum() for each in entering.values())
        self.mass = np.concatenate([self._start(k, entering.get(k)) for k in visited]) / total
        self.counted = slice(None)
        if is_wait:
            self.counted = np.array([state.tag == WAITING for state in self.states[number][number]])
        self.survivors = [self.mass[self.counted].sum()]

    def _next_nodes(self, number):
        return [] if self.one_visit else np.flatnonzero(self.chain.routing[number]).tolist()

    def _private_nodes(self, number):
        """This node and those after it, if nobody can get ahead of a customer who is here."""
        chain, nodes = self.chain, [number]
        for target in self._next_nodes(number):
            is_shared = target in chain.sources or np.count_nonzero(chain.routing[:, target]) > 1
            if is_shared or chain.nodes[number].servers > 1:
                return None
            if not (later := self._private_nodes(target)):
                return None
            nodes += later
        return nodes

    def _add_block(self, number):
        chain, private = self.chain, self._private_nodes(number)
        sizes = {k: size for k, size in chain.space.sizes.items() if not private or k in private}
        node = chain.nodes[number]
        chain.spend(1e5 * len(node.plain) * (1 if private else node.room / 2))
        states = {k: each.plain for k, each in enumerate(chain.nodes) if k in sizes}
        states[number] = node.tagged(with_later_arrivals=not private)
        self.states[number] = states
        self.spaces[number] = Space(sizes | {number: len(states[number])})
        chain.spend(1000 * self.spaces[number].size)

    def _joins(self, number):
        node = self.chain.nodes[number]
        return matrix_of(node.tagged_joins, node.plain, self.states[number][number])

    def _start(self, number, found):
        space = self.spaces[number]
        if found is None:
            return np.zeros(space.size)
        return found @ self.chain.space.operator({number: self._joins(number)}, onto=space)

    def _block(self, origin, target):
        space, node = self.spaces[origin], self.chain.nodes[origin]
        rates = None
        if origin == target:
            closed = origin if self._private_nodes(origin) else None
            rates = self.chain.generator(space, self.states[origin], closed)
        if target not in self._next_nodes(origin):
            return rates
        leaves = matrix_of(node.tagged_finishes, self.states[origin][origin], node.plain)
        matrices = handing(origin, leaves, target, self._joins(target))
        moving = self.chain.routing[origin, target] * space.operator(matrices, self.spaces[target])
        return moving if rates is None else rates + moving

    def tail(self, time):
        """Σ P(k jumps by then) × the mass that is left after k jumps. Every term is positive."""
        mean = self.rate * time
        jumps = math.ceil(mean + 6 * math.sqrt(mean) + 10)
        missing = max(jumps - len(self.survivors), 0)
        self.chain.spend(missing * (self.step.nnz + 10_000))
        for _ in range(missing):
            self.mass = self.step @ self.mass
            self.survivors.append(self.mass[self.counted].sum())
        return float(stats.poisson.pmf(np.arange(jumps), mean) @ self.survivors[:jumps])
