"""What loss, delay and wait share: each is a long-run share of customers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from isim.model.arrays import Flags
from isim.model.errors import Mistake
from isim.model.events import Events
from isim.model.moves import OUTSIDE
from isim.model.network import Network
from isim.model.questions.base import Level, Question
from isim.model.time_bounds import TimeBounds


@dataclass(frozen=True)
class CustomerShare(Question):
    """Of the arrivals from outside, or of the customers offered to one node."""

    is_long_run = True

    def visits(self, network: Network) -> list[tuple[TimeBounds, int]]:
        """Each class in question, with each node at which it is counted."""
        pairs = np.argwhere(self.visited(network)).tolist()
        bounds = {own: TimeBounds(network, own) for own, _ in pairs}
        return [(bounds[own], node) for own, node in pairs]

    def exposure(self, events: Events) -> Flags:
        if self.node is None:
            return np.asarray((events.source == OUTSIDE) & (events.target != OUTSIDE))
        return np.asarray(events.target == self.node)

    def mistakes(self, network: Network, level: Level) -> Iterator[Mistake]:
        yield from super().mistakes(network, level)
        if self.node is not None and self.customer_class is None and not network.fed[self.node]:
            yield Mistake(
                "event.node",
                f"no customer ever reaches {network.label(self.node)}, so it has no {self.kind}.",
            )

    def who(self, network: Network) -> str:
        """Those of whom it is a share."""
        if self.node is None:
            return f"arrivals{self.of_class(network)}"
        return f"the customers{self.of_class(network)} offered to {network.label(self.node)}"

    def to_document(self, network: Network) -> dict[str, Any]:
        return {"kind": self.kind, "node": self.written_node(network)} | self.written_class(network)
