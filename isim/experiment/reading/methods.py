"""Reads `methods` and their options, and checks them against the problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from isim.experiment.reading.collector import Collector
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.node_keys import MAX_LEVEL
from isim.experiment.reading.nodes import Nodes
from isim.experiment.reading.tree import Node
from isim.experiment.spec import MethodSpec
from isim.methods.base import B, Options
from isim.methods.table import METHODS, serving
from isim.model.problem import Problem

_OPTIONS: dict[str, Callable[[Entry], Any]] = {
    "interchange": Entry.flag,
    "smoothing": lambda entry: entry.choice(("none", "spline")),
    "epsilon": lambda entry: entry.amount(most=1e3),
    "delta": lambda entry: entry.amount(zero=True, most=1e3),
    "as_printed": Entry.flag,
    "dependence": lambda entry: entry.choice(("full", "partial")),
}


@dataclass(frozen=True)
class Listing:
    """A method as it was written, with the places of its name and options."""

    name: str
    entry: Entry
    fields: dict[str, Entry] = field(default_factory=dict)


def method_name(entry: Entry) -> str:
    return entry.choice(list(METHODS), "method", {"exact": "The exact method is numerical."})


def list_methods(entry: Entry, collector: Collector) -> dict[str, Listing]:
    """One name, a list of names, or a mapping of name to options; a list may hold mappings too."""
    listings: dict[str, Listing] = {}
    for item in entry.items()[: 4 * len(METHODS)]:
        is_mapping = item.node.pairs is not None
        for key, body in item.pairs(collector) if is_mapping else [(item, Entry(Node("")))]:
            if (name := collector.attempt(method_name, key)) is None:
                continue
            if name in listings:
                collector.add(key.repeats(listings[name].entry))
            known = (*METHODS[name].options, "label")
            listings[name] = Listing(
                name, key, collector.attempt(body.fields, collector, known) or {}
            )
    return listings


def read_range(entry: Entry) -> float:
    return entry.whole_or_infinite(0, MAX_LEVEL)


def _b(entry: Entry, nodes: Nodes) -> B | None:
    if entry.is_word("best"):
        return None
    return nodes.listed(entry, entry.items(), read_range) if entry.is_list else read_range(entry)


def read_method(listing: Listing, nodes: Nodes) -> MethodSpec:
    collector, fields = Collector(), dict(listing.fields)
    label = collector.attempt(fields.pop("label").text) if "label" in fields else None
    by_level: dict[int, B | None] = {}
    values: dict[str, Any] = {}
    if (b := fields.pop("b", None)) and b.node.pairs:
        for key, value in b.pairs(collector):
            if (level := collector.attempt(key.whole, 1, MAX_LEVEL)) in by_level:
                collector.add(key.error(f"level {level} is given twice."))
            elif level:
                by_level[level] = collector.attempt(_b, value, nodes)
    elif b:
        values["b"] = collector.attempt(_b, b, nodes)
    values |= collector.read_fields(_OPTIONS, fields)
    label = label or METHODS[listing.name].label
    return MethodSpec(listing.name, label, Options(**values), tuple(sorted(by_level.items())))


def checked(spec: MethodSpec, listing: Listing, problems: Sequence[Problem]) -> MethodSpec:
    """Refuse a method that cannot serve, and fill in the defaults that depend on the problem."""
    method = spec.method
    for problem in problems:
        if reason := method.refusal(problem):
            others = ", ".join(serving(problem))
            advice = (
                f"Methods that can serve this: {others}." if others else "No method can serve this."
            )
            raise listing.entry.error(f"{spec.name} {reason}. {advice}")
        for b in [b for _, b in spec.b_by_level] or [spec.options.b]:
            if refusal := method.option_refusal(problem, replace(spec.options, b=b)):
                raise listing.fields.get(refusal[0], listing.entry).error(
                    f"{spec.name}: {refusal[1]}"
                )
    return replace(spec, options=method.with_defaults(problems[-1], spec.options))
