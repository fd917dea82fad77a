"""A change of measure: the rates under which a Jackson network is simulated."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from isim.model.arrays import Floats, Ints
from isim.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Ramps:
    """Rates that start from a base, and blend in one push after another as queues fill.

    Push k takes the share min(x / b, 1) from all before it, for the queue x at nodes[k] and
    b = ranges[k]. A move's rate is the product of its blends in the tables.
    """

    nodes: tuple[int, ...]
    ranges: tuple[int, ...]
    # Each is (moves, 1 + pushes).
    tables: tuple[Floats, ...]


class Measure(ABC):
    # Gives rate 0 to every move that would end the cycle in failure.
    bars_failure: bool = False
    # Made for one level. Its finite variance at a lower one then says nothing about that level.
    is_fitted_to_level: bool = False

    def layers(self, node: int) -> int:
        """The queue length from which on the new rates no longer depend on this queue."""
        return 0

    @abstractmethod
    def rates(self, states: Ints, original: Floats) -> Floats:
        """The new rates, as (moves, states). Moves that are off stay off whatever this says."""

    def ramps(self) -> Ramps | None:
        """The same rates as a nested blend, if they are one. Large networks then run faster."""
        return None


class Unchanged(Measure):
    def rates(self, states: Ints, original: Floats) -> Floats:
        return original


@dataclass(frozen=True, eq=False)
class Twist(Measure):
    """Multiplies the rate of each move by a constant."""

    factors: Floats

    def rates(self, states: Ints, original: Floats) -> Floats:
        return original * self.factors[:, None]


def old_and_new_rates(problem: Problem, measure: Measure, states: Ints) -> tuple[Floats, Floats]:
    """The rates of the moves that are on. The jump chain normalises each over its column."""
    old = problem.jackson.moves.rates(states)
    new = measure.rates(states, old) * (old > 0)
    if measure.bars_failure and len(last := np.flatnonzero(problem.height(states) <= 1)):
        every_move = np.arange(len(old))[:, None]
        kept = new[:, last] * ~problem.fails(states[:, last], every_move)
        # A state from which every move fails has to keep them.
        new[:, last] = np.where(kept.any(axis=0), kept, new[:, last])
    return old, new
