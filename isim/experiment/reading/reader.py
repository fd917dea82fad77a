"""Puts the sections of a file, and the flags that override them, together as an experiment."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from isim.experiment.reading.collector import Collector, read_all
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.keys import ALIASES, EVENT_KEYS, NETWORK_KEYS, TOP_KEYS
from isim.experiment.reading.methods import (
    Listing,
    checked,
    list_methods,
    method_name,
    read_method,
    read_range,
)
from isim.experiment.reading.network import (
    MAX_LEVEL,
    count_nodes,
    placed,
    read_event,
    read_network,
)
from isim.experiment.reading.text import Source
from isim.experiment.reading.tree import Node, from_data, parse
from isim.experiment.spec import FORMAT, Experiment, MethodSpec
from isim.methods.base import Estimator
from isim.methods.table import DEFAULT_BASELINE, DEFAULT_METHODS, METHODS
from isim.model.errors import InputError
from isim.model.problem import Problem

T = TypeVar("T")

MAX_CELLS = 100_000
MAX_REPLICATIONS = 1e15
DEFAULT_SWEEP = (*range(13), float("inf"))
# Values that replace those of the file, by key.
Overrides = Mapping[str, Entry]


def flag(name: str, text: str) -> Entry:
    return Entry(Node(name, text))


def read_source(source: Source, overrides: Overrides | None = None) -> Experiment:
    experiment = _Reader(parse(source.text, source.place), overrides or {}).read()
    return replace(experiment, name=source.name)


def read_data(data: Any, place: str) -> Experiment:
    return _Reader(from_data(data, place), {}).read()


class _Reader:
    def __init__(self, root: Node, overrides: Overrides) -> None:
        self.root, self.overrides, self.collector = Entry(root), overrides, Collector()
        if root.pairs is None:
            raise self.root.unexpected("an experiment with the keys network and levels")
        if {"experiment", "environment"} <= {key.text for key, _ in root.pairs}:
            raise self.root.error(
                "this is a saved result, not an experiment. 'isim show' prints it."
            )
        self.file = self.root.fields(self.collector, TOP_KEYS, ALIASES)
        sweep = self.section("sweep", ("b", "replications"))
        self.file |= {f"sweep.{key}": entry for key, entry in sweep.items()}
        self.fields = {**self.file, **overrides}

    def section(self, name: str, keys: tuple[str, ...]) -> dict[str, Entry]:
        if name not in self.file:
            return {}
        return self.collector.attempt(self.file[name].fields, self.collector, keys) or {}

    def value(self, key: str, read: Callable[[Entry], T], default: T) -> T:
        found = self.collector.attempt(read, self.fields[key]) if key in self.fields else None
        return default if found is None else found

    def read(self) -> Experiment:
        for key in ("network", "levels"):
            if key not in self.fields:
                self.collector.add(self.root.error(f"'{key}' is missing."))
        self.value("format", _format, None)
        levels: tuple[int, ...] = self.value("levels", _levels, ())
        nodes, problems = self.problems(levels)
        methods, baseline = self.methods(nodes, problems)
        if len(levels) * len(methods) > MAX_CELLS:
            self.collector.add(_too_many_cells(self.fields["levels"]))
        target_re = self.value("target_re", _target_re, None)
        settings: dict[str, Any] = {
            "title": self.value("title", Entry.text, ""),
            "sweep_b": self.value("sweep.b", _ranges, DEFAULT_SWEEP),
            "sweep_replications": self.value("sweep.replications", _replications, 10**5),
            "replications": self.value(
                "replications", _replications, 10**9 if target_re else 10**6
            ),
            "time_limit": self.value("time_limit", lambda e: e.amount("a number of seconds"), None),
            "max_steps": self.value("max_steps", lambda e: e.whole(1, 1e15), None),
            "seed": self.value("seed", lambda e: e.whole(0, 2**128), 1),
        }
        self.collector.finish()
        system, event = problems[0].network, problems[0].question
        return Experiment(
            system=system,
            event=event,
            levels=levels,
            methods=methods,
            baseline=baseline,
            target_re=target_re,
            **settings,
        )

    def problems(self, levels: tuple[int, ...]) -> tuple[int | None, list[Problem]]:
        """The number of nodes, and the problems at the lowest and highest level if all is well."""
        attempt, section = self.collector.attempt, self.file.get("event", self.root)
        network, event = self.section("network", NETWORK_KEYS), self.section("event", EVENT_KEYS)
        nodes, system = attempt(count_nodes, network), None
        if "network" in self.file and self.file["network"].node.pairs is not None:
            system = attempt(read_network, self.file["network"], network, nodes)
        asked = attempt(read_event, section, event, nodes)
        if not (system and asked and levels):
            return nodes, []

        def build() -> list[Problem]:
            return [Problem(system, asked, level) for level in (min(levels), max(levels))]

        return nodes, attempt(placed, build, section, event) or []

    def methods(
        self, nodes: int | None, problems: list[Problem]
    ) -> tuple[tuple[MethodSpec, ...], str | None]:
        listings, baseline = self.listings(problems)
        takes_b = [name for name in listings if "b" in METHODS[name].options]
        if b := self.overrides.get("b"):
            if listings and not takes_b:
                self.collector.add(b.error(f"none of the methods ({', '.join(listings)}) has a b."))
            for name in takes_b:
                listings[name] = replace(listings[name], fields=listings[name].fields | {"b": b})
        specs = []
        for listing in listings.values():
            spec = self.collector.attempt(read_method, listing, nodes)
            if spec and problems:
                specs.append(self.collector.attempt(checked, spec, listing, problems) or spec)
        return tuple(specs), baseline

    def listings(self, problems: list[Problem]) -> tuple[dict[str, Listing], str | None]:
        def listed(entry: Entry) -> dict[str, Listing]:
            found = self.collector.attempt(list_methods, entry, self.collector)
            if not found and not self.collector.mistakes:
                self.collector.add(entry.error("no method is named."))
            return found or {}

        if "methods" in self.file:
            listings = listed(self.file["methods"])
        else:
            serves = [n for n in DEFAULT_METHODS if not any(map(METHODS[n].refusal, problems))]
            place = self.file.get("event", self.root)
            listings = {name: Listing(name, place) for name in serves or DEFAULT_METHODS[-1:]}
        in_file = listings
        if "methods" in self.overrides:
            listings = {
                n: in_file.get(n, each) for n, each in listed(self.overrides["methods"]).items()
            }
        baseline = self.value("baseline", _baseline, None)
        # A list of methods on the command line outranks a baseline in the file.
        if baseline and ("baseline" in self.overrides or "methods" not in self.overrides):
            added = in_file.get(baseline, Listing(baseline, self.fields["baseline"]))
            listings = listings | {baseline: listings.get(baseline, added)}
        return listings, next((n for n in (baseline, DEFAULT_BASELINE) if n in listings), None)


def _format(entry: Entry) -> None:
    if entry.whole(1, 1e9) > FORMAT:
        raise entry.error(f"this isim reads formats up to {FORMAT}. Install a newer one.")


def _baseline(entry: Entry) -> str:
    if not isinstance(METHODS[name := method_name(entry)], Estimator):
        raise entry.error(f"{name} has no variance to measure VRR against.")
    return name


def _replications(entry: Entry) -> int:
    return entry.whole(2, MAX_REPLICATIONS)


def _target_re(entry: Entry) -> float:
    if (share := entry.amount("a relative error")) >= 1:
        raise entry.unexpected("a share below 1, such as 0.01 or 1%")
    return share


def _too_many_cells(entry: Entry) -> InputError:
    return entry.error(f"this makes more than the limit of {MAX_CELLS:,} cells.")


def _levels(entry: Entry) -> tuple[int, ...]:
    if re.fullmatch(r"[0-9]{1,3}(,0[0-9]{2})+", entry.node.text or ""):
        raise entry.unexpected("a level or a list of levels")
    return _expanded(entry, 1, lambda each: each.whole(1, MAX_LEVEL))


def _ranges(entry: Entry) -> tuple[float, ...]:
    return _expanded(entry, 0, read_range)


def _expanded(entry: Entry, least: int, read: Callable[[Entry], T]) -> tuple[T | int, ...]:
    """Values and ranges `a..b`, each value once."""

    def span(item: Entry) -> range | tuple[T]:
        ends = re.split(r"\.\.\.?|…", item.node.text or "")
        if len(ends) != 2:
            return (read(item),)
        low, high = (
            Entry(replace(item.node, text=e), item.key).whole(least, MAX_LEVEL) for e in ends
        )
        if low > high:
            raise item.error(f"the range {low}..{high} runs backwards.")
        return range(low, high + 1)

    if entry.count > MAX_CELLS or sum(map(len, spans := read_all(span, entry.items()))) > MAX_CELLS:
        raise _too_many_cells(entry)
    return tuple(dict.fromkeys(value for values in spans for value in values))
