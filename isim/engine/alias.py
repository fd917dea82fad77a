"""Walker's alias method for many distributions at once, in integers."""

import numpy as np
from numpy.random import Generator

from isim.model.arrays import Floats, Ints

FRACTION_BITS = 40
UNIT = 1 << FRACTION_BITS
SLOT_BITS = 22


class AliasTables:
    """Each outcome has a slot of one word: how much of it is its own, and whose the rest is."""

    def __init__(self, probabilities: Floats, sizes: Ints) -> None:
        """`probabilities` lists the outcomes table by table; `sizes` counts each table's."""
        if not sizes.all():
            raise ValueError("a table has no outcome")
        firsts = np.cumsum(sizes) - sizes
        totals = np.add.reduceat(probabilities, firsts)
        masses = np.rint(probabilities * np.repeat(sizes * UNIT / totals, sizes)).astype(np.int64)
        # The largest outcome takes up the rounding, so that each table fills its slots exactly.
        largest = np.flatnonzero(masses == np.repeat(np.maximum.reduceat(masses, firsts), sizes))
        rounding = sizes * UNIT - np.add.reduceat(masses, firsts)
        masses[largest[np.searchsorted(largest, firsts)]] += rounding
        kept, aliases = _fill_slots(masses)
        # A table is named by one word: where its slots begin, and how many they are less one.
        self.handles = firsts * UNIT + sizes - 1
        self._slots = ((kept - 1) << SLOT_BITS) | (aliases ^ np.arange(len(masses)))

    def draw(self, rng: Generator, handles: Ints) -> Ints:
        """One outcome from each of the tables named. In place, as this is the innermost loop."""
        raw = rng.bit_generator.random_raw(len(handles))
        raw >>= np.uint64(64 - FRACTION_BITS)
        position = raw.view(np.int64)
        outcomes = handles & (UNIT - 1)
        outcomes += 1
        position *= outcomes
        position += handles
        np.right_shift(position, FRACTION_BITS, out=outcomes)
        position &= UNIT - 1
        position <<= SLOT_BITS
        # Negative exactly when the alias is due; its low bits then turn the slot into the alias.
        margin = self._slots.take(outcomes, mode="clip")
        margin -= position
        margin &= np.right_shift(margin, 63, out=position)
        margin &= (1 << SLOT_BITS) - 1
        outcomes ^= margin
        return outcomes


def _fill_slots(masses: Ints) -> tuple[Ints, Ints]:
    """Sweep the heavy outcomes over the light ones. Exact sums keep the tables apart."""
    kept, aliases = masses.copy(), np.arange(len(masses))
    light, heavy = np.flatnonzero(masses < UNIT), np.flatnonzero(masses > UNIT)
    if len(light):
        deficits = UNIT - masses[light]
        needed, given = np.cumsum(deficits), np.cumsum(masses[heavy] - UNIT)
        aliases[light] = heavy[np.searchsorted(given, needed - deficits, side="right")]
        kept[heavy] = UNIT - (needed[np.searchsorted(needed, given)] - given)
        aliases[heavy[:-1]] = heavy[1:]
    return kept, aliases
