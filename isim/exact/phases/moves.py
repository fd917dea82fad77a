"""The moves of the chain, each with the event that the question is shown."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from isim.exact.phases.clocks import Jumps
from isim.exact.phases.states import Branches, States
from isim.model.arrays import Flags, Floats, Ints
from isim.model.events import Events
from isim.model.moves import OUTSIDE, exit_shares


@dataclass(frozen=True, eq=False)
class Move:
    branches: Branches
    source: int = OUTSIDE
    target: int = OUTSIDE
    lost: Flags | None = None

    def events(self, here: Branches, stays: Floats) -> Events:
        """`stays` is the mean time until the next move, in each of the states `here`."""
        origins = self.branches.origins
        return Events(
            elapsed=stays[origins],
            before=here.queues.take(origins, axis=1),
            after=self.branches.queues,
            source=np.full(len(origins), self.source),
            target=np.full(len(origins), self.target),
            lost=np.zeros(len(origins), dtype=bool) if self.lost is None else self.lost,
        )


def moves_from(states: States, here: Branches) -> Iterator[Move]:
    network = states.cut.network
    sources = zip(network.sources, states.streams, strict=True)
    for part, (node, stream) in enumerate(sources, start=network.nodes):
        yield Move(here.after(part, Jumps.of(stream.quiet)))
        yield _offer(states, here.after(part, Jumps.of(stream.ringing)), OUTSIDE, node)
    for node, servers in enumerate(states.servers):
        yield Move(here.after(node, servers.advance))
        done = here.after(node, servers.finish)
        done.queues[node] -= 1
        if (is_waiting := done.queues[node] >= network.servers[node]).any():
            done = done.after(node, servers.begin, is_waiting)
        shares = network.shares[node]
        for target in np.flatnonzero(shares).tolist():
            yield _offer(states, replace(done, rates=done.rates * shares[target]), node, target)
        if leaving := exit_shares(shares):
            yield Move(replace(done, rates=done.rates * leaving), node)


def _offer(states: States, branches: Branches, source: int, target: int) -> Move:
    """A customer who has left the source comes to the target, unless it is full or cut."""
    cut, network = states.cut, states.cut.network

    def fits(queues: Ints) -> Flags:
        room = min(network.capacity[target], cut.rooms[target])
        return np.asarray((queues[target] < room) & (queues.sum(axis=0) < cut.most))

    is_served = fits(branches.queues) & (branches.queues[target] < network.servers[target])
    branches = branches.after(target, states.servers[target].begin, is_served)
    lost = branches.queues[target] >= network.capacity[target]
    branches.queues[target] += fits(branches.queues)
    return Move(branches, source, target, lost)
