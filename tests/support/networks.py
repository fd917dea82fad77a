"""Networks as the `network` section of a file has them, and the reference figures."""

import csv
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]


def tandem(arrival, *service, **more):
    return {"arrival": arrival, "service": list(service), **more}


TANDEM = tandem(1, 3.1, 2.3)
SLOW_FIRST = tandem(0.7, 1.5, 3.5)
THREE_IN_LINE = tandem(1, 4, 2.6, 3.2)
# Customers visit node 2 first.
BACKWARDS = {"arrival": [0, 1], "service": [2.4, 3.3], "routing": [[0, 0], [1, 0]]}
FEEDBACK = {"arrival": [0.5, 0.3], "service": [3, 2], "routing": [[0.2, 0.5], [0.25, 0]]}
SPLIT = {
    "arrival": [1, 0, 0],
    "service": [5, 1.5, 2.5],
    "routing": [[0, 0.4, 0.5], [0, 0, 0.3], [0, 0, 0]],
}
IDLE_NODE = {
    "arrival": [1, 0, 0],
    "service": [3, 1, 2.5],
    "routing": [[0, 0, 1], [0, 0, 1], [0, 0, 0]],
}
SERVERS = tandem(1, 1.1, 0.9, servers=[3, 3])
FINITE = tandem(3, 2, 6, capacity=[6, 9])


def random_network(seed, nodes=None, servers=False):
    """Two to five nodes with random sources and routes, at loads from 0.1 to 0.7."""
    rng = np.random.default_rng(seed)
    nodes = nodes or int(rng.integers(2, 6))
    arrival = rng.random(nodes) * (rng.random(nodes) < 0.5)
    arrival[rng.integers(nodes)] += 0.5
    routing = rng.random((nodes, nodes)) * (rng.random((nodes, nodes)) < 0.5)
    routing *= rng.uniform(0.3, 0.9, (nodes, 1)) / (routing.sum(axis=1, keepdims=True) + 1e-9)
    flows = np.linalg.solve(np.eye(nodes) - routing.T, arrival)
    counts = rng.integers(1, 4, nodes) if servers else np.ones(nodes, dtype=int)
    service = np.where(flows > 1e-9, flows, 1) / rng.uniform(0.1, 0.7, nodes) / counts
    return {
        "arrival": arrival.tolist(),
        "service": service.tolist(),
        "routing": routing.tolist(),
        "servers": counts.tolist(),
    }


def reference(name):
    """The rows of a file in tests/reference/, with numbers as floats."""

    def typed(text):
        try:
            return float(text)
        except ValueError:
            return text

    with (ROOT / "tests" / "reference" / f"{name}.csv").open() as file:
        return [{key: typed(text) for key, text in row.items()} for row in csv.DictReader(file)]


EXACT = {(row["config"], int(row["level"])): row["probability"] for row in reference("exact")}


def random_phase_network(seed):
    """One to three nodes with phases, feedback, self-routes, servers and capacities."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(1, 4))

    def times(mean):
        return [
            1 / mean,
            {"erlang": {"phases": 2, "mean": mean}},
            {"hyperexponential": {"mean": mean, "cv": 1.6}},
            {"coxian": {"rates": [2 / mean, 0.6 / mean], "continues": [0.3]}},
        ][rng.integers(4)]

    def source(rate):
        on_off = {"mmpp": {"rates": [2.5 * rate, 0.25 * rate], "switching": [[0, 0.8], [0.4, 0]]}}
        return on_off if rng.random() < 0.25 else times(1 / rate)

    rates = rng.uniform(0.3, 1, nodes) * (np.arange(nodes) < rng.integers(1, 3))
    routing = rng.random((nodes, nodes)) * (rng.random((nodes, nodes)) < 0.5) + np.eye(nodes, k=1)
    routing *= rng.uniform(0.3, 0.7, (nodes, 1)) / (routing.sum(axis=1, keepdims=True) + 1e-9)
    flows, servers = np.linalg.solve(np.eye(nodes) - routing.T, rates), rng.integers(1, 3, nodes)
    means = rng.uniform(0.2, 0.6, nodes) * servers / flows
    capacity = (servers + rng.integers(2, 5, nodes)).tolist()
    if nodes < 3 and rng.random() < 0.5:
        capacity[0] = "inf"
    return {
        "arrival": [source(float(rate)) if rate else 0 for rate in rates],
        "service": [times(float(mean)) for mean in means],
        "routing": routing.tolist(),
        "servers": servers.tolist(),
        "capacity": capacity,
    }


def mild_question(network, seed):
    """An event of each kind of overflow in turn, and a level that plain simulation reaches."""
    last = len(network["service"])
    events = [
        {},
        {"node": last},
        {"steady_state": True},
        {"steady_state": True, "node": last},
        {"start": [2] * last},
        {"node": last, "until": "node-empty"},
    ]
    event = events[seed % len(events)]
    return event, 2 * last + 1 if "start" in event else 3


def named(lists):
    """The same network in the named form, with nodes n1, n2 and so on."""
    count = len(lists["service"])
    columns = dict(lists)
    if not isinstance(lists["arrival"], list):
        columns["arrival"] = [lists["arrival"]] + [0] * (count - 1)
    rows = columns.pop("routing", np.eye(count, k=1).tolist())
    columns["next"] = [{f"n{k + 1}": share for k, share in enumerate(row)} for row in rows]
    nodes = ({key: column[k] for key, column in columns.items()} for k in range(count))
    return {"nodes": {f"n{k + 1}": node for k, node in enumerate(nodes)}}
