"""Every command and format works on nodes by name, and calls them by it."""

import json
import re
from pathlib import Path

import matplotlib
import pytest

import isim as api
from tests.support.commands import isim, isim_json, write_experiment
from tests.support.networks import named, tandem


def line(**more):
    web, db = {"arrival": 1, "service": 2, "next": "d_b"}, {"service": 3, **more}
    return {"nodes": {"web": web, "d_b": db}}


@pytest.mark.parametrize(
    ("command", "event", "words"),
    [
        ("check", None, "The bottleneck is web."),
        ("run", {"node": "d_b", "start": {"web": 2}}, "d_b reaches L"),
        ("run", {"kind": "delay", "node": "d_b"}, "offered to d_b"),
        ("compare", {"node": "d_b"}, "d_b reaches L"),
        ("size --probability 1e-3", {"kind": "wait", "node": "web"}, "offered to web"),
        ("sweep-b", None, "The best b"),
        ("learn", None, "SDA learning"),
        ("path", {"node": "d_b"}, "overflow of d_b"),
    ],
)
def test_a_command_in_every_format(command, event, words):
    sweep = {"b": [1, 2], "replications": 1000}
    write_experiment(network=line(), event=event, levels=5, replications=2000, sweep=sweep)
    result = isim_json(f"{command} net.yaml" + " -j 1" * (command != "check"))
    assert list(result["experiment"]["network"]["nodes"]) == ["web", "d_b"]
    for form in ("table", "markdown", "latex", "csv"):
        text = isim(f"show - --format {form}", stdin=json.dumps(result)).stdout
        assert not re.search(r"[Nn]ode \d", text)
        assert form == "csv" or words in " ".join(text.replace("\\_", "_").split())
    if command != "check":
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            isim("show - --plot plot.svg", stdin=json.dumps(result))
        assert not re.search(r"node \d", Path("plot.svg").read_text("utf-8"))


def test_a_level_that_is_a_waiting_room_is_called_one():
    write_experiment(network=line(waiting_room="L"), event={"kind": "loss"}, levels=[0, 2])
    assert "waiting room" in isim("run net.yaml -m numerical").stdout
    assert "The smallest waiting room" in isim("size net.yaml --probability 1e-3 -j 1").stdout
    assert "1 + L" in isim("check net.yaml").stdout


def test_a_caution_names_the_node_and_offers_a_waiting_room():
    write_experiment(network=line(servers=4, capacity=2), levels=3)
    text = " ".join(isim("check net.yaml").stdout.split())
    assert re.search(r"d_b cannot use all its 4 servers .* write waiting_room: 2\.", text)


def test_a_paper_is_recognised_under_any_names():
    document = api.load("table3", levels=25, methods="numerical").to_document()
    lists = tandem(document["network"]["arrival"][0], *document["network"]["service"])
    write_experiment(**document | {"network": named(lists)})
    assert isim_json("compare net.yaml --published")["cells"][0]["published_probability"]


def test_a_time_whose_saved_form_is_past_the_limits_still_prints():
    write_experiment(network=tandem(1, {"erlang": {"phases": 9, "mean": 1e-30}}), levels=3)
    assert "erlang" in isim("check net.yaml").stdout
