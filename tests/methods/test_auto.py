import math

import pytest

import isim
from tests.support import oracles
from tests.support.cells import assert_agrees, bundled_cell, run_cell
from tests.support.networks import EXACT, FINITE, SERVERS, SPLIT, TANDEM, random_network, tandem

TWENTY = tandem(1, *[2] * 20)


@pytest.mark.parametrize("name", [name for name, level in EXACT if level == 100])
def test_every_network_of_the_papers(name):
    cell = bundled_cell(name, 100, "auto")
    assert_agrees(cell, EXACT[name, 100], most_re_percent=0.2)
    assert cell.status == "ok"
    assert cell.notes[0].startswith("auto chose reversal")


@pytest.mark.parametrize(("level", "truth"), [(100, 2.627e-9), (1000, 8.96e-262)])
def test_twenty_nodes_in_tandem(level, truth):
    cell = run_cell(TWENTY, level, "auto", target_re="2%", replications=10**7)
    assert_agrees(cell, truth, most_re_percent=2, truth_re_percent=0.3)


def test_it_notices_when_overflow_is_not_rare():
    cell, plain = (run_cell(TWENTY, 25, method, replications=2000) for method in ("auto", "mc"))
    assert cell.notes[0] == "auto chose mc: overflow is not rare."
    assert 0 < cell.probability < 1
    assert_agrees(cell, plain.probability, truth_re_percent=plain.re_percent)


def test_intervals_on_random_networks_hold_the_exact_value():
    def holds(seed):
        network = random_network(seed, servers=seed % 3 == 0)
        low, high = run_cell(network, 14, "auto", seed=seed, replications=5000).interval
        return low <= run_cell(network, 14).probability <= high

    # Three standard errors below 95% of 60.
    assert sum(map(holds, range(60))) >= 52


@pytest.mark.parametrize(("network", "node"), [(TANDEM, 1), (TANDEM, 2), (SERVERS, 2), (SPLIT, 3)])
def test_reversal_plays_roulette_for_one_node(network, node):
    low, high = (
        run_cell(network, level, "reversal", {"node": node}, replications=200_000)
        for level in (30, 300)
    )
    assert_agrees(low, run_cell(network, 30, event={"node": node}).probability, 0.5)
    assert high.steps < 2 * low.steps


def test_reversal_with_several_servers():
    cell = run_cell(SERVERS, 40, "reversal", replications=200_000)
    assert_agrees(cell, run_cell(SERVERS, 40).probability, 0.5)


def test_reversal_declines_where_its_paths_would_never_end():
    cell = run_cell(tandem(1, *[1.25] * 20), 40, "reversal")
    assert cell.status == "skipped"
    assert "not rare enough" in cell.notes[0]


def test_without_a_product_form_it_picks_among_the_other_methods():
    event = {"node": 2, "until": "node-empty"}
    cell = run_cell(FINITE, 9, "auto", event)
    assert cell.notes[0].startswith("auto chose sda with b = ")
    assert_agrees(cell, oracles.overflow(FINITE, 9, event))


@pytest.mark.parametrize(
    ("service", "methods"),
    [(2, ["numerical", "auto"]), ({"deterministic": {"value": math.pi / 6}}, ["auto"])],
)
def test_a_file_without_methods_runs_auto_and_numerical_where_that_applies(service, methods):
    experiment = isim.build({"network": tandem(1, service), "levels": 5})
    assert [spec.name for spec in experiment.methods] == methods


def test_a_network_that_never_empties_is_not_sampled_in_steady_state_and_warns_per_cycle():
    centre = tandem(18, 0.2, servers=100)
    cell = run_cell(centre, 130, "auto", {"steady_state": True})
    assert cell.status == "skipped"
    assert "1e39 steps to empty" in cell.notes[0]
    assert "set event.steady_state" in run_cell(centre, 130).notes[0]


def test_it_says_when_only_plain_simulation_is_left():
    cell = run_cell(tandem(1, *[9] * 14, capacity=20), 9, "auto", replications=2000)
    assert "auto chose mc: no other method serves this network and event." in cell.notes
