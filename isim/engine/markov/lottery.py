"""Draws from one fixed distribution, nearly always by a single lookup with 16 random bits."""

import numpy as np
from numpy.random import Generator

from isim.model.arrays import Floats, Ints

REDRAW = -1


class Lottery:
    """Each outcome holds as many whole tickets as it has earned.

    The tickets left over stand for the fractions together, and lead to a second draw among those.
    """

    def __init__(self, weights: Floats) -> None:
        count = 1 << min(len(weights).bit_length() + 7, 16)
        fractions, whole = np.modf(weights * (count / weights.sum()))
        self.tickets = np.full(count, REDRAW)
        held = np.repeat(np.arange(len(weights)), whole.astype(np.int64))
        self.tickets[: len(held)] = held
        self.running = np.cumsum(fractions)

    def draw(self, rng: Generator, count: int) -> Ints:
        numbers = rng.bit_generator.random_raw(-(-count // 4)).view(np.uint16)[:count]
        numbers &= len(self.tickets) - 1
        outcomes = self.tickets.take(numbers, mode="clip")
        again = (outcomes == REDRAW).nonzero()[0]
        positions = rng.random(len(again)) * self.running[-1]
        outcomes[again] = self.running.searchsorted(positions, side="right")
        return outcomes
