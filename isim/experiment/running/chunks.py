"""How a cell's replications split into chunks. Nothing here looks at a clock."""

from dataclasses import dataclass

from isim.methods.base import Pace

SECONDS_PER_CHUNK = 0.5
# A full chunk keeps the lanes busy for most of its time, however long its paths are.
FIRST_PATHS, FEWEST_PATHS, MOST_PATHS = 1024, 8192, 125_000
# Where a chunk has a fixed number of roots, these then grow as the square root of the run.
GROWTH = 1 / 16


@dataclass(frozen=True)
class Chunks:
    replications: int
    # Sizes double from the first to the full one, and each later one adds this share of that.
    first: int
    full: int
    growth: float = 0.0

    @classmethod
    def of(cls, replications: int, pace: Pace, may_stop_early: bool) -> "Chunks":
        if pace.first_chunk:
            return cls(replications, pace.first_chunk, pace.first_chunk, GROWTH)
        full = int(min(max(SECONDS_PER_CHUNK / pace.seconds_per_path, FEWEST_PATHS), MOST_PATHS))
        return cls(replications, min(FIRST_PATHS, full) if may_stop_early else full, full)

    def paths_before(self, index: int) -> int:
        doublings = min(index, (self.full // self.first).bit_length())
        later = index - doublings
        grown = int(self.full * self.growth * later * (later + 1) / 2)
        started = self.first * (2**doublings - 1) + self.full * later + grown
        return min(started, self.replications)

    def size(self, index: int) -> int:
        """0 past the last chunk."""
        return self.paths_before(index + 1) - self.paths_before(index)
