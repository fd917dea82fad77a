"""State-dependent blends: each queue, as it fills, overrides the pushes of those before it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from isim.model.arrays import Floats, Ints
from isim.model.measure import Ramps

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
        shares = np.ones((len(self.nodes) + 1, states.shape[1]))
        rest, ramps, ranges = shares[0], shares[1:], np.array(self.ranges).reshape(-1, 1)
        # Each ramp is min(x / b, 1), and stays 1 for b = 0.
        np.divide(states[list(self.nodes)], ranges, out=ramps, where=ranges > 0)
        ramps.clip(0, 1, out=ramps)
        for share in ramps[::-1]:
            share *= rest
            rest -= share
        return shares

    def ramps(self, tables: Sequence[Floats]) -> Ramps:
        """The blend of these tables' columns, without the pushes that never have a share."""
        base = 0
        pushes: list[int] = []
        for push, b in enumerate(self.ranges):
            if b == 0:
                base, pushes = push + 1, []
            elif math.isfinite(b):
                pushes.append(push)
        columns = [base, *(push + 1 for push in pushes)]
        return Ramps(
            tuple(self.nodes[push] for push in pushes),
            tuple(int(self.ranges[push]) for push in pushes),
            tuple(table[:, columns] for table in tables),
        )
