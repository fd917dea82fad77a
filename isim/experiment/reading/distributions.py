"""Reads a distribution of times."""

import math
from collections.abc import Callable
from typing import Any

from isim.experiment.reading.collector import Collector, read_all
from isim.experiment.reading.entry import Entry
from isim.model import distributions
from isim.model.distributions import Discrete, Distribution, Gamma, Hyperexponential, Uniform

MOST_BRANCHES = 1000
# Below this, many times would round to 0 and tie.
LEAST_SHAPE = 0.01


def _positive(entry: Entry) -> float:
    return entry.amount()


def _not_negative(entry: Entry) -> float:
    return entry.amount(zero=True)


def _shape(entry: Entry) -> float:
    if (shape := entry.amount()) < LEAST_SHAPE:
        raise entry.unexpected(f"a shape of {LEAST_SHAPE} or more")
    return shape


def _probabilities(entry: Entry) -> tuple[float, ...]:
    values = read_all(lambda each: each.amount("a probability", True, 1), entry.amounts())
    if len(values) > MOST_BRANCHES:
        raise entry.error(f"there are more than the limit of {MOST_BRANCHES}.")
    if abs(math.fsum(values) - 1) > 1e-9:
        raise entry.error(
            f"they sum to {math.fsum(values):.10g}, not 1. Fractions such as 1/3 are exact."
        )
    return values


_KINDS: dict[str, tuple[Callable[..., Distribution], dict[str, Callable[[Entry], Any]]]] = {
    "exponential": (distributions.exponential, {"rate": _positive}),
    "deterministic": (distributions.deterministic, {"value": _positive}),
    "erlang": (distributions.erlang, {"phases": lambda e: e.whole(1, 1e6), "rate": _positive}),
    "gamma": (Gamma, {"shape": _shape, "rate": _positive}),
    "uniform": (Uniform, {"low": _not_negative, "high": _positive}),
    "hyperexponential": (
        Hyperexponential,
        {"probabilities": _probabilities, "rates": lambda e: read_all(_positive, e.amounts())},
    ),
    "discrete": (
        Discrete,
        {
            "probabilities": _probabilities,
            "values": lambda e: read_all(_positive, e.amounts()),
            "speed": _positive,
        },
    ),
}


def read_times(entry: Entry) -> Distribution:
    """A distribution, or a bare number as the rate of an exponential one."""
    if entry.node.pairs is None:
        return distributions.exponential(entry.amount("a rate"))
    collector = Collector()
    pairs = entry.pairs(collector)
    if len(pairs) != 1:
        raise entry.error("expected one distribution, such as {exponential: {rate: 2}}.")
    name, body = pairs[0]
    build, readers = _KINDS[name.choice(list(_KINDS), "distribution")]
    given = body.fields(collector, list(readers))
    for missing in sorted(readers.keys() - given.keys() - {"speed"}):
        collector.add(body.error(f"'{missing}' is missing."))
    return build(**_consistent(body, collector.read_fields(readers, given)))


def _consistent(body: Entry, values: dict[str, Any]) -> dict[str, Any]:
    if values.get("low", 0) >= values.get("high", 1):
        raise body.error("low must be below high.")
    if "probabilities" in values:
        lists = {key: value for key, value in values.items() if isinstance(value, tuple)}
        if len(set(map(len, lists.values()))) > 1:
            lengths = " and ".join(f"{len(value)} {key}" for key, value in lists.items())
            raise body.error(f"the lists differ in length: {lengths}.")
        # A branch that is never taken would still bound the tilts.
        for key, column in lists.items():
            values[key] = tuple(v for v, p in zip(column, lists["probabilities"], strict=True) if p)
    return values
