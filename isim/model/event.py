"""The event whose probability is asked, whatever the level."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from isim.model.errors import Mistake, raise_if_any


@dataclass(frozen=True)
class Event:
    # None is the whole population.
    node: int | None = None
    until_node_empty: bool = False
    start: tuple[int, ...] | None = None
    start_share: tuple[float, ...] | None = None
    steady_state: bool = False

    def __post_init__(self) -> None:
        raise_if_any(self._mistakes())

    def backlog(self, level: int) -> tuple[int, ...] | None:
        """The customers per node that were asked for at the start; None for the default."""
        shares = self.start_share or ()
        queues = self.start or tuple(math.floor(share * level + 0.5 + 1e-9) for share in shares)
        return queues if any(queues) else None

    def _mistakes(self) -> Iterator[Mistake]:
        if self.until_node_empty and self.node is None:
            yield Mistake("event.until", "node-empty needs event.node to say which node.")
        if self.start and self.start_share:
            yield Mistake("event.start_share", "give event.start or event.start_share, not both.")
        if self.steady_state and (self.start or self.start_share or self.until_node_empty):
            yield Mistake(
                "event.steady_state",
                "a long-run share of time has no start and no end. "
                "Remove event.start, event.start_share and event.until.",
            )
