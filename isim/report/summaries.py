"""The sheets of the commands whose results are not cells: learn, path, regions and check."""

from isim.experiment.spec import Document
from isim.report import figures
from isim.report.sheet import Column, Sheet, ungrouped
from isim.report.tables import ESTIMATE
from isim.report.view import View

REGION_SIGNS = {"BRE": "..", "ERE": "++", "IRE": "##"}
REGION_LEGEND = "BRE: bounded relative error. ERE: exponentially growing. IRE: infinite variance."


def learn_sheets(document: Document) -> list[Sheet]:
    steps = document["iterations"]
    estimates = [
        (
            "no hits"
            if (log10 := step["log10_probability"]) is None
            else figures.power_of_ten(log10),
            figures.percent(step["re_percent"]),
        )
        for step in steps
    ]
    groups = ungrouped(
        Column("L", [str(step["level"]) for step in steps]),
        Column("paths", [f"{step['replications']:,}" for step in steps]),
        Column(ESTIMATE, figures.with_errors(estimates)),
    )
    title = f"{View(document).title}: SDA learning with b = {figures.b_text(document['b'])}"
    note = "Early iterations can be far off. 'isim run' estimates afresh from the last measure."
    return [
        Sheet(title, [Column("iteration", [str(k + 1) for k in range(len(steps))])], groups, [note])
    ]


def path_sheets(document: Document) -> list[Sheet]:
    points, rate = document["points"], document["decay_rate"]
    columns = (Column(f"x{axis + 1} / L", [f"{p[axis]:.4f}" for p in points]) for axis in (0, 1))
    title = f"{View(document).title}: the most likely path to overflow of node 2"
    note = f"The decay rate is {rate:.4f}: the probability falls like exp(-{rate:.4f} L)."
    return [
        Sheet(
            title,
            [Column("corner", [str(k + 1) for k in range(len(points))])],
            ungrouped(*columns),
            [note],
        )
    ]


def regions_sheets(document: Document) -> list[Sheet]:
    resolution = document["resolution"]
    listed = [point for point in document["points"] if point["label"] or not resolution]
    names = [f"{k}  {point['label'] or ''}".rstrip() for k, point in enumerate(listed, start=1)]
    groups = ungrouped(
        Column("λ", [f"{point['arrival']:g}" for point in listed]),
        *(Column(f"μ{k + 1}", [f"{point['service'][k]:g}" for point in listed]) for k in (0, 1)),
        Column("region", [point["region"] for point in listed]),
    )
    picture = _map(document["points"], listed, resolution) if resolution else []
    keys = [Column("point", names, is_left_aligned=True)]
    return [Sheet("The error of PW on a two-node tandem", keys, groups, [REGION_LEGEND], picture)]


def _map(points: list[Document], numbered: list[Document], resolution: int) -> list[str]:
    rows = [["  "] * resolution for _ in range(resolution)]
    signs = [(point, REGION_SIGNS[point["region"]]) for point in points if not point["label"]]
    for point, sign in signs + [(point, str(k)) for k, point in enumerate(numbered, start=1)]:
        first, second = (int(rate * resolution) for rate in point["service"])
        rows[second][first] = sign.ljust(2)
    ticks = {int(share * resolution): f"{share:.1f}" for share in (0, 0.2, 0.4, 0.6, 0.8)}
    lines = [f"{ticks.get(k, ''):>3} |{''.join(row)}".rstrip() for k, row in enumerate(rows)]
    axis = "".join(
        ticks.get(k, "")[:2].ljust(2) if k in ticks else ticks.get(k - 1, "")[2:].ljust(2)
        for k in range(resolution)
    )
    legend = "   ".join(f"{sign} {name}" for name, sign in REGION_SIGNS.items())
    return [
        f" μ2   with λ = 1 - μ1 - μ2:   {legend}",
        *reversed(lines),
        "    +" + "--" * resolution,
        f"     {axis[:-2]}μ1",
    ]


def check_sheets(document: Document) -> list[Sheet]:
    view, nodes = View(document), document["nodes"]
    groups = ungrouped(
        Column("arrives", [f"{node['flow']:.6g}" for node in nodes]),
        Column("can serve", [f"{node['top_rate']:.6g}" for node in nodes]),
        Column("load", [f"{node['load']:.4f}" for node in nodes]),
    )
    notes = [
        view.definition,
        f"The file is valid. The bottleneck is node {document['bottleneck']}.",
        f"Methods that apply: {', '.join(document['methods'])}.",
    ]
    network = view.experiment["network"]
    if set(network.get("capacity", ())) - {"inf"}:
        notes.append("Customers are lost at full nodes, so the loads after them are upper bounds.")
    for node, servers, room in zip(
        nodes, network.get("servers", ()), network.get("capacity", ()), strict=False
    ):
        if servers > float(room):
            notes.append(
                f"Node {node['node']} cannot use all its servers: capacity counts those in service."
            )
    return [
        Sheet(view.title, [Column("node", [str(node["node"]) for node in nodes])], groups, notes)
    ]
