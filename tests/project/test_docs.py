"""The examples in the README and docs/ run, and their tables say what the code does."""

import re
from pathlib import Path

import pytest

import isim as api
from isim.methods.table import METHODS, serving
from tests.support import oracles
from tests.support.cells import assert_agrees, problem_of, run_cell
from tests.support.commands import isim
from tests.support.networks import FEEDBACK, ROOT, TANDEM, THREE_IN_LINE, tandem

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:yaml|sh)")])
def test_files_are_valid_and_commands_succeed(page):
    for text in blocks(page, "yaml"):
        name = re.match(r"# (\S+\.yaml)", text)[1]
        Path(name).write_text(text, encoding="utf-8")
        assert "The file is valid" in isim(f"check {name}").stdout
    for line in re.findall(r"^(?:\.venv/bin/)?isim ([^#\n]*)", "".join(blocks(page, "sh")), re.M):
        assert isim(line + " -j 1" * (not line.startswith(("check", "list")))).stdout


def test_the_python_example(capsys):
    (example,) = blocks("commands.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.count(" ok\n") == 4


def test_the_worked_example_adds_a_method(monkeypatch):
    (example,), names = blocks("architecture.md", "python"), {}
    exec(example, names)
    monkeypatch.setitem(METHODS, "half", names["Half"]())
    cell = run_cell(TANDEM, 8, "half", replications=200_000)
    assert_agrees(cell, oracles.overflow(TANDEM, 8))
    assert cell.exact_re_percent is not None


def test_the_readme_shows_the_exact_values_of_table_3():
    shown = blocks("README.md", "text")[0]
    for cell in api.run(api.load("table3", methods="numerical")).cells:
        assert re.search(rf"{cell.level} +{cell.probability:.4e}", shown)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "critical-path"])
def test_the_table_of_what_serves_what(method):
    def serves(network, *events):
        return any(method in serving(problem_of(network, 5, event)) for event in events)

    either = [{}, {"node": 2}]
    reach = "any" if serves(FEEDBACK, *either) else "tandem"
    truth = [
        reach if serves(THREE_IN_LINE, *either) else "two-node tandem",
        serves(TANDEM, {}),
        serves(TANDEM, {"node": 2}),
        serves(TANDEM, *(event | {"start": [2, 1]} for event in either)),
        serves(TANDEM, {"node": 2, "until": "node-empty"}),
        serves(TANDEM, *(event | {"steady_state": True} for event in either)),
        serves(TANDEM | {"servers": 2}, *either),
        serves(TANDEM | {"capacity": 9}, *either),
        serves(tandem(1, 3, {"erlang": {"phases": 2, "mean": 0.3}}), *either),
    ]
    section = PAGES["methods.md"].read_text("utf-8").partition("## What serves what")[2]
    network, *marks = re.search(rf"^\| `{method}` \|(.*)\|$", section, re.M)[1].split("|")
    assert [network.strip(), *(bool(mark.strip()) for mark in marks)] == truth


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)#?([^)]*)\)", PAGES[page].read_text("utf-8"))
    for target, anchor in links:
        path = PAGES[page].parent / target
        assert path.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in path.read_text("utf-8").lower()
