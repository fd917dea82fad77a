"""The order of events at one moment. The other order would change each of these answers."""

import pytest

from tests.support.cells import run_cell
from tests.support.clockwork import (
    BREAKS,
    PERIOD,
    about,
    assert_takes,
    comes,
    desk,
    fixed,
    share,
    shifts,
)


def test_a_service_ends_before_a_shift_does_so_the_next_one_begins():
    network = desk({"first": comes(0, 2), "next": comes(1, 1)}, servers=shifts(1, 1, 0, 0, 1))
    assert_takes(network, "wait", "next", 1)


def test_a_service_ends_before_a_breakdown():
    assert_takes(desk({"only": comes(0, 3)}, breakdowns=BREAKS), "delay", "only", 3)


@pytest.mark.parametrize("closed", [{"breakdowns": BREAKS}, {"servers": shifts(1, 1, 1, 0, 1)}])
def test_a_service_upstream_ends_before_a_repair_or_a_shift_begins(closed):
    network = desk({"high": comes(4, 1), "low": comes(3.5, 1)}, discipline="priority", **closed)
    assert_takes(network, "wait", "high", 0)


@pytest.mark.parametrize(("patience", "gone"), [(1, 0), (0.99, 1)])
@pytest.mark.parametrize(
    ("others", "keys"),
    [
        ({"first": comes(0, 4)}, {}),
        ({}, {"servers": shifts(0, 0, 0, 0, 1)}),
        ({}, {"breakdowns": {"up": fixed(2), "down": fixed(2)}}),
    ],
    ids=["service", "shift", "repair"],
)
def test_a_server_comes_free_before_a_customer_gives_up(others, keys, patience, gone):
    network = desk(others | {"hasty": comes(3, 1, patience=fixed(patience))}, **keys)
    assert share(network, "abandon", "hasty") == about(gone)


@pytest.mark.parametrize(("time", "lost"), [(1, 0), (1.01, 1)])
def test_a_service_ends_before_an_arrival(time, lost):
    network = desk({"new": comes(0, 1), "old": comes(PERIOD - 1, time)}, capacity=1)
    assert share(network, "loss", "new") == about(lost)


@pytest.mark.parametrize(("patience", "lost"), [(1, 0), (1.01, 1)])
def test_a_customer_gives_up_before_an_arrival(patience, lost):
    hasty = comes(PERIOD - 1, 1, patience=fixed(patience))
    network = desk({"new": comes(0, 1), "slow": comes(PERIOD - 2, 4), "hasty": hasty}, capacity=2)
    assert share(network, "loss", "new") == about(lost)


def test_a_shift_ends_before_an_arrival():
    assert_takes(desk({"only": comes(0, 1)}, servers=shifts(0, 0, 1)), "wait", "only", 2)


def test_a_shift_begins_before_an_arrival():
    network = desk({"only": comes(0, 1)}, servers=shifts(1, 1, 0), waiting_room=0)
    assert share(network, "loss", "only") == 0


def test_a_breakdown_is_before_an_arrival():
    # Every other arrival meets a breakdown.
    network = desk({"only": comes(0, 1)}, breakdowns={"up": fixed(PERIOD), "down": fixed(PERIOD)})
    assert share(network, "wait", "only", PERIOD - 1) == about(0.5)


def test_a_repair_is_before_an_arrival():
    visitors = {"high": comes(0, 1), "low": comes(PERIOD - 0.5, 2)}
    assert_takes(desk(visitors, discipline="priority", breakdowns=BREAKS), "wait", "high", 2)


def test_a_breakdown_is_before_a_shift_begins():
    network = desk({"only": comes(1, 1)}, servers=shifts(0, 0, 0, 1), breakdowns=BREAKS)
    assert_takes(network, "wait", "only", 3)


def test_a_repair_is_after_a_shift_ends():
    network = desk({"only": comes(3.5, 1)}, servers=shifts(1, 1, 1, 1, 0, 1), breakdowns=BREAKS)
    assert_takes(network, "wait", "only", 1.5)


def test_the_most_urgent_class_arrives_first():
    network = desk({"one": comes(0, 1), "two": comes(0, 2), "three": comes(0, 4)})
    assert_takes(network, "wait", "two", 1)
    assert_takes(network, "wait", "three", 3)


def test_the_members_of_a_batch_find_room_in_turn():
    network = desk({"only": comes(0, 1, batch=5)}, capacity=2)
    assert share(network, "loss", "only") == about(3 / 5)


def test_the_members_of_a_batch_pick_their_replicas_in_turn():
    network = desk({"only": comes(0, 1, batch=3)}, replicas=3, balance="shortest")
    assert_takes(network, "wait", "only", 0)


@pytest.mark.parametrize("balance", ["shortest", {"shortest_of": 2}])
def test_equally_short_queues_are_picked_at_random(balance):
    visitors = {"long": comes(0, 8), "short": comes(1, 2), "third": comes(2, 1)}
    network = desk(visitors, replicas=2, balance=balance)
    assert share(network, "wait", "third", 3) == about(0.5)


@pytest.mark.parametrize(("time", "hits"), [(0.3, 100), (0.2999, 0)])
def test_within_includes_its_last_moment(time, hits):
    network = {"nodes": {"desk": {"arrival": fixed(0.1), "service": fixed(1)}}}
    assert run_cell(network, 3, "mc", {"within": time}, replications=100).hits == hits


def test_a_service_is_not_interrupted_at_the_moment_that_it_ends():
    either = {"discrete": {"values": [1, 3], "probabilities": [0.5, 0.5]}}
    network = desk({"high": comes(1, 0.5), "low": comes(0, either)}, discipline="preemptive")
    assert share(network, "delay", "low", 1) == about(0.5)
