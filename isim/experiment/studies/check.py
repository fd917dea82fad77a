"""What can be said of an experiment without running it."""

from isim.experiment.spec import FORMAT, Document, Experiment
from isim.methods.table import serving


def describe(experiment: Experiment) -> Document:
    system = experiment.system
    nodes = zip(
        system.flows.tolist(), system.top_rates.tolist(), system.loads.tolist(), strict=True
    )
    return {
        "format": FORMAT,
        "command": "check",
        "experiment": experiment.to_document(),
        "nodes": [
            {"node": number, "flow": flow, "top_rate": rate, "load": load}
            for number, (flow, rate, load) in enumerate(nodes, start=1)
        ],
        "bottleneck": system.bottleneck + 1,
        "methods": serving(experiment.problem(max(experiment.levels))),
    }
