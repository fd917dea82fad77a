"""Draws the grid row by row, tilted along a random path, and weighs by the mixture over all paths.

Row k holds the services of the k-th customer before the watched one, and the gap after that
customer's arrival. A run is one replication. docs/critical-path.md has the recursions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isim.engine.tally import Tally
from isim.methods.critical_path.line import Line
from isim.model.arrays import Flags, Floats, Ints
from isim.model.limits import Limits
from isim.model.times.base import Tiltable

MOST_RUNS_AT_ONCE, MOST_VALUES_AT_ONCE = 16384, 500_000
# The place of a path that has left the first node, which is node 0.
LEFT = -1


class _Tilted:
    """One distribution with two tilts: θ on the path, and θ* once the path has left."""

    def __init__(self, times: Tiltable, on_path: float, afterwards: float) -> None:
        self.times, self.on_path, self.afterwards = times, on_path, afterwards
        self.parameters = times.tilt(np.array([0.0, on_path, afterwards]))
        self.log_mgfs = times.log_mgf(on_path), times.log_mgf(afterwards)

    def draw(self, rng: Generator, places: Ints, on_path: Flags) -> tuple[Floats, Floats, Floats]:
        """The times, with log ℓ and log ℓ*: each tilt's density over the original one."""
        columns = on_path + 2 * (places == LEFT)
        times, _ = self.times.draw(rng, self.parameters.take(columns, axis=1))
        return (
            times,
            self.on_path * times - self.log_mgfs[0],
            self.afterwards * times - self.log_mgfs[1],
        )


@dataclass
class _Runs:
    # The node at which the drawn path is.
    places: Ints
    # By node, the longest path M that ends there, and log u: the likelihood of paths that stay.
    longest: Floats
    log_staying: Floats
    # log p: the likelihood of the paths that have left.
    log_left: Floats

    @classmethod
    def at_last_node(cls, nodes: int, count: int) -> "_Runs":
        start = np.full((nodes, count), -np.inf)
        start[-1] = 0.0
        return cls(np.full(count, nodes - 1), start, start.copy(), np.full(count, -np.inf))

    def only(self, kept: Flags) -> "_Runs":
        return _Runs(*(part.compress(kept, axis=-1) for part in vars(self).values()))

    def log_weights(self, which: Flags) -> Floats:
        log_staying = np.logaddexp.reduce(self.log_staying[:, which], axis=0)
        return np.asarray(-np.logaddexp(log_staying, self.log_left[which]))


class GridSampler:
    step_cost = 1e-7

    def __init__(self, line: Line) -> None:
        self.line = line
        bottleneck, critical = line.bottleneck or (None, 0.0)
        self.gaps = _Tilted(line.gaps, -line.theta, -critical)
        self.services = [
            _Tilted(times, line.theta, critical if node == bottleneck else 0.0)
            for node, times in enumerate(line.services)
        ]
        self.log_stays = line.log_stays(line.theta)
        self.log_moves = np.log(-np.expm1(self.log_stays))

    def sample(self, paths: int, rng: Generator, limits: Limits) -> Tally:
        nodes = len(self.services)
        at_once = min(MOST_RUNS_AT_ONCE, MOST_VALUES_AT_ONCE // nodes)
        scores, steps, started = [], 0, 0
        while started < paths:
            runs = _Runs.at_last_node(nodes, min(at_once, paths - started))
            started += len(runs.places)
            while len(runs.places):
                self._serve(runs, rng)
                steps += nodes * len(runs.places)
                late = runs.longest[0] > self.line.threshold
                if (over := late | self._is_hopeless(runs)).any():
                    scores.append(runs.log_weights(late))
                    runs = runs.only(~over)
                self._step_back(runs, rng)
                steps += len(runs.places)
                limits.check_steps(steps, started)
        return Tally.of_logs(np.concatenate(scores), paths, steps)

    def _serve(self, runs: _Runs, rng: Generator) -> None:
        """One customer's services, from the last node to the first."""
        longest = log_moving = np.full(len(runs.places), -np.inf)
        for node in reversed(range(len(self.services))):
            on_path = runs.places == node
            # A path that leaves in this row is tilted by θ* only from the next one on.
            times, log_tilt, log_critical = self.services[node].draw(rng, runs.places, on_path)
            longest = runs.longest[node] = times + np.maximum(longest, runs.longest[node])
            log_here = log_tilt + np.logaddexp(runs.log_staying[node], log_moving)
            runs.log_staying[node] = log_here + self.log_stays[node]
            log_moving = log_here + self.log_moves[node]
            runs.log_left += log_critical
            runs.places -= on_path & (rng.random(len(times)) >= np.exp(self.log_stays[node]))
        runs.log_left = np.logaddexp(runs.log_left, log_moving)

    def _step_back(self, runs: _Runs, rng: Generator) -> None:
        """The gap back to the arrival before."""
        gaps, log_tilt, log_critical = self.gaps.draw(rng, runs.places, runs.places != LEFT)
        runs.longest -= gaps
        runs.log_staying += log_tilt
        runs.log_left += log_critical

    def _is_hopeless(self, runs: _Runs) -> Flags | bool:
        """Where no service outlasts a gap, a path gains only from the nodes still ahead of it."""
        if self.line.bottleneck:
            return False
        ahead = np.cumsum([0.0] + [each.support[1] for each in self.line.services[:-1]])
        return np.asarray((runs.longest + ahead[:, None]).max(axis=0) <= self.line.threshold)
