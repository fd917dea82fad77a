"""Each pairing of a method with a network and an event is either unbiased or refused."""

import re
from functools import cache

import numpy as np
import pytest

import isim
from isim.engine.markov import cycles
from isim.methods.table import METHODS, serving
from tests.support import networks, oracles
from tests.support.cells import assert_agrees, experiment_of, problem_of, run_cell

LEVEL = 7
NODE_2, UNTIL_EMPTY = {"node": 2}, {"node": 2, "until": "node-empty"}
CASES = {
    "tandem": (networks.TANDEM, None),
    "slow first node": (networks.SLOW_FIRST, None),
    "numbered backwards": (networks.BACKWARDS, None),
    "three in line": (networks.THREE_IN_LINE, None),
    "feedback": (networks.FEEDBACK, None),
    "split": (networks.SPLIT, None),
    "a node nobody reaches": (networks.IDLE_NODE, None),
    "one node": (networks.tandem(1, 2), None),
    "servers": (networks.SERVERS, None),
    "capacities": (networks.FINITE, None),
    "backlog": (networks.TANDEM, {"start": [1, 3]}),
    "second queue": (networks.TANDEM, NODE_2),
    "second queue, backwards": (networks.BACKWARDS, {"node": 1}),
    "second queue, backlog": (networks.SLOW_FIRST, NODE_2 | {"start": [8, 3]}),
    "one queue on a loop": (networks.FEEDBACK, NODE_2),
    "one queue, servers": (networks.SERVERS, NODE_2),
    "until the node empties": (networks.TANDEM, UNTIL_EMPTY),
    "until it empties, capacities": (networks.FINITE, UNTIL_EMPTY | {"start": [5, 3]}),
    "steady state": (networks.TANDEM, {"steady_state": True}),
    "steady state of one queue": (networks.FEEDBACK, NODE_2 | {"steady_state": True}),
    "steady state, capacities": (networks.FINITE, {"steady_state": True}),
}
SERVED = {case: serving(problem_of(net, LEVEL, event)) for case, (net, event) in CASES.items()}


@cache
def truth(case):
    network, event = CASES[case]
    return oracles.overflow(network, LEVEL, event)


def options(method):
    return {"b": 3} if "b" in METHODS[method].options else None


@pytest.mark.parametrize(
    ("case", "method"), [(c, m) for c in CASES for m in SERVED[c] if m != "numerical"]
)
def test_a_method_that_serves_is_unbiased(case, method):
    network, event = CASES[case]
    paths = 1_000_000 if method in ("mc", "pw") else 50_000
    cell = run_cell(network, LEVEL, method, event, options(method), replications=paths)
    if cell.exact_re_percent == "inf":
        assert cell.status == "unreliable"
    else:
        assert_agrees(cell, truth(case))


@pytest.mark.parametrize("case", CASES)
def test_any_other_method_is_refused_with_a_reason_and_those_that_serve(case):
    network, event = CASES[case]
    assert {"numerical", "mc", "sda", "split", "auto"} <= set(SERVED[case])
    for method in METHODS.keys() - SERVED[case]:
        advice = re.escape(", ".join(SERVED[case]))
        with pytest.raises(isim.InputError, match=rf"{method} (needs|serves) .+{advice}"):
            experiment_of(network, LEVEL, method, event)


def test_the_cases_exercise_every_method():
    assert {method for served in SERVED.values() for method in served} == set(METHODS) - {
        "critical-path"
    }


def coverage(method, event=None, seeds=200):
    exact = oracles.overflow(networks.TANDEM, LEVEL, event)
    cells = [
        run_cell(networks.TANDEM, LEVEL, method, event, options(method), replications=2000, seed=s)
        for s in range(seeds)
    ]
    return np.mean([cell.interval[0] <= exact <= cell.interval[1] for cell in cells])


@pytest.mark.parametrize(
    ("method", "event"),
    [("sdh", None), ("reversal", None), ("com-theta", None), ("sdh", {"steady_state": True})],
)
def test_95_percent_intervals_cover_about_95_percent_of_the_time(method, event):
    # Three standard errors of a share of 0.95 in 200 runs are 0.046.
    assert 0.904 <= coverage(method, event) <= 0.996


def test_the_same_checks_reject_a_wrong_weight(monkeypatch):
    right = cycles.log_ratios
    monkeypatch.setattr(cycles, "log_ratios", lambda *arguments: right(*arguments) + 0.004)
    assert coverage("sdh", seeds=40) < 0.904
    cell = run_cell(networks.TANDEM, LEVEL, "sdh", options={"b": 3}, replications=50_000)
    with pytest.raises(AssertionError, match="< 4"):
        assert_agrees(cell, truth("tandem"))


@pytest.mark.parametrize("method", ["numerical", "mc", "sda", "auto"])
@pytest.mark.parametrize(
    ("level", "event", "answer"), [(16, None, 0), (10, NODE_2, 0), (5, {"start": [2, 3]}, 1)]
)
def test_a_foregone_answer_is_exact_and_says_why(method, level, event, answer):
    cell = run_cell(networks.FINITE, level, method, event)
    assert (cell.probability, cell.re_percent, cell.status) == (answer, None, "ok")
    assert f"exactly {answer}" in cell.notes[0]


@pytest.mark.parametrize("method", ["mc", "sda", "auto", "reversal"])
def test_three_servers_match_the_birth_death_formula(method):
    cell = run_cell(networks.tandem(2, 1, servers=3), 9, method)
    assert_agrees(cell, oracles.mmc_overflow(2, 1, 3, 9))


@pytest.mark.parametrize("method", ["mc", "sda", "auto"])
def test_three_servers_match_the_birth_death_share_of_time(method):
    event, network = {"steady_state": True}, networks.tandem(2, 1, servers=3)
    cell = run_cell(network, 9, method, event, replications=100_000)
    assert_agrees(cell, oracles.mmc_share_of_time(2, 1, 3, 9))


def test_max_steps_ends_a_hopeless_cell():
    cell = run_cell(networks.tandem(1, *[1.5] * 20), 500, "mc", max_steps=300)
    assert (cell.status, cell.probability) == ("skipped", None)
    assert "max_steps = 300" in cell.notes[0]
