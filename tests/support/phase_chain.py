"""The chain of a whole network, as sums of Kronecker products of its parts' matrices."""

import math
from functools import cached_property, reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tests.support.phase_parts import Node, matrix_of, source_matrices


class TooLargeError(Exception):
    """The chain would take more work than was allowed."""


def by_node(network, key, default):
    given = network.get(key, default)
    return np.broadcast_to(np.array(given, dtype=float), len(network["service"]))


class Space:
    """The states of some parts together. A part is a node's number, or ("source", that number)."""

    def __init__(self, sizes):
        self.sizes, self.size = sizes, math.prod(sizes.values())

    def operator(self, matrices, onto=None):
        """Applies a matrix to each of some parts, and sums out the parts that `onto` lacks."""
        factors = []
        for part, size in self.sizes.items():
            factor = matrices[part] if part in matrices else sparse.eye_array(size)
            if part not in (onto or self).sizes:
                factor = factor @ np.ones((factor.shape[1], 1))
            factors.append(sparse.coo_array(factor))
        return reduce(lambda left, right: sparse.kron(left, right, "coo"), factors).tocsr()


class Chain:
    """A network as a file has it, where node i turns customers away at `rooms[i]`.

    Work is counted in multiplications, of which about 1e9 take a second.
    """

    def __init__(self, network, rooms, most_work=math.inf):
        count, arrival = len(rooms), network["arrival"]
        self.work_left = most_work
        self.routing = np.array(network.get("routing", np.eye(count, k=1)), dtype=float)
        self.exits = np.maximum(1 - self.routing.sum(axis=1), 0)
        arrivals = enumerate(arrival if isinstance(arrival, list) else [arrival])
        self.sources = {node: source_matrices(each) for node, each in arrivals if each}
        servers = by_node(network, "servers", 1)
        self.nodes = list(map(Node, network["service"], servers, rooms))
        self.space = Space(
            {("source", node): len(quiet) for node, (quiet, _) in self.sources.items()}
            | {number: len(node.plain) for number, node in enumerate(self.nodes)}
        )
        # The factors fill in a band as wide as a cut across the longest queue.
        width = self.space.size / (max(rooms) + 1)
        self.spend(self.space.size * (width**2 / 4 + 5000))

    def spend(self, work):
        self.work_left -= work
        if self.work_left < 0:
            raise TooLargeError

    def generator(self, space, states, closed=None):
        """Among `states`, given by node. Whoever goes elsewhere, or to the closed node, is gone."""
        terms = []
        joins = {
            number: matrix_of(self.nodes[number].joins, own, own)
            for number, own in states.items()
            if number != closed
        }
        for number, (quiet, arriving) in self.sources.items():
            if (source := ("source", number)) in space.sizes:
                terms += [{source: quiet}, {source: arriving, number: joins[number]}]
        for number, own in states.items():
            node, row = self.nodes[number], self.routing[number]
            finishes = matrix_of(node.finishes, own, own)
            targets = [target for target in joins if row[target]]
            leaving = self.exits[number] + np.delete(row, targets).sum()
            terms.append({number: matrix_of(node.works, own, own) + leaving * finishes})
            terms += [handing(number, row[each] * finishes, each, joins[each]) for each in targets]
        return sum(map(space.operator, terms))

    @cached_property
    def stationary(self):
        rates = self.generator(self.space, dict(enumerate(node.plain for node in self.nodes)))
        return _balanced(rates - sparse.diags_array(rates.diagonal()))

    def from_outside(self, number):
        """By the state that they find, the rate of the customers who arrive at a node."""
        if number not in self.sources:
            return np.zeros(self.space.size)
        return self.stationary @ self.space.operator({("source", number): self.sources[number][1]})

    def offered(self, number):
        """As `from_outside`, with those who have just left a node, this one too."""
        rates = self.from_outside(number)
        for feeder in np.flatnonzero(self.routing[:, number]):
            node = self.nodes[feeder]
            finishes = self.space.operator({feeder: matrix_of(node.finishes, *[node.plain] * 2)})
            rates = rates + self.routing[feeder, number] * (self.stationary @ finishes)
        return rates

    @property
    def arrival_rate(self):
        return sum(self.from_outside(number).sum() for number in self.sources)

    def by_queue(self, weights, number):
        """Sums weights of states by the number of customers at a node."""
        local = weights @ self.space.operator({}, onto=Space({number: 0}))
        return np.bincount([state.customers for state in self.nodes[number].plain], local)


def handing(origin, leaves, target, joins):
    """A customer leaves one node, whose next service begins, and then joins another or the same."""
    return {origin: leaves @ joins} if origin == target else {origin: leaves, target: joins}


def _balanced(rates):
    """Inverse iteration from the empty state. Without pivoting, it adds only positive terms."""
    leaving = rates.sum(axis=1)
    system = sparse.diags_array(leaving + 1e-11 * leaving.max()) - rates
    factors = splu(system.T.tocsc(), "MMD_AT_PLUS_A", 0, relax=1, options={"SymmetricMode": True})
    shares = np.eye(1, len(leaving))[0]
    for _ in range(100):
        before, shares = shares, factors.solve(shares)
        shares /= shares.sum()
        # State by state, so that the rarest settle as closely as the likeliest.
        if np.allclose(shares, before, rtol=1e-10, atol=1e-280):
            return shares
    raise ArithmeticError("the stationary law did not settle")
