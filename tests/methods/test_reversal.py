"""Time reversal at the lowest level, where a path is always on the boundary."""

import pytest

from tests.support import oracles
from tests.support.cells import assert_agrees, run_cell
from tests.support.networks import FEEDBACK, SPLIT, THREE_IN_LINE


@pytest.mark.parametrize("network", [THREE_IN_LINE, SPLIT, FEEDBACK])
def test_the_chance_that_a_node_is_visited_at_all(network):
    cell = run_cell(network, 1, "reversal", {"node": 2}, max_steps=3000)
    assert_agrees(cell, oracles.overflow(network, 1, {"node": 2}, cut=20))
