"""Target weights. A *gauge* reads a state as one number Φ, and has a target for each Φ."""

from dataclasses import dataclass

import numpy as np

from isim.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Gauge:
    # Φ is these times the features. Its table runs from `low` to `high`, and is flat outside.
    coefficients: Floats
    low: float
    high: float
    log_targets: Floats


class Gauges:
    """The target is the least of all the gauges', so each way to the event gets its paths."""

    def __init__(self, gauges: list[Gauge], log_ceiling: float = 0.0) -> None:
        self.gauges, self.log_ceiling = gauges, log_ceiling
        per_bin = [(len(each.log_targets) - 1) / (each.high - each.low) for each in gauges]
        pairs = list(zip(gauges, per_bin, strict=True))
        self._matrix = np.array([each.coefficients * scale for each, scale in pairs], np.float32)
        self._offsets = np.array([[0.4999 - each.low * scale] for each, scale in pairs], np.float32)

    @property
    def depth(self) -> float:
        """How far the targets fall, as a logarithm."""
        return -min((float(each.log_targets.min()) for each in self.gauges), default=0.0)

    def log_targets(self, features: Floats) -> Floats:
        least = np.full(features.shape[1], self.log_ceiling)
        if self.gauges:
            bins = (np.dot(self._matrix, features) + self._offsets).astype(np.int64)
            for gauge, own in zip(self.gauges, bins, strict=True):
                np.minimum(least, gauge.log_targets.take(own, mode="clip"), out=least)
        return least
