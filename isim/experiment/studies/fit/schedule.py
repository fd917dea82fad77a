"""Fits a Poisson rate to each slot of a repeating period, and draws from the result."""

import math

import numpy as np
from numpy.random import Generator

from isim.experiment.studies.fit.replay import poisson_gaps
from isim.model.arrays import Floats
from isim.model.errors import InputError
from isim.model.times.schedule import Schedule

MOST_SLOTS_DRAWN = 2_000_000


def fit_schedule(times: Floats, every: float, count: int, place: str) -> Schedule:
    """The arrivals in a slot over the time for which it was watched, which is the likeliest rate.

    The watch is taken to begin and end with the slots of the first and last arrivals, unless
    the wait for those would then be too long to believe.
    """
    slots = np.floor(times / every)
    arrivals = np.bincount((slots % count).astype(int), minlength=count)
    begin = _edge(times[slots == slots[0]], times[0], slots[0] * every, every)
    end = _edge(times[slots == slots[-1]], times[-1], (slots[-1] + 1) * every, every)
    watched = _time_in_slots(end, every, count) - _time_in_slots(begin, every, count)
    if watched.min() <= 1e-6 * every:
        raise InputError.at(
            place,
            f"the arrivals span {(end - begin) / every / count:.2g} of one period, so some rates "
            "are unknown. Give a shorter period, or a longer trace.",
        )
    return Schedule(tuple((arrivals / watched).tolist()), every)


def _edge(in_slot: Floats, outermost: float, edge: float, every: float) -> float:
    # A wait of five mean gaps has a chance below 1%.
    return edge if abs(outermost - edge) < 5 * every / len(in_slot) else outermost


def _time_in_slots(until: float, every: float, count: int) -> Floats:
    """From time 0 on."""
    periods, rest = divmod(until, every * count)
    return np.asarray(periods * every + np.clip(rest - every * np.arange(count), 0, every))


def schedule_gaps(source: Schedule, start: float, rng: Generator, count: int) -> Floats:
    """From the slot in which the trace starts."""
    slots = math.ceil(1.5 * count * source.mean / source.every) + 2 * len(source.rates)
    in_turn = np.roll(source.rates, -int(start // source.every % len(source.rates)))
    rates = np.resize(in_turn, min(slots, MOST_SLOTS_DRAWN))
    return poisson_gaps(rng, count, rates, np.full(len(rates), source.every))
