"""The cumulative hazard of a patience as a table, which keeps its digits where it is tiny."""

from functools import lru_cache

import numpy as np

from isim.engine.events.knots import RAREST, RELATIVE, first_times, refined
from isim.engine.events.records import Rows, rows
from isim.engine.events.state.model import HazardKnot
from isim.exact.survival import log_survival
from isim.model.arrays import Floats
from isim.model.times.base import Distribution
from isim.model.times.gamma import Gamma
from isim.model.times.hazards import ByHazard

# Past this the table goes on in a straight line, as next to nobody is left.
LARGEST = 40.0
ROUNDING = 1e-14


@lru_cache(maxsize=64)
def hazard_knots(law: Distribution) -> Rows:
    def hazard(times: Floats) -> Floats:
        plain = -log_survival(law, times)
        if isinstance(law, Gamma):
            from scipy.special import gammainc

            early = gammainc(law.shape, law.rate * times).clip(max=0.5)
            plain = np.where(early < 0.5, -np.log1p(-early), plain)
        return np.asarray(plain.clip(0, LARGEST))

    least = RAREST if isinstance(law, Gamma | ByHazard) else ROUNDING
    times, hazards = refined(hazard, first_times(law), lambda true: RELATIVE * true + least)
    slopes = np.diff(hazards) / np.diff(times)
    count = int(np.count_nonzero(hazards[:-1] < LARGEST))
    return rows(HazardKnot, count, time=times[:count], hazard=hazards[:count], slope=slopes[:count])
