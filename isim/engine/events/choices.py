"""The kernel's one table of random choices."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from isim.engine.events.state.model import CERTAIN


@dataclass
class Choices:
    listed: list[tuple[float, int]] = field(default_factory=list)

    def add(self, outcomes: Iterable[tuple[float, int]]) -> int:
        """From weights and outcomes. It gives the row at which the list begins."""
        first, taken = len(self.listed), sorted((o for o in outcomes if o[0]), reverse=True)
        if len(taken) == 1:
            return CERTAIN - taken[0][1]
        bounds = np.cumsum([weight for weight, _ in taken])
        self.listed += zip(bounds / bounds[-1], (outcome for _, outcome in taken), strict=True)
        return first
