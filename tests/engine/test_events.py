"""The event engine, through `mc`, against exact values."""

import os

import numpy as np
import pytest
from scipy import stats

from isim.engine.events import runner
from isim.engine.events.state import simulation as state
from tests.support import tagged_chain
from tests.support.cells import assert_agrees, run_cell
from tests.support.networks import mild_question, random_phase_network, tandem

STEADY = {"steady_state": True}


def fixed(value):
    return {"deterministic": {"value": value}}


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_with_phases_agree_with_the_solve(seed):
    network = random_phase_network(seed)
    event, level = mild_question(network, seed)
    cell = run_cell(network, level, "mc", event, replications=100_000)
    assert_agrees(cell, run_cell(network, level, event=event).probability)


def test_busy_periods_that_bear_on_each_other_are_counted_in_the_long_run():
    slow = {"mmpp": {"rates": [1.8, 0.1], "switching": [[0, 0.02], [0.02, 0]]}}
    cell = run_cell(tandem(slow, 2.5), 4, "mc", replications=200_000)
    assert_agrees(cell, run_cell(tandem(slow, 2.5), 4).probability, 2)


def test_infinite_servers_follow_the_poisson_law_whatever_the_service():
    network = tandem(8, {"weibull": {"shape": 0.5, "scale": 0.5}}, servers="inf")
    cell = run_cell(network, 12, "mc", STEADY, replications=2_000_000)
    assert_agrees(cell, stats.poisson(8).sf(11), 2)


def test_at_equal_times_a_service_ends_before_a_customer_arrives():
    def loss(service):
        # Behind another node, so that no bound answers in the engine's place.
        network = tandem(fixed(0.3), fixed(0.25), fixed(service), capacity=1)
        return run_cell(network, 1, "mc", {"kind": "loss"}, replications=50_000)

    assert loss(0.1 + 0.2).hits == 0
    assert loss(0.31).probability == pytest.approx(0.5, abs=0.02)


def test_at_equal_times_the_highest_node_ends_its_service_first():
    def overflows(routing, node):
        network = {"arrival": [1e-9, 0], "service": [fixed(1), fixed(1)], "routing": routing}
        event = {"node": node, "start": [1, 1]}
        return run_cell(network, 2, "mc", event, replications=100).hits

    assert overflows([[0, 1], [0, 0]], node=2) == 0
    assert overflows([[0, 0], [1, 0]], node=1) == 100


def test_a_delay_that_equals_the_time_is_not_longer():
    network = tandem(fixed(1), fixed(0.1), fixed(0.2))
    assert run_cell(network, 0.3, "mc", {"kind": "delay"}).hits == 0
    assert run_cell(network, 0.29, "mc", {"kind": "delay"}).probability == pytest.approx(
        1, abs=0.02
    )


@pytest.mark.parametrize("method", ["mc", "split"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(method, unit):
    def cell(unit):
        sizes = {"discrete": {"probabilities": [0.5, 0.5], "values": [1, 4], "speed": 10 / unit}}
        service = [sizes, fixed(0.4 * unit), {"lognormal": {"mean": unit, "cv": 1}}]
        network = tandem(1 / unit, *service, servers=[1, 1, 2], capacity=[6, "inf", 6])
        return run_cell(network, 5, method, STEADY, replications=50_000)

    usual = cell(1)
    assert_agrees(cell(unit), usual.probability, truth_re_percent=usual.re_percent)


BURSTS = {"mmpp": {"rates": [3, 0], "switching": [[0, 0.6], [0.3, 0]]}}
ERLANG = {"erlang": {"phases": 2, "mean": 0.6}}
TAGGED = {
    "overtaken at two servers": (
        tandem(1, {"hyperexponential": {"mean": 1, "cv": 1.5}}, 2, servers=[2, 1], capacity=5),
        None,
    ),
    "lost on the way": (tandem(BURSTS, 2, ERLANG, capacity=[4, 2]), None),
    "routed back": (tandem(0.6, ERLANG, 2, routing=[[0.2, 0.5], [0.4, 0]], capacity=5), None),
    "one visit on a loop": (
        tandem(1, 3, ERLANG, routing=[[0, 1], [0.2, 0.2]], servers=[1, 2], capacity=5),
        2,
    ),
}


@pytest.mark.parametrize(("method", "time"), [("mc", 3), ("split", 12)])
@pytest.mark.parametrize("case", TAGGED)
def test_the_delay_of_a_customer_agrees_with_the_chain(case, method, time):
    network, node = TAGGED[case]
    event, time = {"kind": "delay", "node": node}, time / (2 if node else 1)
    cell = run_cell(network, time, method, event, replications=10**7, target_re=0.06)
    assert_agrees(cell, tagged_chain.delay_tail(network, event, [time])[0], 6)


@pytest.mark.parametrize("time", [0, 0.7])
def test_the_wait_on_a_loop_agrees_with_the_chain(time):
    network, event = TAGGED["one visit on a loop"][0], {"kind": "wait", "node": 2}
    cell = run_cell(network, time, "mc", event, replications=100_000)
    assert_agrees(cell, tagged_chain.delay_tail(network, event, [time])[0])


@pytest.mark.parametrize(("method", "room"), [("mc", 6), ("split", 30)])
def test_bursts_lose_more_customers_than_the_share_of_time_full(method, room):
    network = tandem(BURSTS, {"erlang": {"phases": 2, "mean": 0.45}}, capacity=room)
    settings = {"replications": 10**7, "target_re": 0.05}
    lost, full = (
        run_cell(network, room, method, e, **settings) for e in ({"kind": "loss"}, STEADY)
    )
    assert_agrees(lost, tagged_chain.loss(network, {"kind": "loss"}))
    assert_agrees(full, tagged_chain.share_of_time_full(network, 1))
    assert lost.interval[0] > 2 * full.interval[1]


def test_a_wait_is_split_in_a_network_that_needs_a_warm_up():
    centre, event = tandem(10, 1, servers=14), {"kind": "wait"}
    cell = run_cell(centre, 2, "split", event, replications=10**8, target_re=0.1)
    assert_agrees(cell, run_cell(centre, 2, event=event).probability, 10)


@pytest.mark.parametrize("method", ["mc", "split"])
@pytest.mark.parametrize("second", [0.5, ERLANG])
def test_the_first_arrival_counts_towards_level_1(method, second):
    network = {"arrival": [0.4, second], "service": [ERLANG, 9], "capacity": 6}
    cell = run_cell(network, 1, method, {"node": 2})
    assert_agrees(cell, run_cell(network, 1, event={"node": 2}).probability)


def test_more_busy_servers_than_memory_holds_are_declined():
    cell = run_cell(tandem(1e8, fixed(1), servers="inf"), 5, "mc", STEADY)
    assert cell.status == "skipped"
    assert "--max-memory" in cell.notes[0]


def test_a_deterministic_queue_that_fills_slowly_is_waited_for():
    network = tandem(fixed(1), fixed(1.05), capacity=20)
    cell = run_cell(network, 10, "mc", {"kind": "wait"})
    assert cell.probability == pytest.approx(1 / 1.05, abs=0.02)


def test_the_tables_of_customers_and_retrials_grow():
    queue = tandem(0.8, fixed(1), capacity=60)
    cell = run_cell(queue, 60, "split", {"kind": "loss"}, replications=1e9, target_re=0.2)
    assert_agrees(cell, run_cell(queue, 60, event={"kind": "loss"}).probability, 20)


def test_a_short_time_keeps_its_digits_after_a_long_one():
    network = tandem(1e-12, {"uniform": {"low": 1e-9, "high": 2e-9}}, servers=2)
    cell = run_cell(network, 1.75e-9, "mc", {"kind": "delay"})
    assert_agrees(cell, 0.25)


def test_two_clocks_that_ring_within_an_instant_keep_their_order():
    """Of the gaps and services, three in five are below 1e-12. All who come in one are lost."""
    gaps, services = ({"gamma": {"shape": 1 / 64, "rate": rate}} for rate in (1, 2))
    network = {"nodes": {"desk": {"arrival": gaps, "service": services, "capacity": 1}}}
    cell = run_cell(network, None, "mc", {"kind": "loss"}, replications=2e7)
    # The kth gap ends within the service if a beta variable is below 1/3.
    lost = stats.beta.cdf(1 / 3, np.arange(1, 10_000) / 64, 1 / 64).sum()
    assert_agrees(cell, lost / (1 + lost), most_re_percent=0.05)


def test_clockwork_stays_in_step_for_a_long_run():
    lines = {"arrival": [fixed(0.1), fixed(0.3), 0, 0], "service": [fixed(0.1), fixed(0.3)] * 2}
    network = lines | {"routing": np.eye(4, k=2).tolist(), "capacity": 1}
    assert run_cell(network, 1, "mc", {"kind": "loss"}, replications=5e6).hits == 0


if os.environ.get("NUMBA_BOUNDSCHECK") == "1":

    def test_a_table_that_does_not_grow_is_caught(monkeypatch):
        monkeypatch.setitem(runner.GROWING, state.NEEDS_ACTORS, ("actors",))
        assert "IndexError" in run_cell(tandem(1, fixed(0.5)), 3, "mc").notes[0]
