"""The course to a level, against the mean queues of the reversed network, simulated plainly."""

import math

import numpy as np
import pytest

from isim.exact.course import RaisedLoads, likely_course
from tests.support.cells import problem_of
from tests.support.networks import tandem


def network_of(written):
    return problem_of(written, 5).network


def reversed_line(services, start, until, rng, paths=2000):
    """Mean queues when the population first falls to `until`. Arrivals, at rate 1, join the end."""
    queues, rates = np.tile(np.array(start), (paths, 1)), np.array([*services, 1])
    while (going := np.flatnonzero(queues.sum(axis=1) > until)).size:
        origins = rng.choice(len(rates), len(going), p=rates / rates.sum())
        is_arrival = origins == len(services)
        moves = is_arrival | (queues[going, np.minimum(origins, len(services) - 1)] > 0)
        queues[going[moves & ~is_arrival], origins[moves & ~is_arrival]] -= 1
        queues[going[moves & (origins > 0)], origins[moves & (origins > 0)] - 1] += 1
    return queues.mean(axis=0)


def test_a_stage_has_the_slopes_of_the_reversed_networks_mean_queues():
    services = [4, 2.5, 1.6, 2]
    course = likely_course(network_of(tandem(1, *services)), 3, 60)
    means = reversed_line(services, [0, 1, 2, 60], 35, np.random.default_rng(1))
    # A geometric law with the mean m has the load m / (1 + m).
    slopes = np.log(means / (1 + means) * services) / math.log(2 * 60 / 61)
    assert np.abs(course.slopes - slopes).max(axis=1).min() < 0.12


def test_a_long_line_fills_from_its_front():
    course = likely_course(network_of(tandem(1, *[2] * 12)), None, 60)
    assert course.slopes[0] == pytest.approx(np.ones(12), abs=1e-3)
    assert course.slopes[-1, 0] > 0.8 > 0.1 > course.slopes[-1, 5:].max()
    front, back = np.repeat([[5, 1], [1, 5]], 6, axis=0).T[:, :, None]
    assert course.progress(front) > course.progress(back) + 5


def test_the_depth_of_many_servers_is_poissons():
    raised = RaisedLoads(network_of(tandem(20, 1, servers="inf")), 50)
    depth = raised.depth(raised.at_level(0, 50))
    assert depth == pytest.approx(50 * math.log(50 / 20) - 30, rel=0.01)


def test_a_common_level_has_no_course():
    assert likely_course(network_of(tandem(1, 1.1, 1.1, 1.1)), None, 20) is None
