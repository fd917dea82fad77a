"""The parts of a network with phase-type times, each as small matrices. Nothing here uses isim."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

# A tag is one of these, or else the phase of the tagged customer's service.
ABSENT, WAITING = -2, -1


def phase_type(times):
    """The chance of starting in each phase, and the generator among the phases."""
    ((family, given),) = times.items() if isinstance(times, dict) else [("", {"rate": times})]
    if family == "hyperexponential":
        if "cv" in given:
            lean = math.sqrt((given["cv"] ** 2 - 1) / (given["cv"] ** 2 + 1))
            chances = np.array([1 + lean, 1 - lean]) / 2
            return chances, np.diag(-2 * chances / given["mean"])
        return np.array(given["probabilities"]), -np.diag(given["rates"])
    if family == "coxian":
        rates, continues = np.array(given["rates"]), given["continues"]
    else:
        assert family in ("", "exponential", "erlang"), f"{family} has no phases"
        count = given.get("phases", 1)
        rates, continues = np.full(count, given.get("rate") or count / given["mean"]), 1
    return np.eye(len(rates))[0], np.diag(rates[:-1] * continues, 1) - np.diag(rates)


def _ending_rates(generator):
    return np.maximum(-generator.sum(axis=1), 0)


def source_matrices(arrival):
    """Neuts' D₀ and D₁: the rates between phases without an arrival, and with one."""
    if isinstance(arrival, dict) and "mmpp" in arrival:
        rates, switching = (np.array(arrival["mmpp"][key]) for key in ("rates", "switching"))
        return switching - np.diag(switching.sum(axis=1) + rates), np.diag(rates)
    starts, generator = phase_type(arrival)
    return generator, np.outer(_ending_rates(generator), starts)


class State(NamedTuple):
    # How many servers are in each phase. No count includes the tagged customer.
    busy: tuple
    # Those who wait. Nobody is behind unless the tagged customer waits too.
    ahead: int = 0
    behind: int = 0
    tag: int = ABSENT

    @property
    def customers(self):
        return sum(self.busy) + self.ahead + self.behind + (self.tag != ABSENT)

    def with_busy(self, phase, change):
        busy = list(self.busy)
        busy[phase] += change
        return self._replace(busy=tuple(busy))


class Node:
    """What can happen at one node. Each move yields pairs of a rate or chance and a state."""

    def __init__(self, service, servers, room):
        starts, self.generator = phase_type(service)
        self.starts = [(phase, chance) for phase, chance in enumerate(starts) if chance]
        self.endings = _ending_rates(self.generator)
        self.servers, self.room = servers, room

    @cached_property
    def plain(self):
        """Its states without the tagged customer, the empty one first."""
        return _closure([State((0,) * len(self.endings))], self.joins, self.works)

    def tagged(self, with_later_arrivals):
        entered = [after for state in self.plain for _, after in self.tagged_joins(state)]
        return _closure(entered, self.works, self.finishes, *[self.joins] * with_later_arrivals)

    def joins(self, state):
        if state.customers >= self.room:
            yield 1, state
        elif state.customers < self.servers:
            yield from ((chance, state.with_busy(phase, 1)) for phase, chance in self.starts)
        elif state.tag == WAITING:
            yield 1, state._replace(behind=state.behind + 1)
        else:
            yield 1, state._replace(ahead=state.ahead + 1)

    def tagged_joins(self, state):
        if state.customers < min(self.servers, self.room):
            yield from ((chance, state._replace(tag=phase)) for phase, chance in self.starts)
        elif state.customers < self.room:
            yield 1, state._replace(tag=WAITING)

    def works(self, state):
        """Changes of phase, with the generator's diagonal."""
        for phase, following in zip(*self.generator.nonzero(), strict=True):
            rate = self.generator[phase, following]
            if state.busy[phase]:
                yield rate * state.busy[phase], state.with_busy(phase, -1).with_busy(following, 1)
            if state.tag == phase:
                yield rate, state._replace(tag=int(following))

    def finishes(self, state):
        for phase, count in enumerate(state.busy):
            if rate := count * self.endings[phase]:
                yield from self._next_begins(rate, state.with_busy(phase, -1))

    def tagged_finishes(self, state):
        if state.tag >= 0:
            yield from self._next_begins(self.endings[state.tag], state._replace(tag=ABSENT))

    def _next_begins(self, rate, state):
        for phase, chance in self.starts:
            if state.ahead:
                yield rate * chance, state.with_busy(phase, 1)._replace(ahead=state.ahead - 1)
            elif state.tag == WAITING:
                yield rate * chance, State(state.busy, ahead=state.behind, tag=phase)
            else:
                yield rate * chance, state


def _closure(starts, *moves):
    """Numbers the states that these moves lead to."""
    states = list(dict.fromkeys(starts))
    numbers = {state: number for number, state in enumerate(states)}
    for state in states:
        for after in (after for move in moves for _, after in move(state)):
            if after not in numbers:
                numbers[after] = len(states)
                states.append(after)
    return numbers


def matrix_of(move, before, after):
    entries = [
        (value, row, after[to]) for state, row in before.items() for value, to in move(state)
    ]
    values, rows, columns = zip(*entries or [(0, 0, 0)], strict=True)
    return sparse.csr_array((values, (rows, columns)), (len(before), len(after)), dtype=float)
