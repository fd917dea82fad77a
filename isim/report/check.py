"""The sheets of `isim check`: each node's load, and the mean and cv of its times."""

from typing import Any

from isim.experiment.cautions import cautions
from isim.experiment.spec import Document
from isim.report.sheet import Column, Group, Sheet, ungrouped
from isim.report.view import View


def check_sheets(document: Document) -> list[Sheet]:
    view, nodes = View(document), document["nodes"]
    network = view.experiment["network"]
    keys = [Column("node", [str(node["node"]) for node in nodes])]
    groups = ungrouped(
        Column("arrives", [_number(node["flow"]) for node in nodes]),
        Column("can serve", [_number(node["top_rate"]) for node in nodes]),
        Column("load", [f"{node['load']:.4f}" for node in nodes]),
    )
    for key, usual in (("servers", 1), ("capacity", "inf")):
        if set(network.get(key, ())) - {usual}:
            groups += ungrouped(Column(key, [_number(each, digits=7) for each in network[key]]))
    notes = [
        view.definition,
        f"The file is valid. The bottleneck is node {document['bottleneck']}.",
        f"Methods that apply: {', '.join(document['methods'])}.",
    ]
    if len(nodes) > 1 and set(network.get("capacity", ())) - {"inf"}:
        notes.append("Customers are lost at full nodes, so the loads after them are upper bounds.")
    if unfed := [str(node["node"]) for node in nodes if not node["flow"]]:
        notes.append(f"No arrival ever reaches node {', '.join(unfed)}. See network.routing.")
    sheets = [Sheet(view.title, keys, groups, notes + cautions(view.experiment))]
    # The first release saved no times.
    if "service_mean" in nodes[0]:
        times = [
            _times("between arrivals from outside", "arrival", network, nodes),
            _times("service", "service", network, nodes),
        ]
        sheets.append(Sheet("Times, with cv = standard deviation / mean", keys, times))
    return sheets


def _times(heading: str, key: str, network: Document, nodes: list[Document]) -> Group:
    written = network[key] if isinstance(network[key], list) else [network[key]]
    families = [_family(times) for times in written] + [""] * (len(nodes) - len(written))
    columns = [
        Column("family", families, is_left_aligned=True),
        Column("mean", [_number(node[f"{key}_mean"], digits=4) for node in nodes]),
        Column("cv", [_number(node[f"{key}_cv"], digits=3) for node in nodes]),
    ]
    return Group(heading, columns)


def _family(times: Any) -> str:
    """A saved experiment has an exponential time as a rate or a gamma, a fixed one as discrete."""
    if not isinstance(times, dict):
        return "exponential" if times else ""
    ((family, parameters),) = times.items()
    if family == "gamma" and parameters["shape"] % 1 == 0:
        return "exponential" if parameters["shape"] == 1 else "erlang"
    return "deterministic" if len(parameters.get("values", ())) == 1 else str(family)


def _number(value: float | str | None, digits: int = 6) -> str:
    if value is None:
        return ""
    return value.replace("inf", "∞") if isinstance(value, str) else f"{value:.{digits}g}"
