"""Overflow within a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isim.model.arrays import Ints
from isim.model.features import WITHIN
from isim.model.network import Network
from isim.model.questions.base import Level
from isim.model.questions.overflow import CycleOverflow


@dataclass(frozen=True)
class Within(CycleOverflow):
    """The chance of reaching the level by a time, with every clock fresh at time 0."""

    time: float = 1.0

    feature = WITHIN
    known_fields = (*CycleOverflow.known_fields, "time")
    needs_steady_state = False

    @property
    def horizon(self) -> float:
        return self.time

    def emptying(self, nodes: int) -> Ints:
        return np.zeros(nodes, dtype=np.int64)

    def backlog(self, nodes: int, level: Level) -> tuple[int, ...] | None:
        return self._asked_start(level) or (0,) * nodes

    def definition(self, network: Network) -> str:
        return (
            f"γ(L) is the probability that {self.subject(network)} reaches L within a time of "
            f"{self.time:g}{self._starting_from(network) or ', starting empty'}."
        )

    def to_document(self, network: Network) -> dict[str, Any]:
        return super().to_document(network) | {"until": None, "within": self.time}
