"""State-dependent blends: each queue, as it fills, overrides the pushes of those before it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from isim.model.arrays import Floats, Ints

NEVER_PUSHES = "with b = inf no node is ever pushed, so paths would not overflow. Give a finite b."


@dataclass(frozen=True)
class Nesting:
    """Starts from a base and blends in one push for each of `nodes`, over `ranges` customers."""

    nodes: tuple[int, ...]
    ranges: tuple[float, ...]

    @classmethod
    def of(cls, nodes: Sequence[int], b_at: Callable[[int], float]) -> "Nesting":
        return cls(tuple(nodes), tuple(map(b_at, nodes)))

    def layers(self, node: int) -> int:
        b = dict(zip(self.nodes, self.ranges, strict=True)).get(node, 0)
        return 0 if math.isinf(b) else int(b)

    def shares(self, states: Ints) -> Floats:
        """The share of the base and of each push, as (1 + pushes, states) (WSC 2005, eq. 11)."""
        shares = np.empty((len(self.nodes) + 1, states.shape[1]))
        rest = shares[0]
        rest.fill(1)
        for share, node, b in zip(shares[:0:-1], self.nodes[::-1], self.ranges[::-1], strict=True):
            np.multiply(rest, ramp(states[node], b), out=share)
            rest -= share
        return shares


def ramp(queue: Ints, b: float) -> Floats:
    return np.minimum(queue / b, 1) if b else np.ones(len(queue))
