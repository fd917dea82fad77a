"""The clocks of a node with several servers: a *pool*, with one slot for each busy server.

A pool has as many slots as its busiest path has needed, so idle servers cost nothing.
"""

import numpy as np

from isim.model.arrays import Flags, Floats, Ints


def widened(pool: Floats, slots: int) -> Floats:
    if pool.shape[1] >= slots:
        return pool
    more = np.zeros((len(pool), slots - pool.shape[1], pool.shape[2]))
    more[0] = np.inf
    return np.concatenate([pool, more], axis=1)


def first_true(flags: Flags) -> Ints:
    """The first row that is true in each column, or else the number of rows.

    In bytes, which is many times as fast as argmax along this axis.
    """
    rows = len(flags)
    countdown = np.arange(rows, 0, -1, dtype=np.min_scalar_type(rows))
    return np.asarray(rows - (flags.view(np.uint8) * countdown[:, None]).max(axis=0))


def free_slots(pool: Floats) -> Ints:
    """Where the next service will go in each lane; past the end if the pool must grow."""
    return first_true(pool[0] == np.inf)


def with_services(pool: Floats, lanes: Ints, times: Floats) -> Floats:
    slots = free_slots(pool).take(lanes).astype(np.int64)
    pool = widened(pool, int(slots.max(initial=0)) + 1)
    spots = slots * pool.shape[2] + lanes
    pool[0].ravel()[spots] = times
    pool[1:].reshape(-1, pool[0].size)[:, spots] = 0
    return pool


def pass_time(pool: Floats, earliest: Floats, elapsed: Floats, finished: Flags) -> None:
    """In the lanes where the node has finished a service, its earliest server falls idle."""
    lanes = finished.nonzero()[0]
    slots = first_true(pool[0] == earliest).take(lanes).astype(np.int64)
    pool[0] -= elapsed
    pool[1:] += elapsed
    pool[0].ravel()[slots * pool.shape[2] + lanes] = np.inf
