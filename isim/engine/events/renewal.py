"""The moments at which a network *renews*: its future is then independent of its past."""

from dataclasses import dataclass

import numpy as np

from isim.engine.events.paths import Paths
from isim.model.arrays import Flags, Ints
from isim.model.events import Events
from isim.model.moves import OUTSIDE
from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.times.mmpp import Mmpp


def arrival_phases(network: Network) -> Ints:
    """For each mmpp, as a column, the phase in which most of its customers arrive."""
    mmpps = [source for source in network.sources.values() if isinstance(source, Mmpp)]
    return np.array([np.argmax(each.shares * each.rates) for each in mmpps], np.int16)[:, None]


def has_independent_cycles(problem: Problem) -> bool:
    """Whether every cycle starts alike. If not, one busy period bears on the next."""
    if problem.question.is_long_run:
        return False
    first, *others = problem.network.sources.values()
    if problem.backlog or all(source.exponential_rate for source in (first, *others)):
        return True
    return not others and (not isinstance(first, Mmpp) or np.count_nonzero(first.rates) == 1)


@dataclass(frozen=True, eq=False)
class Renewal:
    """A customer arrives at one node of the empty network, with each mmpp in a given phase."""

    node: int
    phases: Ints

    @classmethod
    def of(cls, network: Network) -> "Renewal | None":
        """None where two sources have an age, as they never start afresh together."""
        ageing = [
            node
            for node, source in network.sources.items()
            if not (source.exponential_rate or isinstance(source, Mmpp))
        ]
        if len(ageing) > 1:
            return None
        return cls((*ageing, int(network.arrival_rates.argmax()))[0], arrival_phases(network))

    def queues(self, nodes: int, count: int) -> Ints:
        return np.eye(nodes, dtype=np.int32)[:, [self.node]].repeat(count, axis=1)

    def happened(self, paths: Paths, events: Events) -> Flags:
        arrives = (events.source == OUTSIDE) & (events.target == self.node)
        in_phase = (paths.phases == self.phases).all(axis=0)
        return np.asarray(arrives & in_phase & ~events.before.any(axis=0))
