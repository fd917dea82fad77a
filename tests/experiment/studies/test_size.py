"""`isim size`, for every kind of question."""

import math

import pytest

from isim.experiment.studies.size import probes
from tests.support.cells import bundled_cell
from tests.support.commands import isim_json, write_experiment
from tests.support.networks import EXACT, FINITE, THREE_IN_LINE


@pytest.mark.parametrize(
    ("target", "log10"), [("1e-9", -9), ("0.5", math.log10(0.5)), ("1e-400", -400)]
)
def test_size_gives_the_level_that_numerical_confirms_on_both_sides(target, log10):
    result = isim_json(f"size table3 --probability {target}")
    sides = [result["level"] - 1, result["level"]]
    below, at = (bundled_cell("table3", level, "numerical").log10_probability for level in sides)
    assert at <= log10 < below
    assert [cell["level"] for cell in result["cells"]] == sides


def test_size_samples_where_no_solve_fits_and_says_when_it_cannot_tell():
    line = "size tandem4 --max-memory 1MB --probability"
    clear, close = (isim_json(f"{line} {p}") for p in ("2e-34", EXACT["tandem4", 50]))
    assert {cell["method"] for cell in clear["cells"]} == {"auto"}
    assert (clear["level"], clear["certain"]) == (50, True)
    assert not close["certain"]
    assert "cannot tell" in close["notes"][0]


def test_size_stops_where_the_level_cannot_be_reached():
    write_experiment(network=FINITE)
    result = isim_json("size net.yaml --probability 1e-30")
    assert result["level"] == 16
    assert "more than there is room for" in result["notes"][0]
    assert "event.kind: loss" in result["notes"][1]


def test_size_samples_where_a_solve_would_be_slow(monkeypatch):
    write_experiment(network=THREE_IN_LINE, event={"node": 2})
    exact = isim_json("size net.yaml --probability 1e-15")
    monkeypatch.setattr(probes, "QUICK_STATES", 0)
    sampled = isim_json("size net.yaml --probability 1e-15")
    assert [each["cells"][0]["method"] for each in (exact, sampled)] == ["numerical", "auto"]
    assert sampled["level"] == exact["level"]
