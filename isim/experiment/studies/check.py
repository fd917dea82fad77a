"""What can be said of an experiment without running it."""

import math

from isim.experiment.spec import FORMAT, Document, Experiment
from isim.methods.table import serving
from isim.model.network import Network


def describe(experiment: Experiment) -> Document:
    """A capacity written `L` is taken at the highest level."""
    problem = experiment.problem(max(experiment.levels))
    network = problem.network
    return {
        "format": FORMAT,
        "command": "check",
        "experiment": experiment.to_document(),
        "nodes": [_node(network, node) for node in range(network.nodes)],
        "bottleneck": network.bottleneck + 1,
        "methods": serving(problem),
    }


def _node(network: Network, node: int) -> Document:
    service, source = network.service[node], network.arrival[node]
    return {
        "node": node + 1,
        "flow": float(network.flows[node]),
        "top_rate": _finite_or_inf(network.top_rates[node]),
        "load": float(network.loads[node]),
        "service_mean": float(service.mean),
        "service_cv": _finite_or_inf(service.cv),
        "arrival_mean": source and float(source.mean),
        "arrival_cv": source and _finite_or_inf(source.cv),
    } | ({"name": network.names[node]} if network.is_named else {})


def _finite_or_inf(value: float) -> float | str:
    """Strict JSON has no infinity."""
    return "inf" if math.isinf(value) else float(value)
