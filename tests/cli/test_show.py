"""Files saved with a released format must open, whole, in every later release."""

import csv
import json
from pathlib import Path

import pytest

import isim as api
from tests.support.commands import isim, isim_json
from tests.support.networks import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "format-1"
RESULTS = sorted(FIXTURES.glob("*.json"))


@pytest.fixture(params=RESULTS, ids=lambda path: path.stem)
def saved(request):
    return request.param


def test_a_saved_result_comes_back_whole(saved, monkeypatch):
    document = json.loads(saved.read_text())
    assert isim_json(f"show {saved}") == document
    # Only to run it again does it need its data file.
    monkeypatch.chdir(FIXTURES)
    if "experiment" in document:
        assert api.build(document["experiment"]).to_document() == document["experiment"]


def test_a_saved_result_prints_in_every_format(saved):
    table, markdown, latex, rows = (
        isim(f"show {saved} --format {form}").stdout
        for form in ("table", "markdown", "latex", "csv")
    )
    assert table.split()[0] in markdown
    assert latex.count(r"\begin{tabular}") == markdown.count("### ")
    assert len(list(csv.DictReader(rows.splitlines()))) >= 2


def test_a_saved_result_can_be_drawn(saved):
    isim(f"show {saved} --plot plot.png")
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["every-key", "any-times", "named"])
def test_a_format_1_experiment_file_keeps_its_meaning(name):
    saved = json.loads((FIXTURES / f"{name}.json").read_text())
    assert api.load(FIXTURES / f"{name}.yaml").to_document() == saved["experiment"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("levels: 5", "not a saved result"),
        ('{"format": 2}', "this isim reads up to 1"),
        ('{"format": 1, "cells": []}', "damaged"),
    ],
)
def test_anything_else_is_refused(text, cause):
    assert cause in isim("show -", exits=2, stdin=text).stderr
