"""`isim fit` as it is typed, and the examples of its pages."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.support.commands import isim, isim_json
from tests.support.networks import ROOT


@pytest.fixture
def times():
    np.savetxt("times.csv", np.random.default_rng(0).exponential(20, 300))


def test_a_saved_fit_is_shown_and_drawn_without_its_data(times):
    table = isim("fit times.csv --unit ms").stdout
    Path("fit.json").write_text(isim("fit times.csv --unit ms --format json").stdout)
    Path("times.csv").unlink()
    assert isim("show fit.json --plot fit.svg").stdout == table
    assert "exponential" in Path("fit.svg").read_text()
    assert re.search(r"^service: \{exponential: \{mean: [\d.]+ms\}\}$", table, re.M)
    rows = list(csv.DictReader(io.StringIO(isim("show fit.json --format csv").stdout)))
    assert rows[0]["family"] == "exponential"
    for name in ("markdown", "latex"):
        assert "service: " in isim(f"show fit.json --format {name}").stdout


def test_the_unit_of_the_cells_is_turned_into_the_one_asked_for():
    assert "{value: 1.5s}" in isim("fit - --unit s", stdin="1500ms\n" * 9).stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--unit parsec", "--unit: there is no unit"),
        ("--timestamps --gaps", "not both"),
        ("--timestamps --every 1h", "needs both"),
        ("--every 1 --period 2", "Add --timestamps"),
        ("--timestamps --every 1h --period 1d", "Give theirs with --unit"),
        ("--timestamps --every 2 --period 5", "whole multiple"),
        ("--timestamps --every 0 --period 5", "--every: "),
        ("--timestamps --every 1h --period 1d --unit s", "some rates are unknown"),
    ],
)
def test_bad_flags_are_named(times, flags, message):
    assert message in isim(f"fit times.csv {flags}", exits=2).stderr


@pytest.mark.parametrize("page", ["fitting.md", "data-files.md"])
def test_the_examples_run_and_print_their_best_fit_as_yaml(page):
    text = (ROOT / "docs" / page).read_text("utf-8")
    exec("".join(re.findall(r"^```python\n(.*?)^```", text, re.S | re.M)), {})
    for name, content in re.findall(r"`(\S+)`:\n\n```csv\n(.*?)^```", text, re.S | re.M):
        Path(name).write_text(content, encoding="utf-8")
    for line in re.findall(r"^\$ isim (.*)", text, re.M):
        document = isim_json(line)
        assert list(yaml.safe_load(document["yaml"]).values()) == [document["best"]]
