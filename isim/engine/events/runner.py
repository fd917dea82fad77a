"""Drives the kernel: gives it room, and takes it back often enough to see the clock and Ctrl-C."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from isim.engine.events import state
from isim.engine.events.compiler import NotLoadedError, is_loaded, kernel
from isim.engine.events.records import Memory, Rows, rows
from isim.model.arrays import Floats, Ints
from isim.model.limits import Limits

# A few hundredths of a second, for a path of ordinary size.
WORK_PER_CALL = 200_000
GROWING = {
    state.NEEDS_ACTORS: ("actors", "clocks"),
    state.NEEDS_STACK: ("stack",),
    state.NEEDS_SIGHTINGS: ("sightings",),
}


class Runner:
    """One simulation. `paths` is the number of replications that `max_steps` is counted for."""

    def __init__(
        self, layout: Mapping[str, Any], rng: Generator, limits: Limits, paths: float = math.inf
    ) -> None:
        if not (limits.may_load_kernel or is_loaded()):
            raise NotLoadedError
        self._kernel, self.limits, self.paths = kernel(), limits, paths
        self.memory = Memory(state.Simulation)
        self.fields = self.memory.fields
        nodes = len(layout["nodes"])
        self.memory.set(
            random=tuple(rng.integers(0, 2**64, 4, dtype=np.uint64)),
            stations=rows(state.Station, nodes),
            features=np.zeros(state.NAMED + state.PER_NODE * nodes),
            actors=rows(state.Actor, 0),
            clocks=rows(state.Clock, 0),
            stack=rows(state.Saved, 1024),
            tree_allowance=math.inf,
        )
        self.memory.set(**layout)

    @property
    def steps(self) -> int:
        return int(self.fields["steps"])

    @property
    def work(self) -> int:
        return int(self.fields["work"])

    def start(self, phases: Ints, starters: Rows) -> None:
        """The next root begins with each source in a phase, and with these customers."""
        self.memory.set(first_phases=phases, starters=starters)
        self._make_room(state.NEEDS_ACTORS, len(phases) + int(starters["count"].sum()) + 2)
        path = self.fields["path"]
        path["is_over"], path["now"] = True, 0

    def run_for(self, duration: float, grows_trees: bool = True) -> tuple[float, float]:
        """The root's log score and exposure over the next stretch of time."""
        path = self.fields["path"]
        path["end_time"] = path["now"] + duration
        self._run(grows_trees)
        return float(self.fields["log_score"]), float(self.fields["exposure"])

    def run_cycles(self, count: int) -> Floats:
        """The log score of each."""
        self.memory.set(cycle_scores=np.empty(count), cycles=0)
        path = self.fields["path"]
        path["is_over"], path["clocks"], path["end_time"] = True, 0, math.inf
        self._run(grows_trees=True)
        return self.memory.tables["cycle_scores"]

    def stays(self) -> Floats:
        """By node, the time that customers have spent there since the root began."""
        stations = self.memory.tables["stations"]
        return np.asarray(stations["stays"] + stations["present"] * self.fields["path"]["now"])

    def _run(self, grows_trees: bool) -> None:
        fields = self.fields
        fields["log_score"], fields["exposure"], fields["grows_trees"] = -math.inf, 0, grows_trees
        while True:
            size = 1 + fields["path"]["actors"] // 1000
            fields["work_limit"] = fields["work"] + WORK_PER_CALL // size + 1
            outcome = self._kernel(self.memory.address)
            self.limits.check_steps(self.steps, self.paths)
            if outcome == state.DONE:
                return
            if outcome != state.PAUSED:
                self._make_room(outcome, 2 * len(self.memory.tables[GROWING[outcome][0]]))

    def _make_room(self, need: int, length: int) -> None:
        for name in GROWING[need]:
            old = self.memory.tables[name]
            if length > len(old):
                self.limits.check_memory(2 * length * old.itemsize, "Following every customer")
                new = np.zeros(length, old.dtype)
                new[: len(old)] = old
                self.memory.set(**{name: new})
