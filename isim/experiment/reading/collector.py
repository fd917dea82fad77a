"""Keeps reading after a mistake, so that all of a file's are reported together."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar

from isim.model.errors import InputError, Mistake, raise_if_any

E = TypeVar("E")
T = TypeVar("T")
P = ParamSpec("P")

MOST_MISTAKES = 50


@dataclass
class Collector:
    mistakes: list[Mistake] = field(default_factory=list)

    def attempt(self, read: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T | None:
        try:
            return read(*args, **kwargs)
        except InputError as error:
            self.add(error)
            return None

    def add(self, error: InputError) -> None:
        self.mistakes.extend(error.mistakes)

    def read_fields(
        self, readers: dict[str, Callable[[E], Any]], fields: dict[str, E]
    ) -> dict[str, Any]:
        """Read each field with the reader of its key, then raise all the mistakes so far."""
        values = {key: self.attempt(readers[key], entry) for key, entry in fields.items()}
        self.finish()
        return values

    def finish(self) -> None:
        raise_if_any(sorted(dict.fromkeys(self.mistakes), key=_file_and_line))


def _file_and_line(mistake: Mistake) -> tuple[str, int]:
    file, _, line = mistake.place.rpartition(":")
    return (file, int(line)) if line.isdecimal() else ("", 0)


def read_all(read: Callable[[E], T], entries: Iterable[E]) -> tuple[T, ...]:
    collector, values = Collector(), []
    for entry in entries:
        try:
            values.append(read(entry))
        except InputError as error:
            collector.add(error)
            if len(collector.mistakes) >= MOST_MISTAKES:
                break
    collector.finish()
    return tuple(values)
