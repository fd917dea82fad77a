"""Measurements to test with, and the nodes that use them."""

from pathlib import Path

import numpy as np

from tests.support.cells import experiment_of


def draws(count, zeros=0.1, seed=1):
    """Lognormal times of mean 1, some of them 0."""
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, 0.7, count) * (rng.random(count) > zeros)
    return values / values.mean()


def samples(values, **more):
    return {"samples": {"values": values, **more}}


def one_node(**keys):
    return {"nodes": {"a": keys}}


def law_of(service, **top):
    network = one_node(arrival=1e-9, service=service, servers="inf")
    return experiment_of(network, 1, "mc", **top).system.service[0]


def write_column(path, values, heading="ms"):
    Path(path).parent.mkdir(exist_ok=True)
    rows = (f"{number},{value}\n" for number, value in enumerate(values))
    Path(path).write_text(f"id,{heading}\n" + "".join(rows), encoding="utf-8")
