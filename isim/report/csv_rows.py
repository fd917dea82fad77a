"""Results as CSV: one row per cell, iteration, point or node, with the JSON's field names."""

import csv
import io
import json
from typing import Any

from isim.experiment.spec import Document
from isim.report.figures import power_of_ten
from isim.report.fit import fit_rows
from isim.report.view import View

# A spreadsheet would run a text that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_csv(documents: list[Document]) -> str:
    rows = [row for document in documents for row in _rows(document)]
    output = io.StringIO()
    names = list(dict.fromkeys(name for row in rows for name in row))
    # A newer column goes last, so that the others keep their places.
    names.sort(key=lambda name: name == "total_seconds")
    writer = csv.DictWriter(output, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _text(value) for name, value in row.items()} for row in rows)
    return output.getvalue()


def _rows(document: Document) -> list[Document]:
    if "rows" in document:
        return list(document["rows"])
    if "fits" in document:
        return fit_rows(document)
    if "decay_rate" in document:
        rate = document["decay_rate"]
        return [{"x1": x1, "x2": x2, "decay_rate": rate} for x1, x2 in document["points"]]
    if not document.get("cells"):
        listed = next(document[key] for key in ("iterations", "points", "nodes") if key in document)
        return [_with_tiny_values(row) for row in listed]
    view = View(document)
    return [
        _with_tiny_values(cell)
        | {
            "notes": " ".join(cell["notes"]),
            "label": view.label(cell["method"]),
            "title": view.experiment["title"],
        }
        | cell.get("varied", {})
        for cell in document["cells"]
    ]


def _with_tiny_values(row: Document) -> Document:
    """JSON leaves values below 1e-300 to their logarithms; a text can still hold them."""
    row = dict(row)
    if row.get("probability") is None and row.get("log10_probability") is not None:
        row["probability"] = power_of_ten(row["log10_probability"])
    if row.get("interval") is None and row.get("log10_interval"):
        ends = ("0" if end is None else power_of_ten(end) for end in row["log10_interval"])
        row["interval"] = f"[{', '.join(ends)}]"
    return row


def _text(value: Any) -> str:
    if isinstance(value, str):
        return "'" + value if value.startswith(FORMULA_STARTS) else value
    return "" if value is None else json.dumps(value)
