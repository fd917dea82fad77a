"""The examples in the README and docs/ run, and their tables say what the code does."""

import re
import shutil
from pathlib import Path

import pytest

import isim as api
from isim.methods.table import METHODS
from tests.support import oracles
from tests.support.cells import assert_agrees, run_cell
from tests.support.commands import isim
from tests.support.networks import ROOT, TANDEM
from tests.what_serves_what import tables

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:yaml|sh)")])
def test_files_are_valid_and_commands_succeed(page):
    Path("docs").mkdir()
    for folder in ("docs", "."):
        shutil.copy(ROOT / "docs" / "latencies.csv", folder)
    for text in blocks(page, "yaml"):
        name = re.match(r"# (\S+\.yaml)", text)[1]
        Path(name).write_text(text, encoding="utf-8")
        assert "The file is valid" in isim(f"check {name}").stdout
    for line in re.findall(r"^(?:\.venv/bin/)?isim ([^#\n]*)", "".join(blocks(page, "sh")), re.M):
        assert isim(line + " -j 1" * (not line.startswith(("check", "list", "fit")))).stdout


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


def test_the_tables_of_what_serves_what_come_from_the_methods():
    assert f"\n\n{tables()}\n\n" in PAGES["methods.md"].read_text("utf-8")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)#?([^)]*)\)", PAGES[page].read_text("utf-8"))
    for target, anchor in links:
        path = PAGES[page].parent / target
        assert path.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in path.read_text("utf-8").lower()
