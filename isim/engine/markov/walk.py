"""What the engine moves: a Markov chain on integer points that adds up a gain along each path.

A point holds the queues, then any further coordinates, such as the population. The gain is
a log weight, or a time. Points come in batches, as (axes, batch).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator

from isim.model.arrays import Flags, Floats, Ints
from isim.model.limits import Limits
from isim.model.moves import Moves

# Draws the first points of so many paths.
Starts = Callable[[Generator, int], Ints]


@dataclass(frozen=True)
class Axis:
    """One coordinate. Its values split into zones, inside which the walk does not notice it."""

    # The first value of each zone, rising from 0. The last zone has no end.
    zones: tuple[int, ...]
    # The largest value; None if there is none.
    top: int | None
    # A path ends on reaching this value, which has a zone to itself.
    goal: int | None = None

    @classmethod
    def of(cls, breaks: Iterable[int], top: int | None, goal: int | None = None) -> "Axis":
        starts = {0, *breaks, *(() if goal is None else (goal, goal + 1))}
        return cls(tuple(sorted(v for v in starts if top is None or v <= top)), top, goal)


@dataclass(frozen=True)
class Choices:
    """The next move from each point of a batch."""

    # (moves, batch), in proportion to the probabilities.
    weights: Floats
    # The gain of each given move, made from the point in the given column.
    gains: Callable[[Ints, Ints], Floats]


@dataclass(frozen=True)
class FixedRates:
    """A walk in which each move has one rate for each busy server, whatever the other queues."""

    moves: Moves
    rates: Floats
    # The moves that may stop a path.
    may_stop: Flags
    # The gain of each move, made from its point. None if there is never any.
    gains: Callable[[Ints, Ints], Floats] | None
    # Only from this value of this axis on is anything gained, and are the `barred` moves off.
    edge_axis: int = 0
    edge: int = 0
    # For networks without capacities.
    barred: Flags | None = None


class Walk(ABC):
    axes: tuple[Axis, ...]
    # What each move adds to each coordinate: -1, 0 or 1, as (axes, moves).
    shifts: Ints

    @abstractmethod
    def choices(self, points: Ints) -> Choices: ...

    @abstractmethod
    def stops(self, points: Ints, moves: Ints) -> Flags:
        """Whether each move, made from its point, ends the path short of the goal."""

    def fixed_rates(self) -> FixedRates | None:
        """The same walk in the form that can be uniformised, if it has one."""
        return None

    def at_goal(self, points: Ints) -> Flags:
        reached = np.zeros(points.shape[1], dtype=bool)
        for number, axis in enumerate(self.axes):
            if axis.goal is not None:
                reached |= points[number] == axis.goal
        return reached


@dataclass(frozen=True)
class Ends:
    """How each path ended, in the order of the starts."""

    gains: Floats
    stopped: Flags
    steps: int
    # Unpacking costs time that most callers need not spend.
    points: Callable[[], Ints]


class Runner(Protocol):
    @property
    def step_cost(self) -> float:
        """Rough seconds per step."""

    def run(self, starts: Ints, rng: Generator, limits: Limits) -> Ends:
        """Follow one path from each start, and let every one finish."""
