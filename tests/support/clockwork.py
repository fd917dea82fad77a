"""Networks of fixed times that repeat every PERIOD, so that each customer's times are known."""

import pytest

from tests.support.cells import run_cell

PERIOD = 16


def fixed(value):
    return {"deterministic": {"value": value}}


# Down from 3 to 4, from 7 to 8, and so on.
BREAKS = {"up": fixed(3), "down": fixed(1)}


def shifts(*counts):
    """One count for each unit of time. The last holds until the period ends."""
    return {"schedule": {"counts": [*counts, *counts[-1:] * (PERIOD - len(counts))], "every": 1}}


def comes(at, service, **keys):
    return {"at": at, "service": service if isinstance(service, dict) else fixed(service), **keys}


def desk(visitors, ahead=None, **keys):
    """A node that each class comes to once a period, the most urgent first, and the nodes ahead.

    At 0 it comes from outside, and at any other time by ending a service at the highest node.
    """
    here, hall = {}, {}
    for name, visitor in visitors.items():
        here[name] = {key: value for key, value in visitor.items() if key != "at"}
        if visitor["at"]:
            hall[name] = {"service": fixed(visitor["at"]), "next": "desk"}
        first = hall.get(name, here[name])
        first["arrival"] = fixed(PERIOD)
    nodes = {"desk": keys | {"classes": here}, **(ahead or {})}
    if hall:
        nodes["hall"] = {"servers": "inf", "classes": hall}
    return {"classes": list(visitors), "nodes": nodes}


def share(network, kind, who, level=None, node="desk"):
    event = {"kind": kind, "node": node, "class": who}
    cell = run_cell(network, level, "mc", event, replications=4000)
    assert cell.status in ("ok", "unreliable"), cell.notes
    return cell.probability or 0


def about(value):
    return pytest.approx(value, abs=0.05)


def assert_takes(network, kind, who, time, node="desk"):
    """Every wait or delay of that class is just so long."""
    assert share(network, kind, who, time, node) == 0
    assert time == 0 or share(network, kind, who, time - 0.01, node) == about(1)
