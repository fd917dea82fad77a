"""Reads and writes who comes from outside: open streams, schedules, closed users and batches."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from isim.experiment.reading.collector import read_all
from isim.experiment.reading.distributions import read_duration, read_source, times_document
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.parameters import probabilities
from isim.experiment.reading.quantities import read_rate, read_time
from isim.model.records import Batch
from isim.model.times.base import Times
from isim.model.times.schedule import Schedule

T = TypeVar("T")

MAX_USERS = 1_000_000
MAX_BATCH = 1_000_000
MAX_PERIODS = 10_000


@dataclass(frozen=True)
class Users:
    users: int
    think: Times


def read_arrival(entry: Entry) -> Times | Users | None:
    if entry.has_key("users", "think"):
        readers = {"users": lambda each: each.whole(1, MAX_USERS), "think": read_duration}
        return Users(**entry.record(readers))
    if entry.has_key("schedule", "every"):
        return Schedule(*read_schedule(entry, "rates", lambda e: read_rate(e, zero=True)))
    return read_source(entry)


def arrival_document(arrival: Times | Users | None) -> Any:
    if isinstance(arrival, Users):
        return {"users": arrival.users, "think": times_document(arrival.think)}
    return times_document(arrival) if arrival else 0.0


def read_schedule(
    entry: Entry, key: str, read: Callable[[Entry], T]
) -> tuple[tuple[T, ...], float]:
    """`{schedule: {key: [...], every: ...}}`: a value for each period, and a period's length."""

    def periods(listed: Entry) -> tuple[T, ...]:
        if listed.count > MAX_PERIODS:
            raise listed.error(f"{listed.count:,} periods are over the limit of {MAX_PERIODS:,}.")
        if not any(values := read_all(read, listed.amounts())):
            raise listed.error("all of them are 0. Give some period a number above 0.")
        return values

    if entry.has_key(key) and not entry.has_key("schedule"):
        raise entry.error(f"write this as {{schedule: {{{key}: [...], every: ...}}}}.")
    readers: dict[str, Callable[[Entry], Any]] = {key: periods, "every": read_time}
    schedule = entry.record({"schedule": lambda body: body.record(readers)})["schedule"]
    return schedule[key], schedule["every"]


def read_batch(entry: Entry) -> Batch:
    if entry.is_list:
        raise entry.unexpected("a whole number, or {sizes: [1, 10], probabilities: [0.7, 0.3]}")
    if entry.node.pairs is None:
        return Batch((_size(entry),))
    given = entry.record(
        {"sizes": lambda sizes: read_all(_size, sizes.items()), "probabilities": probabilities}
    )
    sizes, chances = given["sizes"], given["probabilities"]
    if len(sizes) != len(chances):
        lengths = f"{len(sizes)} sizes and {len(chances)} probabilities"
        raise entry.error(f"the lists differ in length: {lengths}.")
    taken = [(size, chance) for size, chance in zip(sizes, chances, strict=True) if chance]
    return Batch(*zip(*taken, strict=True))


def _size(entry: Entry) -> int:
    return entry.whole(1, MAX_BATCH)


def batch_document(batch: Batch) -> Any:
    if batch.probabilities == (1.0,):
        return batch.sizes[0]
    return {"sizes": list(batch.sizes), "probabilities": list(batch.probabilities)}
