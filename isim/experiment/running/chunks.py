"""How a cell's replications split into chunks. Nothing here looks at a clock."""

from dataclasses import dataclass

SECONDS_PER_CHUNK = 0.5
# A full chunk keeps the lanes busy for most of its time, however long its paths are.
FIRST_PATHS, FEWEST_PATHS, MOST_PATHS = 1024, 8192, 125_000


@dataclass(frozen=True)
class Chunks:
    replications: int
    # Sizes double from the first to the full one.
    first: int
    full: int

    @classmethod
    def of(cls, replications: int, seconds_per_path: float, may_stop_early: bool) -> "Chunks":
        full = int(min(max(SECONDS_PER_CHUNK / seconds_per_path, FEWEST_PATHS), MOST_PATHS))
        return cls(replications, min(FIRST_PATHS, full) if may_stop_early else full, full)

    def paths_before(self, index: int) -> int:
        doublings = min(index, (self.full // self.first).bit_length())
        started = self.first * (2**doublings - 1) + self.full * (index - doublings)
        return min(started, self.replications)

    def size(self, index: int) -> int:
        """0 past the last chunk."""
        return self.paths_before(index + 1) - self.paths_before(index)
