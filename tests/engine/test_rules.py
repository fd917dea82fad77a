"""The rules of real systems, each on a few customers whose times can be worked out by hand."""

import pytest

from tests.support.clockwork import BREAKS, about, assert_takes, comes, desk, fixed, share, shifts


def oven(service, **keys):
    return {"oven": {"service": fixed(service), "capacity": 1, "when_full": "block", **keys}}


@pytest.mark.parametrize(("discipline", "delay"), [("priority", 3), ("preemptive", 5)])
def test_an_interrupted_service_resumes(discipline, delay):
    network = desk({"high": comes(1, 2), "low": comes(0, 3)}, discipline=discipline)
    assert_takes(network, "delay", "low", delay)


def test_an_interrupted_customer_has_done_waiting_and_does_not_give_up():
    visitors = {"high": comes(1, 4), "low": comes(0, 3, patience=fixed(2))}
    network = desk(visitors, discipline="preemptive")
    assert_takes(network, "wait", "low", 0)
    assert_takes(network, "delay", "low", 7)


def test_the_least_urgent_class_is_interrupted():
    visitors = {"high": comes(2, 1), "middle": comes(1, 4), "low": comes(0, 4)}
    network = desk(visitors, discipline="preemptive", servers=2)
    assert_takes(network, "delay", "middle", 4)
    assert_takes(network, "delay", "low", 5)


def test_the_last_started_is_interrupted():
    # The lows begin at 0 and 1, and end at 4 and 7. With the other victim, at 6 and 5.
    visitors = {"high": comes(2, 3), "low": comes(0, 4, batch=2)}
    network = desk(visitors, discipline="preemptive", servers=shifts(1, 2))
    assert share(network, "delay", "low", 4) == about(0.5)
    assert share(network, "delay", "low", 6.99) == about(0.5)


def test_the_interrupted_returns_to_the_front_of_its_class():
    # The second low begins at 4. It would at 3 if it went first.
    network = desk({"high": comes(1, 2), "low": comes(0, 2, batch=2)}, discipline="preemptive")
    assert share(network, "wait", "low", 3.99) == about(0.5)


def test_a_repaired_node_interrupts():
    visitors = {"high": comes(3.5, 1), "low": comes(2, 2)}
    assert_takes(desk(visitors, discipline="preemptive", breakdowns=BREAKS), "wait", "high", 0.5)


def test_nobody_is_interrupted_until_overtime_ends():
    visitors = {"high": comes(1.5, 1), "middle": comes(0, 2.25), "low": comes(0, 6)}
    network = desk(visitors, discipline="preemptive", servers=shifts(2, 1))
    assert_takes(network, "wait", "high", 0.75)


@pytest.mark.parametrize("discipline", ["fifo", "shared"])
def test_a_service_stands_still_while_the_node_is_down(discipline):
    network = desk({"only": comes(2, 5)}, discipline=discipline, breakdowns=BREAKS)
    assert_takes(network, "delay", "only", 7)


def test_overtime_goes_on_and_nothing_begins_until_fewer_are_busy_than_the_count():
    visitors = {"short": comes(0, 2), "long": comes(0, 5), "late": comes(1.5, 1)}
    network = desk(visitors, servers=shifts(2, 1))
    assert_takes(network, "delay", "long", 5)
    assert_takes(network, "wait", "late", 3.5)


def test_a_shift_changes_a_shared_speed_at_once():
    network = desk({"only": comes(0, 2, batch=2)}, discipline="shared", servers=shifts(2, 1))
    assert_takes(network, "delay", "only", 3)


def test_a_waiting_room_is_beside_the_servers_on_duty_or_still_busy():
    visitors = {"early": comes(0, 4, batch=2), "one": comes(2, 1), "two": comes(3, 1)}
    network = desk(visitors, servers=shifts(3, 1), waiting_room=1)
    assert share(network, "loss", "one") == 0
    assert share(network, "loss", "two") == about(1)


def test_the_first_blocked_moves_first_whatever_its_class():
    visitors = {"high": comes(0, 3), "low": comes(0, 2), "ahead": comes(0, 1)}
    network = desk(visitors, oven(4), servers=3, next="oven", discipline="priority")
    assert_takes(network, "delay", "low", 5)
    assert_takes(network, "delay", "high", 9)


def test_a_blocked_customer_keeps_its_server_and_moves_on_while_its_node_is_down():
    visitors = {"ahead": comes(0, 1), "blocked": comes(0, 1), "behind": comes(0, 1, next={})}
    network = desk(visitors, oven(2.5), next="oven", breakdowns=BREAKS)
    assert_takes(network, "delay", "blocked", 3.5)
    assert_takes(network, "wait", "behind", 4)


def test_a_blocked_customer_still_takes_its_share():
    visitors = {"ahead": comes(0, 1), "blocked": comes(1, 1), "behind": comes(2, 1, next={})}
    network = desk(visitors, oven(5), next="oven", discipline="shared")
    assert_takes(network, "delay", "behind", 2)


def test_only_the_last_piece_keeps_its_server_when_blocked():
    # One piece of the third is served from 2, and the other once the second has moved at 6.
    visitors = {"ahead": comes(0, 1), "blocked": comes(1, 1), "behind": comes(2, 1, next={})}
    network = desk(visitors, oven(5), next="oven", replicas=2, fan_out=2)
    assert_takes(network, "delay", "behind", 5)


def test_round_robin_takes_no_notice_of_the_queues():
    visitors = {
        "long": comes(0, 8),
        "short": comes(1, 1),
        "third": comes(3, 1),
        "last": comes(4, 1),
    }
    network = desk(visitors, replicas=2, balance="round-robin")
    assert_takes(network, "wait", "third", 5)
    assert_takes(network, "wait", "last", 0)
