"""A title or a label is never markup, a formula or a path."""

import csv
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.commands import isim, write_experiment
from tests.support.networks import TANDEM

TITLE = "=../../x [red]a[/red] | b_c 5% \\end $x^$ {&#~} 队列"


@pytest.fixture(autouse=True)
def experiment(in_an_empty_folder):
    methods = {"numerical": {"label": "=1|2"}, "pw": {"label": "_[bold]$\\oops$"}}
    write_experiment(title=TITLE, network=TANDEM, levels=5, replications=2000, methods=methods)


def printed(form):
    return isim(f"run net.yaml --format {form}").stdout


def test_in_the_terminal():
    text = printed("table")
    assert text.startswith(TITLE)
    assert "_[bold]$\\oops$" in text


def test_in_markdown():
    heading, rule, row = [line for line in printed("markdown").splitlines() if line[:1] == "|"][:3]
    assert "=1\\|2" in heading
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in (heading, rule, row)} == {4}


def test_in_csv():
    row = next(csv.DictReader(printed("csv").splitlines()))
    assert (row["title"], row["label"]) == ("'" + TITLE, "'=1|2")


def test_in_latex():
    assert r"b\_c 5\% \textbackslash{}end \$x" in printed("latex")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles():
    Path("table.tex").write_text(printed("latex"), encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "table.tex"]
    assert subprocess.run(command, capture_output=True).returncode == 0


def test_in_a_plot():
    isim("run net.yaml --plot plot.svg")
    drawn = Path("plot.svg").read_text("utf-8")
    assert "$x^$" in drawn
    assert "_[bold]$\\oops$" in drawn


def test_in_a_file_name(tmp_path):
    isim("run net.yaml --out deep/er/out")
    saved = [path.relative_to(tmp_path) for path in tmp_path.rglob("*.*") if path.stem != "net"]
    assert [str(path.parent) for path in saved] == ["deep/er/out"] * 2
