"""What a network does beyond serving in turn, in plain words, so that a misread key shows."""

import math
from collections.abc import Iterator, Sequence

from isim.model.network import Network
from isim.model.records import Batch, Source, Station
from isim.model.times.base import Times
from isim.model.times.discrete import Discrete
from isim.model.times.gamma import Gamma
from isim.model.times.schedule import Schedule
from isim.report.figures import significant

MOST_LISTED_PERIODS = 8
_DISCIPLINES = {
    "priority": "the most urgent class is served first, without interrupting",
    "preemptive": "a more urgent class interrupts a service, which later resumes",
    "shared": "all who are present share the servers equally",
}
_BALANCES: dict[str | int, str] = {
    "random": "picked at random",
    "round-robin": "picked in turn",
    "shortest": "of which a customer joins the shortest",
}


def with_unit(number: str, unit: str | None) -> str:
    return f"{number} {unit}" if unit else number


def headed(heading: str, unit: str | None) -> str:
    return f"{heading} ({unit})" if unit else heading


def node_sentences(network: Network, unit: str | None = None) -> list[str]:
    """One for each node that has something to tell."""
    told = (list(clauses(network, node, unit)) for node in range(network.nodes))
    return [f"At {network.label(k)}: {'; '.join(own)}." for k, own in enumerate(told) if own]


def family(times: Times) -> str:
    if times.exponential_rate:
        return "exponential"
    if isinstance(times, Gamma) and times.phase_count:
        return "erlang"
    if isinstance(times, Discrete) and len(times.values) == 1:
        return "deterministic"
    return type(times).__name__.lower()


def clauses(network: Network, node: int, unit: str | None = None) -> Iterator[str]:
    station, has_classes = network.stations[node], len(network.classes) > 1
    for source in network.streams:
        if source.node == node and (arrivals := _arrivals(source, unit)):
            yield (
                f"for {network.classes[source.customer_class]}, {arrivals}"
                if has_classes
                else arrivals
            )
    if station.replicas > 1:
        yield f"{station.replicas} replicas, {_balance(station)}"
    if shifts := station.shifts:
        every = with_unit(significant(shifts.every, 6), unit)
        yield f"shifts of {_periods(shifts.counts)} servers, each lasting {every}"
    if station.discipline in _DISCIPLINES:
        yield _DISCIPLINES[station.discipline]
    if station.patience:
        yield f"a customer gives up after waiting {_time(station.patience, unit)}"
    for k, times in enumerate(station.by_class):
        if times.patience and network.by_class.fed[k, node]:
            patience = _time(times.patience, unit)
            yield f"class {network.classes[k]} gives up after waiting {patience}"
    if station.blocks:
        yield "when full, it blocks: a customer keeps its server at the node before"
    if broken := station.breakdowns:
        up, down = _time(broken.up, unit), _time(broken.down, unit)
        yield (
            f"{'each replica' if station.replicas > 1 else 'it'} is up for {up} and "
            f"down for {down}, so up {_percent(broken.availability)} of the time"
        )


def _arrivals(source: Source, unit: str | None) -> str:
    batches = "" if source.batch == Batch() else _batches(source.batch)
    if source.users:
        who = "1 user thinks" if source.users == 1 else f"{source.users} users each think"
        sends = batches and f", which come in {batches}"
        return f"{who} for {_time(source.times, unit)} between visits{sends}"
    if isinstance(times := source.times, Schedule):
        rates = with_unit(_periods(times.rates), unit and f"per {unit}")
        rates = f"at rates of {rates}, each lasting {with_unit(significant(times.every, 6), unit)}"
        return f"{batches or 'customers'} arrive {rates}"
    return batches and f"customers arrive in {batches}"


def _batches(batch: Batch) -> str:
    least, most = min(batch.sizes), max(batch.sizes)
    return f"batches of {least}" + f" to {most} (mean {batch.mean:.4g})" * (least < most)


def _balance(station: Station) -> str:
    if station.fan_out > 1:
        return f"of which a customer sends pieces to {station.fan_out} and waits for the last"
    by_sample = f"of which a customer joins the shortest of {station.balance} picked at random"
    return _BALANCES.get(station.balance, by_sample)


def _periods(values: Sequence[float]) -> str:
    if len(values) <= MOST_LISTED_PERIODS:
        return ", ".join(f"{value:g}" for value in values)
    mean = math.fsum(values) / len(values)
    return f"{min(values):g} to {max(values):g} (mean {mean:.4g} over {len(values)} periods)"


def _time(times: Times, unit: str | None) -> str:
    if (name := family(times)) == "deterministic":
        return with_unit(f"exactly {significant(times.mean, 6)}", unit)
    spread = "" if times.exponential_rate else f", cv {times.cv:.3g}"
    return f"a mean of {with_unit(significant(times.mean, 4), unit)} ({name}{spread})"


def _percent(share: float) -> str:
    """With digits enough to tell 99.999% from 100%."""
    nines = int(-math.log10(max(1 - share, 1e-12)))
    return f"{100 * share:.{max(nines + 2, 3)}g}%"
