"""Delay, wait and loss of small networks with phase-type times, found without isim.

`network` and `event` are the sections of an experiment file. Unlimited queues are cut, and the cuts
grow until the answer no longer moves. Past `most_work`, a function raises TooLargeError.
"""

import math

import numpy as np
from scipy.optimize import brentq

from tests.support.phase_chain import Chain, by_node
from tests.support.tagged_customer import Journey

# How far the answers at two cuts may differ. The error falls geometrically, so it is far smaller.
TOLERANCE = 1e-3
PILOT_PLACES = 8


def delay_tail(network, event, times, most_work=math.inf):
    """P(delay > t) or P(wait > t), as `event` says, for one time or for each of several."""

    def tails(chain):
        return np.vectorize(Journey(chain, event).tail)(times)[()]

    return _settled(network, tails, most_work)


def delay_quantile(network, event, probability, most_work=math.inf):
    """A time of three digits whose tail is near the probability, and the tail there."""
    found = []

    def tail(chain):
        journey = Journey(chain, event)
        if not found:
            found.append(float(f"{_time_at(journey, probability):.3g}"))
        return journey.tail(found[0])

    value = _settled(network, tail, most_work, depth=8 - math.log(probability))
    return found[0], value


def loss(network, event=None):
    """The share of customers who find a node full."""
    node = (event or {}).get("node")
    limited = np.flatnonzero(np.isfinite(by_node(network, "capacity", math.inf)))

    def share(chain):
        if node:
            found = chain.by_queue(chain.offered(node - 1), node - 1)
            return found[-1] / found.sum()
        return sum(chain.by_queue(chain.offered(k), k)[-1] for k in limited) / chain.arrival_rate

    return _settled(network, share)


def share_of_time_full(network, node=1):
    return _settled(network, lambda chain: chain.by_queue(chain.stationary, node - 1)[-1])


def _time_at(journey, probability):
    """0 if even that has a smaller tail."""
    if journey.tail(0) <= probability:
        return 0.0
    time = 1 / journey.rate
    while journey.tail(time) > probability:
        time *= 1.2
    return brentq(lambda each: journey.tail(each) - probability, 0, time, rtol=1e-4)


def _settled(network, answer_of, most_work=math.inf, depth=12.0):
    """Each unlimited queue is cut about where its tail has fallen to exp(−depth)."""
    capacity = by_node(network, "capacity", math.inf)
    if np.isfinite(capacity).all():
        return answer_of(Chain(network, capacity, most_work))
    servers = by_node(network, "servers", 1)
    in_service = np.where(np.isinf(servers), 0, servers)
    pilot = Chain(
        network, np.where(np.isinf(capacity), in_service + PILOT_PLACES, capacity), most_work
    )
    decays = np.array([_decay(pilot, number) for number in range(len(capacity))])
    places, previous, chain = np.ceil(depth / decays), None, pilot
    while True:
        rooms = np.where(np.isinf(capacity), in_service + places, capacity)
        chain = Chain(network, rooms, chain.work_left)
        answer = answer_of(chain)
        if previous is not None and np.all(np.abs(answer - previous) <= TOLERANCE * answer):
            return answer
        places, previous = np.ceil(places + np.maximum(places / 5, 3 / decays)), answer


def _decay(chain, number):
    """Roughly how much the logarithm of a queue's tail falls per customer."""
    shares = chain.by_queue(chain.stationary, number)
    if len(shares) < 5 or not shares[-3]:
        return 3.0
    return float(np.clip(math.log(shares[-4] / shares[-3]), 0.03, 3))
