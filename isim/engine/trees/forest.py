"""The paths of many trees: those in flight, and a stack of those that wait for a lane."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from isim.engine.events.engine import Engine
from isim.engine.events.paths import Paths
from isim.engine.trees.windows import LOG_WINDOW, apply_windows
from isim.model.arrays import Floats, Ints
from isim.model.events import Events
from isim.model.limits import Limits

# As a multiple of the lanes: the copies that one round may make, and the paths that it may move.
MOST_COPIES, CROWDED = 16, 1.5
# Stragglers are what is left once the paths are down to this share of their mean number.
STRAGGLING = 0.04


@dataclass
class Forest:
    engine: Engine
    # The log of each path's target weight. It may end a path, by giving it the weight 0.
    look: Callable[[Paths], Floats]
    # Takes the score of each path's latest event, and may end the path too.
    react: Callable[[Paths, Events], None]
    rng: Generator
    limits: Limits
    # Is shown the paths that are about to move, once they have been split.
    watch: Callable[[Paths], None] | None = None
    _flight: list[Paths] = field(default_factory=list)
    # Last in, first out: trees are finished depth first, which keeps the stack short.
    _stack: list[Paths] = field(default_factory=list)
    _count: int = 0
    rounds: int = 0
    _steps: int = 0

    @property
    def is_full(self) -> bool:
        return self._count >= self.engine.lanes

    def add(self, paths: Paths) -> None:
        """Then go on for as long as there are enough paths to fill the lanes."""
        if len(paths):
            self._stack.append(paths)
            self._count += len(paths)
        while self.is_full:
            self._round()

    def finish(self, is_hasty: bool = False) -> None:
        """A tree that was cut short would lose its score, so only a pilot may be hasty."""
        before = self.rounds
        while self._count:
            if is_hasty and self._count * self.rounds < STRAGGLING * self._steps:
                self._flight, self._stack, self._count = [], [], 0
                return
            self._round()
            self.limits.check_rounds(self.rounds - before)

    def _round(self) -> None:
        batches, lanes = self._flight, self.engine.lanes
        old = count = sum(map(len, batches))
        while self._stack and (count < 0.8 * lanes):
            batches.append(self._stack.pop())
            count += len(batches[-1])
        paths = Paths.joined(batches)
        log_targets = self.look(paths)
        kept, copies = apply_windows(
            paths.marks["log_weight"], log_targets, MOST_COPIES * lanes, self.rng
        )
        self._count += len(kept) + len(copies) - count
        # One that is not yet fully split waits. If it moved, it could score with a huge weight.
        if len(copies) and (heavy := paths.marks["log_weight"] > log_targets + LOG_WINDOW).any():
            self._push(paths, np.concatenate([kept[heavy[kept]], copies[heavy[copies]]]))
            kept, copies = kept[~heavy[kept]], copies[~heavy[copies]]
        chosen = np.concatenate([kept, copies])
        if len(chosen) > CROWDED * lanes:
            self._push(paths, chosen[lanes:])
            chosen = chosen[:lanes]
        self.rounds, self._steps = self.rounds + 1, self._steps + len(chosen)
        if len(kept) < count or len(chosen) != count:
            paths = paths.take(chosen)
        self._flight = [paths] if len(chosen) else []
        # Copies and newcomers come last. Each must be free of the clocks that it shares.
        if (first := int(kept.searchsorted(old))) < len(chosen):
            self.engine.clocks.redraw(paths, first, self.rng)
        if len(chosen):
            if self.watch:
                self.watch(paths)
            self.react(paths, self.engine.advance(paths, self.rng))

    def _push(self, paths: Paths, lanes: Ints) -> None:
        self.limits.check_memory(self._count * paths.bytes / len(paths), "Splitting")
        pieces = np.array_split(lanes, 1 + 4 * len(lanes) // self.engine.lanes)
        self._stack += [paths.take(piece) for piece in pieces]
