import numpy as np
import pytest

import isim
from tests.support.cells import experiment_of
from tests.support.networks import BACKWARDS, FEEDBACK, IDLE_NODE, SERVERS, random_network, tandem


def system(network):
    return experiment_of(network, 5, "mc").system.jackson


def test_flows_solve_the_traffic_equations():
    # 0.8 γ1 = 0.5 + 0.25 γ2 and γ2 = 0.3 + 0.5 γ1.
    assert system(FEEDBACK).flows == pytest.approx([23 / 27, 0.3 + 23 / 54])


def test_load_is_shared_among_servers():
    assert system(SERVERS).loads == pytest.approx([1 / 3.3, 1 / 2.7])


def test_a_node_that_nobody_reaches_has_no_load():
    assert system(IDLE_NODE).loads[1] == 0


def test_the_last_of_equal_loads_is_the_bottleneck():
    assert system(tandem(1, 2, 2, 3)).bottleneck == 1


def test_a_tandem_is_known_whatever_its_numbering():
    assert system(BACKWARDS).line == (1, 0)
    assert system(FEEDBACK).line is None


@pytest.mark.parametrize("seed", range(10))
def test_the_reversed_network_carries_each_flow_backwards(seed):
    network = system(random_network(seed))
    back = network.reversed()
    forward_flows = network.flows[:, None] * network.shares
    np.testing.assert_allclose(back.flows[:, None] * back.shares, forward_flows.T, atol=1e-12)


def test_a_row_that_sums_to_one_up_to_rounding_is_accepted():
    routing = [[0, 0.5, 0.5000000000000002], [0, 0, 0], [0, 0, 0]]
    network = system(tandem(1, 2, 2, 2, routing=routing))
    assert network.moves.rate.min() == pytest.approx(1)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (tandem(0.5, 1, 0.4), "node 2 is unstable"),
        (tandem(1, 2, 1), "node 2 is unstable"),
        (tandem(1, 9, 9, routing=[[0, 0.5], [0.6, 0.5]]), "node 2 sum to 1.1"),
        (tandem(1, 9, 9, routing=[[0, 0.5], [0, 1]]), "node 2 can never leave"),
        (tandem([0, 0], 1, 1), "nobody arrives"),
        (tandem(1, {"deterministic": {"value": 1.5}}), "node 1 is unstable"),
    ],
)
def test_an_impossible_network_is_refused_with_its_node(network, message):
    with pytest.raises(isim.InputError, match=message):
        system(network)


def test_a_node_with_a_capacity_may_be_overloaded_and_shields_the_next():
    assert system(tandem(3, 2, 2.5, capacity=[4, "inf"])).loads == pytest.approx([1.5, 0.8])
