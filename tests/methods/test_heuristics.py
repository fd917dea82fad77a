import math

import numpy as np
import pytest

import isim
from isim.methods.base import MarkovDesign
from isim.methods.twists import juneja_nicola, twist
from isim.model.jackson import Jackson
from tests.support import oracles
from tests.support.cells import assert_agrees, bundled_cell, digits, experiment_of, run_cell
from tests.support.networks import EXACT, FEEDBACK, SPLIT, TANDEM, reference, tandem

SOUND_ROWS = [
    row
    for row in reference("exact-error")
    if row["re_percent_at_1e6"] < 1 and row["level"] <= 50 and row["config"] != "tandem3"
]


@pytest.mark.parametrize("row", SOUND_ROWS, ids=lambda r: f"{r['config']}-{r['method']}")
def test_the_papers_cells_have_the_exact_value_and_the_true_error(row):
    name, level = row["config"], int(row["level"])
    cell = bundled_cell(name, level, row["method"], b=str(row["b"]) or None, replications=250_000)
    assert_agrees(
        cell, EXACT.get((name, level)) or bundled_cell(name, level, "numerical").probability
    )
    assert cell.status == "ok"
    assert cell.steps / cell.replications == pytest.approx(row["mean_steps"], rel=0.01)
    if row["method"] != "sdh-full":
        assert cell.re_percent == pytest.approx(2 * row["re_percent_at_1e6"], rel=0.25)


def test_an_estimate_far_below_the_range_of_doubles():
    cell = bundled_cell("table3", 1000, "sdh-a", replications=20_000)
    assert (cell.probability, cell.interval) == (None, None)
    assert abs(cell.errors_from(math.log10(1.306471) - 601)) < 4
    assert cell.re_percent < 1


def test_interchange_turns_table_4_into_the_easier_table_3():
    swapped = run_cell(tandem(0.1, 0.4, 0.5), 50, "sdh", options={"b": 3, "interchange": True})
    assert_agrees(swapped, EXACT["table4", 50])
    assert swapped.exact_re_percent == pytest.approx(0.1332 * math.sqrt(50), rel=0.01)


@pytest.mark.parametrize(("nodes", "is_on"), [(2, False), (3, True)])
def test_interchange_is_on_by_default_past_two_nodes(nodes, is_on):
    experiment = experiment_of(tandem(1, *[3] * nodes), 9, "sdh")
    assert experiment.methods[0].options.interchange is is_on


@pytest.mark.parametrize(("network", "event"), [(FEEDBACK, None), (TANDEM, {"start": [2, 0]})])
def test_interchange_is_refused_where_it_would_change_the_answer(network, event):
    with pytest.raises(isim.InputError, match="would change the answer"):
        experiment_of(network, 9, "sdh", event, {"interchange": True})


def test_sdh_full_refuses_a_b_that_would_never_end():
    with pytest.raises(isim.InputError, match="Give a finite b"):
        experiment_of(TANDEM, 9, "sdh-full", options={"b": "inf"})


def test_b_may_differ_by_node():
    cell = run_cell(SPLIT, 10, "sdh-full", options={"b": [2, 5, 4]}, replications=100_000)
    assert cell.b == [2, 5, 4]
    assert_agrees(cell, oracles.overflow(SPLIT, 10))


def test_b_by_level_takes_the_nearest():
    experiment = experiment_of(TANDEM, [5, 30, 90], "sdh", options={"b": {25: 4, 100: 5}})
    assert [cell.b for cell in isim.run(experiment, jobs=1).cells] == [4, 4, 5]


def test_the_best_b_has_the_least_true_work_and_the_digits_of_that_b():
    cells = [bundled_cell("table5", 25, "sdh", b=b, replications=20_000) for b in range(13)]
    finite = [cell for cell in cells if cell.exact_re_percent != "inf"]
    assert len(finite) < len(cells)
    least = min(finite, key=lambda cell: cell.exact_re_percent**2 * cell.steps)
    best = bundled_cell("table5", 25, "sdh", b="best", replications=20_000)
    assert digits([best]) == digits([least])


def test_the_juneja_nicola_program_where_the_closed_form_fails():
    network = Jackson.tandem(0.1, (0.2, 0.7))
    constants = juneja_nicola(network, 1)
    np.testing.assert_allclose(constants, [4.68046, 10.95337], rtol=1e-5)
    rates = network.moves.rate * twist(network, constants).factors
    np.testing.assert_allclose(rates, [0.46805, 0.46805, 0.06391], atol=1e-5)


@pytest.mark.parametrize("method", ["jn", "sda"])
@pytest.mark.parametrize(("level", "truth"), [(20, 1.431762e-6), (60, 1.301043e-18)])
def test_overflow_until_the_node_empties(method, level, truth):
    event = {"node": 2, "until": "node-empty", "start": [1, 1]}
    options = {"b": 4} if method == "sda" else None
    cell = run_cell(tandem(1, 4, 2), level, method, event, options, replications=100_000)
    assert_agrees(cell, truth)


def test_steady_state_agrees_with_the_product_form():
    first, second = 0.18 / 0.42, 0.18 / 0.4
    truth = ((1 - first) * second**51 - (1 - second) * first**51) / (second - first)
    event = {"steady_state": True}
    cell = run_cell(tandem(0.18, 0.42, 0.4), 50, "sdh", event, {"b": 6}, replications=200_000)
    assert_agrees(cell, truth, most_re_percent=1)


def test_too_many_classes_for_a_table_still_give_the_exact_value(monkeypatch):
    monkeypatch.setattr(MarkovDesign, "true_error", lambda *_: None)
    network = tandem(1, *[9] * 7, 3)
    cell = run_cell(network, 7, "sdh-full", options={"b": 40}, replications=100_000)
    assert_agrees(cell, run_cell(network, 7).probability)
