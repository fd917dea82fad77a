"""`mc` against the plain simulator, on random systems with every kind of question."""

import pytest

from tests.support.cells import assert_agrees, run_cell
from tests.support.plain.answers import plain_answer
from tests.support.random_questions import KINDS, random_case


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_mc_agrees_with_the_plain_simulator(seed):
    network, event, level = random_case(seed, rarity=0.25)
    truth, re_percent = plain_answer(network, event, level, events=20_000)
    assert re_percent < 15
    cell = run_cell(network, level, "mc", event, replications=50_000, seed=2)
    assert_agrees(cell, truth, truth_re_percent=re_percent)
