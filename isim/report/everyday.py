"""The sheets of `isim summary`."""

from isim.experiment.spec import Document
from isim.report import figures
from isim.report.sheet import Column, Sheet, ungrouped
from isim.report.view import View

# The rows of one node and class, by measure.
Line = dict[str, Document]

COUNTS = {"flow": "flow", "utilisation": "utilisation", "customers": "customers"}
SHARES = {"loss": "lost", "abandon": "give up"}
MEANS = {"wait": "mean wait", "delay": "mean delay"}
PERCENTILES = {f"delay_p{q}": f"p{q}" for q in (50, 90, 99, 99.9)}
WHOLE = "(network)"
LEGEND = (
    "Each figure is followed by its standard error. Flow is the customers served "
    "per {unit}. The times are of those who were let in, even if they gave up."
)


def lines_of(document: Document) -> list[Line]:
    """Without those that would only repeat another."""
    lines: dict[tuple[object, object], Line] = {}
    for row in document["rows"]:
        lines.setdefault((row["node"], row["class"]), {})[row["measure"]] = row
    nodes = [node for node, _ in lines]
    network = View(document).network
    is_all = network.nodes == 1 and not network.shares.any() and network.pieces[0] == 1
    return [
        line
        for (node, name), line in lines.items()
        if (name is not None or nodes.count(node) != 2) and not (node is None and is_all)
    ]


def line_name(line: Line) -> str:
    node = line["flow"]["node"]
    return WHOLE if node is None else str(node)


def summary_sheets(document: Document) -> list[Sheet]:
    view, lines = View(document), lines_of(document)
    keys = [Column("node", list(map(line_name, lines)), is_left_aligned=True)]
    if any(line["flow"]["class"] for line in lines):
        keys.append(Column("class", [line["flow"]["class"] or "(all)" for line in lines], True))
    shares = {m: text for m, text in SHARES.items() if any(line[m]["error"] for line in lines)}
    in_unit = f", in {view.unit}" if view.unit else ""

    def sheet(title: str, headings: dict[str, str], notes: list[str]) -> Sheet:
        columns = (_column(heading, measure, lines) for measure, heading in headings.items())
        return Sheet(title, keys, ungrouped(*columns), notes)

    doubts = dict.fromkeys(row["note"] for line in lines for row in line.values() if row["note"])
    legend = LEGEND.format(unit=view.unit or "unit of time")
    notes = [_bottleneck(document), legend, *(f"* {doubt}" for doubt in doubts), *document["notes"]]
    return [
        sheet(view.own_title, COUNTS, []),
        sheet(f"Times{in_unit}" + ", and shares of customers" * bool(shares), MEANS | shares, []),
        sheet(f"Percentiles of the delay{in_unit}", PERCENTILES, notes),
    ]


def _column(heading: str, measure: str, lines: list[Line]) -> Column:
    return Column(heading, figures.with_errors([_texts(line.get(measure)) for line in lines]))


def _texts(row: Document | None) -> tuple[str, str]:
    if row is None:
        return "", ""
    mark = "*" * (row["status"] != "ok")
    if not row["value"]:
        return f"{mark}none seen" if mark else "0", ""
    percent = 100 * row["error"] / row["value"]
    return f"{mark}{row['value']:#.4g}".rstrip("."), figures.percent(max(percent, 0.01)) + "%"


def _bottleneck(document: Document) -> str:
    node = document["bottleneck"]
    busy = next(r for r in document["rows"] if (r["node"], r["measure"]) == (node, "utilisation"))
    if not busy["value"]:
        return "There is no bottleneck, since the servers are infinite."
    label = node if isinstance(node, str) else f"node {node}"
    return f"The bottleneck is {label}, whose servers are in use {busy['value']:.1%} of the time."
