"""The states of the chain, numbered by their queues first and their phases second."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from isim.exact.phases.clocks import Jumps, Servers, Stream
from isim.exact.phases.cuts import Cut
from isim.model.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Branches:
    """States on their way through a move, each with the one that it came from and its rate."""

    origins: Ints
    rates: Floats
    queues: Ints
    # The local state of each node, and then of each source.
    phases: Ints

    def take(self, kept: Ints) -> "Branches":
        queues, phases = self.queues.take(kept, axis=1), self.phases.take(kept, axis=1)
        return Branches(self.origins[kept], self.rates[kept], queues, phases)

    def after(self, part: int, jumps: Jumps, only: Flags | None = None) -> "Branches":
        """One branch for each jump of a node or a source. Outside `only`, it stays as it is."""
        local = self.phases[part]
        targets, weights = jumps.targets[local], jumps.weights[local]
        if only is not None:
            weights[~only] = np.eye(1, weights.shape[1])
            targets[~only, 0] = local[~only]
        rows, columns = np.nonzero(weights)
        branches = self.take(rows)
        branches.phases[part] = targets[rows, columns]
        return replace(branches, rates=branches.rates * weights[rows, columns])


class States:
    def __init__(self, cut: Cut) -> None:
        network, self.cut = cut.network, cut
        # One more than the top, since the move that overflows begins a service too.
        most_busy = np.minimum(network.servers, np.add(cut.space.tops, 1)).astype(np.int64)
        self.servers = list(map(Servers, network.service, most_busy.tolist()))
        self.streams = list(map(Stream.of, network.sources.values()))
        self.queues = cut.space.states()
        counts = np.prod([ways for _, ways in self._digits(self.queues)], axis=0)
        self.offsets = np.append(0, np.cumsum(counts))
        self.size = int(self.offsets[-1])

    def _digits(self, queues: Ints) -> list[tuple[Ints, Ints]]:
        """For each node and source, its first local state with these queues, and their number."""
        digits = [
            (each.first.take(queue, mode="clip"), each.ways.take(queue, mode="clip"))
            for each, queue in zip(self.servers, queues, strict=True)
        ]
        zeros = np.zeros(queues.shape[1], dtype=np.int64)
        return digits + [(zeros, zeros + len(each.fresh)) for each in self.streams]

    def batch(self, numbers: Ints) -> Branches:
        rows = np.searchsorted(self.offsets, numbers, side="right") - 1
        queues, rest = self.queues.take(rows, axis=1), numbers - self.offsets[rows]
        phases = []
        for first, ways in reversed(self._digits(queues)):
            rest, digit = np.divmod(rest, ways)
            phases.append(first + digit)
        count = len(numbers)
        return Branches(np.arange(count), np.ones(count), queues, np.array(phases[::-1]))

    def numbers(self, branches: Branches) -> Ints:
        rank = np.zeros(len(branches.rates), dtype=np.int64)
        for local, (first, ways) in zip(
            branches.phases, self._digits(branches.queues), strict=True
        ):
            rank = rank * ways + local - first
        return np.asarray(self.offsets[self.cut.space.index(branches.queues)] + rank)

    def with_queues(self, queues: Ints) -> slice:
        """The numbers of the states that have these queues."""
        (row,) = self.cut.space.index(queues[:, None])
        return slice(self.offsets[row], self.offsets[row + 1])

    def fresh_law(self, queues: Ints, source_law: Floats) -> Floats:
        """The law of those states when every service has just begun."""
        busy = np.minimum(queues, self.cut.network.servers).astype(np.int64)
        laws = [each.fresh(count) for each, count in zip(self.servers, busy, strict=True)]
        return np.asarray(reduce(np.kron, [*laws, source_law]))
