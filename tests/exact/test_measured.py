"""The formulas for one node, with samples and histograms."""

import math

import numpy as np
import pytest

from tests.support.cells import run_cell
from tests.support.measured import draws, one_node, samples

MILLION = draws(10**6)
QUESTIONS = {
    "overflow": ({}, None, 30),
    "time": ({}, {"steady_state": True}, 30),
    "loss": ({"capacity": "L"}, {"kind": "loss"}, 20),
    "wait": ({}, {"kind": "wait"}, 12),
    "delay": ({}, {"kind": "delay"}, 1.5),
}


def answer(level, event, **node):
    return run_cell(one_node(**node), level, event=event).probability


@pytest.mark.parametrize("question", QUESTIONS)
def test_measurements_that_are_even_give_the_uniform_law(question):
    more, event, level = QUESTIONS[question]
    even = samples((np.arange(200_000) + 0.5) / 100_000)
    buckets = {"histogram": {"bounds": np.linspace(0, 2, 3001)[1:], "counts": [7] * 3000}}
    truth = answer(level, event, arrival=0.7, service={"uniform": {"low": 0, "high": 2}}, **more)
    for service in (even, buckets):
        found = answer(level, event, arrival=0.7, service=service, **more)
        assert found == pytest.approx(truth, rel=1e-5)


def test_a_million_values_follow_the_pollaczek_khinchine_transform():
    """The queue's law is the Fourier series of its generating function."""
    rate, z = 0.5, np.exp(2j * np.pi * (np.arange(32) + 0.5) / 64) * 0.8
    transform = np.array([np.exp(-rate * (1 - each) * MILLION).mean() for each in z])
    generating = (1 - rate) * (1 - z) * transform / (transform - z)
    below = sum((generating / z**count).real.mean() for count in range(8))
    found = answer(8, {"steady_state": True}, arrival=rate, service=samples(MILLION))
    assert found == pytest.approx(1 - below, rel=1e-6)


def test_services_of_no_time_add_nothing_to_a_wait():
    fixed = {"deterministic": {"value": 1}}
    found = answer(7.3, {"kind": "wait"}, arrival=1.8, service=samples([0, 0, 1]))
    assert found == pytest.approx(answer(7.3, {"kind": "wait"}, arrival=0.6, service=fixed), 1e-5)


def test_no_patience_at_all_is_balking():
    """Half of those who find the server busy stay."""
    busy = 0.8 / (1 - 0.4)
    found = answer(None, {"kind": "abandon"}, arrival=0.8, service=1, patience=samples([0, 500]))
    assert found == pytest.approx(busy / (1 + busy) / 2, rel=1e-6)


@pytest.mark.parametrize(("kind", "level"), [("abandon", None), ("wait", 0.4)])
def test_the_quantiles_of_an_exponential_patience_give_erlang_a(kind, level):
    quantiles = -np.log((np.arange(300_000) + 0.5) / 300_000)
    node = {"arrival": 48, "service": 1, "servers": 50}
    found = answer(level, {"kind": kind}, patience=samples(quantiles), **node)
    assert found == pytest.approx(answer(level, {"kind": kind}, patience=1, **node), rel=2e-5)


def test_a_loss_system_and_a_shared_server_go_by_the_mean():
    terms = [3**count / math.factorial(count) for count in range(11)]
    node = {"arrival": 3, "service": samples(MILLION), "servers": 10, "waiting_room": 0}
    assert answer(None, {"kind": "loss"}, **node) == pytest.approx(terms[-1] / sum(terms))
    shared = {"arrival": 0.6, "service": samples(MILLION), "discipline": "shared"}
    assert answer(20, {"steady_state": True}, **shared) == pytest.approx(0.6**20)
