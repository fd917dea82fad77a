"""The reference questions that have a route, less the slowest, which the benchmark solves."""

import pytest

import isim
from tests.support.questions import WITHOUT_A_ROUTE, questions

SLOW = {"bursty-loop", "on-off-pair", "erlang-triple-3-12"}


@pytest.mark.parametrize("name", sorted(set(questions()) - WITHOUT_A_ROUTE - SLOW))
def test_the_exact_value(name):
    question = questions()[name]
    (cell,) = isim.run(isim.build(question["experiment"] | {"methods": "numerical"}), jobs=1).cells
    assert cell.probability == pytest.approx(question["value"], rel=2e-4, abs=0)


@pytest.mark.parametrize("name", sorted(WITHOUT_A_ROUTE))
def test_a_delay_without_a_formula_is_refused(name):
    with pytest.raises(isim.InputError, match="numerical has no formula for this delay"):
        isim.build(questions()[name]["experiment"] | {"methods": "numerical"})
