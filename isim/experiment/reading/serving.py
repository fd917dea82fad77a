"""Reads and writes how a node serves: its servers, balance, breakdowns and customers' patience."""

import math
from typing import Any, get_args

from isim.experiment.reading.arrivals import read_schedule
from isim.experiment.reading.distributions import read_duration, times_document
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.numbers import parse_number
from isim.experiment.reading.quantities import quantity_of
from isim.model.records import Breakdowns, Discipline, Shifts
from isim.model.times.base import Distribution

MAX_SERVERS = 10_000
MAX_REPLICAS = 10_000
# What other tools call them, where the nearest spelling would be a poor guess.
_DISCIPLINES = {
    "fcfs": "Write fifo.",
    **dict.fromkeys(("ps", "processor_sharing", "round_robin"), "Write shared."),
    **dict.fromkeys(("non_preemptive", "nonpreemptive", "hol"), "Write priority."),
    **dict.fromkeys(
        ("lifo", "lcfs", "siro", "random"),
        "isim has only fifo, priority, preemptive and shared.",
    ),
}
_BALANCES = {
    **dict.fromkeys(("jsq", "least_connections", "least_conn"), "Write shortest."),
    **dict.fromkeys(("shortest_of", "power_of_two", "p2c"), "Write {shortest_of: 2}."),
}


def read_servers(entry: Entry) -> float | Shifts:
    if entry.node.pairs is None:
        return entry.whole_or_infinite(1, MAX_SERVERS)
    return Shifts(*read_schedule(entry, "counts", lambda each: each.whole(0, MAX_SERVERS)))


def servers_document(servers: float | Shifts) -> Any:
    if isinstance(servers, Shifts):
        return {"schedule": {"counts": list(servers.counts), "every": servers.every}}
    return "inf" if math.isinf(servers) else int(servers)


def read_discipline(entry: Entry) -> str:
    return entry.choice(get_args(Discipline), "discipline", _DISCIPLINES)


def read_replicas(entry: Entry) -> int:
    return entry.whole(1, MAX_REPLICAS)


def read_balance(entry: Entry) -> str | int:
    if entry.node.pairs is not None:
        return int(entry.record({"shortest_of": read_replicas})["shortest_of"])
    if entry.node.text is None or any(c.isdigit() for c in entry.node.text.replace("p2c", "")):
        raise entry.unexpected("random, round-robin, shortest or {shortest_of: 2}")
    return entry.choice(("random", "round-robin", "shortest"), "balance", _BALANCES)


def balance_document(balance: str | int) -> Any:
    return balance if isinstance(balance, str) else {"shortest_of": balance}


def read_breakdowns(entry: Entry) -> Breakdowns:
    return Breakdowns(**entry.record({"up": read_duration, "down": read_duration}))


def breakdowns_document(breakdowns: Breakdowns) -> Any:
    return {"up": times_document(breakdowns.up), "down": times_document(breakdowns.down)}


def read_patience(entry: Entry) -> Distribution | None:
    number = parse_number(quantity_of(entry).number)
    if entry.node.is_null or entry.is_word("never") or number == math.inf:
        return None
    if number == 0 or any(map(entry.is_word, ("none", "no", "false"))):
        raise entry.error(
            f"{entry.node.text!r} could mean two things. Write patience: never if nobody gives up, "
            "or waiting_room: 0 if nobody waits."
        )
    return read_duration(entry)
