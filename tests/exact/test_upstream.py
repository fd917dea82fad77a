"""Which nodes a question depends on."""

import pytest

from isim.exact.upstream import upstream_part
from tests.support.cells import problem_of

AT_A = {"steady_state": True, "node": "a"}
BLOCKS = {"capacity": 3, "when_full": "block"}
USERS = {"arrival": {"users": 9, "think": 0.1}}


def line(a=None, b=None, c=None):
    nodes = {"a": {"arrival": 1, "next": "b"}, "b": {"next": "c"}, "c": {}}
    own = zip(nodes.items(), (a, b, c), strict=True)
    return {"nodes": {name: {"service": 9} | keys | (more or {}) for (name, keys), more in own}}


def two_classes(other, **c):
    nodes = {
        "a": {"service": 9, "classes": {"x": {"arrival": 1}, "y": other | {"next": "b"}}},
        "b": {"service": 9},
        "c": {"service": 9, "classes": {"y": {"arrival": 1}}, **c},
    }
    return {"classes": ["x", "y"], "nodes": nodes}


@pytest.mark.parametrize(
    ("network", "event", "kept"),
    [
        (line(b={"patience": 1, "replicas": 2}, c=BLOCKS), AT_A, "a"),
        (line(b=BLOCKS), AT_A, "ab"),
        (line(b=BLOCKS, c=BLOCKS), AT_A, "abc"),
        (line(a={"next": "c"}, b={"arrival": 1}, c=BLOCKS), AT_A, "abc"),
        (line(a=USERS), AT_A, "abc"),
        (line(b=USERS), AT_A, "a"),
        (line(b=USERS), AT_A | {"node": "b"}, "abc"),
        (line(), {"within": 5, "node": "b"}, "ab"),
        (line(), {"within": 5}, "abc"),
        (line(a={"batch": 2}), {"node": "a"}, "abc"),
        (line(a={"batch": 2}), {"node": "a", "until": "node-empty"}, "a"),
        (two_classes({"arrival": 1}), {"kind": "delay", "class": "x"}, "a"),
        (two_classes(USERS), {"kind": "delay", "class": "x"}, "ab"),
        (two_classes({"arrival": 1}, next="a"), {"kind": "delay", "class": "x"}, "ac"),
    ],
)
def test_the_nodes_that_matter(network, event, kept):
    problem = problem_of(network, 5, event)
    part = upstream_part(problem)
    assert "".join(part.network.names) == kept
    assert type(part.question) is type(problem.question)
    assert part.question.customer_class == problem.question.customer_class


@pytest.mark.parametrize(("start", "left"), [({"b": 2, "c": 1}, (0, 2)), ({"c": 1}, (0, 0))])
def test_within_keeps_its_time_and_its_start(start, left):
    part = upstream_part(problem_of(line(), 5, {"within": 7, "node": "b", "start": start}))
    assert (part.question.time, part.question.node, part.backlog) == (7, 1, left)
