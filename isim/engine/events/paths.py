"""A batch of paths. The last axis of every array is the *lane*: one for each path."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isim.engine.events.pools import widened
from isim.model.arrays import Flags, Floats, Ints

Array = NDArray[Any]


@dataclass(slots=True)
class Paths:
    queues: Ints
    # (1 or 2, clocks, lanes): the time left on each clock, and its age if ages are kept. The time
    # left, since a very short time would be lost when added to the time of day. Idle is infinite.
    clocks: Floats
    # The clocks to be set before the next event.
    due: Flags
    # One row for each mmpp.
    phases: Ints
    # As `clocks`, for each node with several servers. The node's own clock is their earliest.
    pools: list[Floats]
    # What else goes with each path when it is copied, such as its weight.
    marks: dict[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return int(self.queues.shape[1])

    @property
    def arrays(self) -> list[Array]:
        return [self.queues, self.clocks, self.due, self.phases, *self.pools, *self.marks.values()]

    @property
    def bytes(self) -> int:
        return sum(array.nbytes for array in self.arrays)

    def _like(self, arrays: list[Array]) -> "Paths":
        queues, clocks, due, phases, *rest = arrays
        marks = dict(zip(self.marks, rest[len(self.pools) :], strict=True))
        return Paths(queues, clocks, due, phases, rest[: len(self.pools)], marks)

    def _map(self, change: Callable[[Array], Array]) -> "Paths":
        return self._like([change(array) for array in self.arrays])

    def take(self, lanes: Ints) -> "Paths":
        """Copies of the given lanes, which may repeat."""
        return self._map(lambda array: array.take(lanes, axis=-1, mode="clip"))

    def put(self, lanes: Ints, others: "Paths") -> None:
        _equally_wide([self, others])
        for array, other in zip(self.arrays, others.arrays, strict=True):
            array[..., lanes] = other

    @staticmethod
    def joined(batches: Sequence["Paths"]) -> "Paths":
        if len(batches) == 1:
            return batches[0]
        _equally_wide(batches)
        parts = zip(*(batch.arrays for batch in batches), strict=True)
        return batches[0]._like([np.concatenate(arrays, axis=-1) for arrays in parts])


def _equally_wide(batches: Sequence[Paths]) -> None:
    for number in range(len(batches[0].pools)):
        slots = max(batch.pools[number].shape[1] for batch in batches)
        for batch in batches:
            batch.pools[number] = widened(batch.pools[number], slots)
