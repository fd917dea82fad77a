"""Reads the target of a search: a probability, or a percentile."""

from dataclasses import replace
from decimal import Decimal

from isim.experiment.reading.entry import Entry
from isim.experiment.reading.numbers import parse_number


def read_target(probability: Entry, percentile: Entry) -> Decimal:
    """One of the two is nothing."""
    one, other = probability.node.place, percentile.node.place
    if percentile.node.is_null and probability.node.is_null:
        raise probability.error(f"give the target, such as {one} 1e-9 or {other} 99.999.")
    if percentile.node.is_null:
        if 50 <= (parse_number(probability.node.text or "") or 0) < 100:
            raise probability.error(f"a probability is below 1. For a percentile, use {other}.")
        return probability.probability()
    if not probability.node.is_null:
        raise percentile.error(f"give this or {one}, not both.")
    text = percentile.node.text
    entry = Entry(replace(percentile.node, text=text and text.strip().removesuffix("%")))
    # Below 1 it is far more likely a share, such as 0.999, than meant.
    wanted = "a percentile from 1 to below 100, such as 99.9"
    if not 1 <= (value := entry.decimal(wanted)) < 100:
        raise entry.unexpected(wanted)
    return (100 - value) / 100
