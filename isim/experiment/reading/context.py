"""What a value needs to know of the file around it: the unit of time, and where data files are."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from isim.experiment.data.table import DataTable
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.keys import normal_key
from isim.experiment.reading.tree import Node
from isim.experiment.units import ENDING, SECONDS, SPELLINGS
from isim.model.errors import InputError

# Their values are names, which may look like times.
_NAMING = ("next", "node", "class", "classes", "file", "column")
MOST_REPORTED = 10


@dataclass
class Context:
    # The file, as errors name it, and its folder.
    place: str = ""
    folder: Path = field(default_factory=Path)
    # Times are read into the one, and bare numbers are in the other.
    unit: str | None = None
    bare_unit: str | None = None
    # The times and rates so far that have a unit, and those that lack one with their remedy.
    marked: list[Entry] = field(default_factory=list)
    bare: list[tuple[Entry, str]] = field(default_factory=list)
    tables: dict[Path, DataTable] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def notice(self, entry: Entry, doubt: str) -> None:
        """Of what may be meant, but is more often a slip."""
        self.notices.append(str(entry.error(doubt)))

    def is_in_file(self, entry: Entry) -> bool:
        """As against a flag."""
        return self.place in (entry.node.place, entry.node.place.rpartition(":")[0])

    def _is_aside(self, entry: Entry) -> bool:
        """A level or a flag, which is easier to change than the whole network."""
        return entry.key in ("level", "levels") or not self.is_in_file(entry)

    def unit_for(self, entry: Entry, unit: str) -> str:
        """The unit to read this value into, whose own is given."""
        self.marked.append(entry)
        self.unit = self.unit or unit
        return self.unit

    def mixed_units(self) -> Iterator[InputError]:
        if not (self.marked and self.bare):
            return
        first, bare = self.marked[0], self.bare[0][0]
        if all(map(self._is_aside, self.marked)) and not self._is_aside(bare):
            yield first.error(
                f"this has a unit, and {_named(bare)} has none. Leave it out, or say at the top "
                f"of the file what its own numbers are in: unit may be {', '.join(SECONDS)}."
            )
            return
        for entry, remedy in self.bare[:MOST_REPORTED]:
            # A rate is seldom meant in the unit of the times.
            units = dict.fromkeys([self.unit or "", *["s"] * remedy.endswith("/UNIT")])
            yield entry.error(
                f"this has no unit, and {_named(first)} has one. Then every time and rate "
                f"needs its own, as in {' or '.join(remedy.replace('UNIT', u) for u in units)}."
            )


def _named(entry: Entry) -> str:
    has_line = entry.node.place.rpartition(":")[2].isdecimal()
    is_clear = has_line or entry.node.place.startswith("--") or not entry.key
    return entry.node.place if is_clear else entry.key


_CURRENT: ContextVar[Context] = ContextVar("context")


def current() -> Context:
    return _CURRENT.get(None) or Context()


@contextmanager
def within(context: Context) -> Iterator[None]:
    token = _CURRENT.set(context)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def first_unit(entries: Iterable[Entry | None]) -> str | None:
    """That of the first time in them, or else of the first rate."""
    found = [each for entry in entries if entry for each in _units_in(entry.node, "")]
    return min(found, key=lambda pair: pair[1])[0] if found else None


def _units_in(node: Node, key: str) -> Iterator[tuple[str, bool]]:
    """Each with whether it is that of a rate."""
    for name, value in node.pairs or ():
        yield from _units_in(value, normal_key(name.text or ""))
    for item in node.items or ():
        yield from _units_in(item, key)
    if node.text and key not in _NAMING:
        endings = [("", node.text)] if key == "unit" else re.findall(ENDING, node.text, re.I)
        for slash, word in endings:
            if unit := SPELLINGS.get(word.strip().lower()):
                yield unit, bool(slash)
