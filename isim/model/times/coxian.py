"""Coxian times: exponential phases in a row, after each of which the time may end."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from isim.model.arrays import Floats, Ints
from isim.model.choosing import choose, choose_alike, pick
from isim.model.times.base import Phases, Tiltable, column

# Of the series for one tick, which is short enough for the rest to be below rounding.
TERMS = 12


@dataclass(frozen=True)
class Coxian(Tiltable):
    """Its parameters are the rates, then the chances of going on after each phase but the last."""

    rates: tuple[float, ...]
    continues: tuple[float, ...]

    @cached_property
    def _reached(self) -> Floats:
        return self.phases().reached

    @property
    def mean(self) -> float:
        return float(np.sum(self._reached / self.rates))

    @property
    def cv(self) -> float:
        means = 1 / (np.array(self.rates) * self.mean)
        return math.sqrt(2 * np.sum(self._reached * means * np.cumsum(means)) - 1)

    @property
    def exponential_rate(self) -> float | None:
        return None if self.continues else self.rates[0]

    @property
    def phase_count(self) -> int | None:
        return len(self.rates)

    def phases(self) -> Phases:
        rates = np.array(self.rates)
        return Phases(np.eye(1, len(rates))[0], rates, np.array((*self.continues, 0.0)))

    def sample(self, rng: Generator, count: int) -> Floats:
        return self._from_phases(rng, np.zeros(count, dtype=np.int64))

    def sample_in_progress(self, rng: Generator, count: int) -> Floats:
        """Up to the moment, in a phase drawn by its share of the mean, and on from there."""
        phases = choose_alike(rng, tuple(self._reached / self.rates / self.mean), count)
        spent = rng.standard_exponential((len(self.rates), count)) / column(self.rates)
        return np.asarray(pick(spent.cumsum(axis=0), phases) + self._from_phases(rng, phases))

    def _from_phases(self, rng: Generator, phases: Ints) -> Floats:
        times, inside = np.zeros(len(phases)), np.zeros(len(phases), dtype=bool)
        for phase, (rate, chance) in enumerate(zip(self.rates, (*self.continues, 0), strict=True)):
            inside |= phases == phase
            where = np.flatnonzero(inside)
            times[where] += rng.standard_exponential(len(where)) / rate
            inside[where] = rng.random(len(where)) < chance
        return times

    def redraw(self, rng: Generator, ages: Floats, left: Floats) -> Floats:
        fresh = self.sample(rng, len(ages)) - ages
        if len(old := (fresh <= 0).nonzero()[0]):
            fresh[old] = self._from_phases(rng, choose(rng, self._phase_weights(ages[old])))
        return fresh

    @cached_property
    def _series(self) -> Floats:
        """The terms of exp((Q + fastest·I)ᵀ·tick), none negative. A tick is 1 / (4·fastest)."""
        rates, fastest = np.array(self.rates), max(self.rates)
        step = (np.diag(fastest - rates) + np.diag(rates[:-1] * self.continues, -1)) / (4 * fastest)
        return np.array([np.linalg.matrix_power(step, n) / math.factorial(n) for n in range(TERMS)])

    def _phase_weights(self, ages: Floats) -> Floats:
        """The first row of exp(Q·age) up to a factor: whole ticks by squaring, and the rest."""
        ticks, rest = np.divmod(4 * max(self.rates) * ages, 1)
        weights = self._series[:, :, 0].T @ np.vander(rest, TERMS, increasing=True).T
        tick = self._series.sum(axis=0)
        while ticks.any():
            halves = np.floor(ticks / 2)
            weights, ticks = np.where(ticks > 2 * halves, tick @ weights, weights), halves
            weights /= weights.max(axis=0)
            tick = tick @ tick
            tick /= tick.max()
        return np.asarray(weights)

    @property
    def tilt_limit(self) -> float:
        return min(self.rates)

    def _rests(self, theta: Floats) -> Floats:
        """The generating function of the time from the start of each phase on."""
        rests = column(self.rates) / (column(self.rates) - theta)
        for phase, chance in reversed(list(enumerate(self.continues))):
            rests[phase] *= 1 - chance + chance * rests[phase + 1]
        return rests

    def log_mgf(self, theta: float) -> float:
        return math.log(self._rests(np.array([theta]))[0, 0])

    def tilt(self, theta: Floats) -> Floats:
        chances = column(self.continues)
        onward = chances * self._rests(theta)[1:]
        return np.vstack([column(self.rates) - theta, onward / (1 - chances + onward)])

    def draw(self, rng: Generator, parameters: Floats) -> tuple[Floats, Floats]:
        """The ratio is that of the way through the phases, which for a pure tilt is the time's."""
        times, log_ratios = np.zeros((2, parameters.shape[1]))
        where = np.arange(len(times))
        for phase, rate in enumerate(self.rates):
            rates = parameters[phase, where]
            spent = rng.standard_exponential(len(where)) / rates
            times[where] += spent
            log_ratios[where] += np.log(rate / rates) + (rates - rate) * spent
            if phase < len(self.continues) and (old := self.continues[phase]) < 1:
                new = parameters[len(self.rates) + phase, where]
                goes_on = rng.random(len(where)) < new
                ratios = np.where(goes_on, old, 1 - old) / np.where(goes_on, new, 1 - new)
                log_ratios[where] += np.log(ratios)
                where = where[goes_on]
        return times, log_ratios
