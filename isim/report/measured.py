"""The sheet of `isim check` on measured times, by which a wrong column or unit shows."""

from collections.abc import Iterator

from isim.model.network import Network
from isim.model.times.base import Times
from isim.model.times.measured import Measured
from isim.report.figures import significant
from isim.report.sheet import Column, Sheet, ungrouped
from isim.report.words import family


def measured_sheet(network: Network, unit: str | None) -> Iterator[Sheet]:
    rows = dict.fromkeys(
        (network.names[node], role, law)
        for node in range(network.nodes)
        for role, law in _times_at(network, node)
        if isinstance(law, Measured)
    )
    if not rows:
        return
    names, roles, laws = zip(*rows, strict=True)
    keys = [Column("node", list(names), network.is_named), Column("time", list(roles), True)]
    groups = ungrouped(
        Column("family", [family(law) for law in laws], is_left_aligned=True),
        Column("count", [f"{law.facts.count:,}" if law.facts.count else "" for law in laws]),
        Column("mean", [significant(law.mean, 4) for law in laws]),
        Column("cv", [f"{law.cv:.3g}" for law in laws]),
        Column("largest", [significant(law.support[1], 6) for law in laws]),
    )
    yield Sheet("Measured times" + f" in {unit}" * bool(unit), keys, groups, list(_notes(rows)))


def _times_at(network: Network, node: int) -> Iterator[tuple[str, Times | None]]:
    station = network.stations[node]
    for stream in network.streams:
        if stream.node == node:
            yield "think" if stream.users else "arrival", stream.times
    for times in station.by_class or (station.times_of(0),):
        yield from (("service", times.service), ("patience", times.patience))
    if station.breakdowns:
        yield from (("up", station.breakdowns.up), ("down", station.breakdowns.down))


def _notes(rows: dict[tuple[str, str, Measured], None]) -> Iterator[str]:
    if any(role == "arrival" for _, role, _ in rows):
        yield (
            "Times between arrivals are drawn independently, so bursts are lost. "
            "'isim fit --timestamps' tells whether that matters."
        )
