"""Shared servers, against chains, an integral and reference values."""

import math

import numpy as np
import pytest
from scipy.special import logsumexp

import isim
from tests.support.cells import run_cell
from tests.support.one_node import Chain, desk, log_exact

DELAY, STEADY = {"kind": "delay"}, {"steady_state": True}
LOGNORMAL = {"lognormal": {"mean": 1, "cv": 1.5}}


def cpu(arrival, service=1, **keys):
    return desk(arrival=arrival, service=service, discipline="shared", **keys)


@pytest.mark.parametrize(
    ("network", "level", "event", "value"),
    [(cpu(0.6), 120, DELAY, 2.93473e-08), (cpu(0.6, LOGNORMAL), 28, STEADY, 6.14094e-07)],
)
def test_reference_values(network, level, event, value):
    assert run_cell(network, level, event=event).probability == pytest.approx(
        value, rel=5e-6, abs=0
    )


@pytest.mark.parametrize(("load", "time"), [(0.6, 0.01), (0.95, 2000), (0.1, 3000), (1e-6, 900)])
def test_one_server_against_the_integral_of_pollaczek(load, time):
    """The delay is distributed as a wait above 0 under service in random order."""
    angle = (np.arange(200_000) + 0.5) * math.pi / 200_000
    root, cot = math.sqrt(load), 1 / np.tan(angle)
    rate = 1 + load - 2 * root * np.cos(angle)
    phase = np.arctan2(np.sin(angle), np.cos(angle) - root)
    logs = (
        (2 * phase - angle) * cot - np.logaddexp(0, math.pi * cot) + np.log(np.sin(angle) / rate**2)
    )
    truth = logsumexp(logs - rate * time) - logsumexp(logs)
    assert log_exact(cpu(load), time, DELAY) == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize(
    ("arrival", "servers", "capacity", "lost"),
    [
        (5, 3, 9, "gone"),
        (5, 3, 9, "late"),
        (2, 4, "inf", "gone"),
        (2, 4, 3, "gone"),
        (2, 1, 1, "late"),
    ],
)
def test_several_servers_against_the_tagged_chain(arrival, servers, capacity, lost):
    room = 80 if capacity == "inf" else capacity

    def queue(n):
        yield from [(min(n + 1, room), arrival), (max(n - 1, 0), 1.5 * min(n, servers))]

    def tagged(others):
        if others in range(room):
            speed = 1.5 * min(1, servers / (others + 1))
            yield from [("done", speed), (max(others - 1, 0), others * speed)]
            yield min(others + 1, room - 1), arrival

    found = Chain([0], queue).stationary()
    then = Chain(found, tagged).after(found, 4)
    truth = sum(then[n] for n in range(room + (lost == "late")))
    network = cpu(arrival, 1.5, servers=servers, capacity=capacity)
    assert log_exact(network, 4, DELAY | {"lost": lost}) == pytest.approx(math.log(truth), abs=1e-8)


def test_with_servers_to_spare_a_delay_is_one_service():
    assert log_exact(cpu(100, servers=2000), 5, DELAY) == pytest.approx(-5, abs=1e-8)


def test_share_of_time_and_loss_against_the_chain_of_two_kinds_of_service():
    def moves(state):
        quick, slow = state
        speed = min(1, 2 / max(quick + slow, 1))
        if quick + slow < 7:
            yield from [((quick + 1, slow), 3 * 0.8), ((quick, slow + 1), 3 * 0.2)]
        yield (max(quick - 1, 0), slow), 5 * quick * speed
        yield (quick, max(slow - 1, 0)), 0.3 * slow * speed

    shares = Chain([(0, 0)], moves).stationary()
    service = {"hyperexponential": {"probabilities": [0.8, 0.2], "rates": [5, 0.3]}}
    for level, event in [(4, STEADY), (7, {"kind": "loss"})]:
        truth = sum(share for state, share in shares.items() if sum(state) >= level)
        found = log_exact(cpu(3, service, servers=2, capacity=7), level, event)
        assert found == pytest.approx(math.log(truth), abs=1e-9)


def line(service, **keys):
    first = {"arrival": 0.5, "service": service, "next": "disk", **keys}
    return {"nodes": {"cpu": first, "disk": {"service": 2}}}


def test_in_a_network_the_share_of_time_has_product_form():
    truth = (0.75 * 0.5**31 - 0.5 * 0.25**31) / 0.25
    found = log_exact(line(LOGNORMAL, discipline="shared"), 30, STEADY)
    assert found == pytest.approx(math.log(truth), abs=1e-9)


def test_overflow_with_exponential_service_is_the_gamblers_ruin():
    assert log_exact(cpu(0.5), 30) == pytest.approx(-math.log(2**30 - 1))
    assert log_exact(line(1, discipline="shared"), 9) == pytest.approx(log_exact(line(1), 9))


@pytest.mark.parametrize(
    ("network", "event", "words"),
    [
        (cpu(0.5, LOGNORMAL), None, "needs exponential service at a shared node"),
        (cpu(0.5, {"erlang": {"phases": 2, "mean": 1}}), None, "needs exponential service"),
        (cpu({"lognormal": {"mean": 2, "cv": 1}}), STEADY, "the time between arrivals at desk"),
        (cpu(0.5, LOGNORMAL), DELAY, "no formula for this delay"),
        (cpu(0.5, next={"desk": 0.1}), DELAY, "no formula for this delay"),
        (line(1, discipline="shared"), DELAY, "no formula for this delay"),
    ],
)
def test_the_rest_is_refused(network, event, words):
    with pytest.raises(isim.InputError, match=words):
        run_cell(network, 5, event=event)


def test_a_delay_of_too_many_services_is_skipped():
    assert run_cell(cpu(0.5), 1e9, event=DELAY).status == "skipped"
