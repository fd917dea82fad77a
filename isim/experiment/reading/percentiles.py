"""Reads two percentiles, such as {50: 30ms, 99: 200ms}, as a dashboard gives them."""

from decimal import Decimal

from isim.experiment.reading.collector import Collector, read_all
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.numbers import parse_number
from isim.experiment.reading.quantities import read_time
from isim.model.times.matching import Percentiles

_EXAMPLE = "as in {50: 30, 99: 200}"


def read_percentiles(entry: Entry) -> Percentiles:
    if entry.node.pairs is None:
        raise entry.unexpected(f"two percentiles with their times, {_EXAMPLE}")
    collector = Collector()
    pairs = entry.pairs(collector)
    collector.finish()
    for key, _ in pairs if len(pairs) > 2 else ():
        key.refuse_decimal_comma()
    ranks = read_all(_rank, (key for key, _ in pairs))
    if len(pairs) != 2 or ranks[0] == ranks[1]:
        raise entry.error(
            f"expected two different percentiles, {_EXAMPLE}. Of more, keep the median and the "
            "highest, or write them all as a histogram with cumulative: true."
        )
    times = read_all(lambda pair: read_time(pair[1], "a time"), pairs)
    (low, early), (high, late) = sorted(zip(ranks, times, strict=True))
    if high < 1:
        raise entry.error(f"these look like shares. Write {(100 * high).normalize():f} for {high}.")
    if early >= late:
        raise entry.error(f"percentile {high} must be a longer time than percentile {low}.")
    return Percentiles((early, late), (float(1 - low / 100), float(1 - high / 100)))


def _rank(key: Entry) -> Decimal:
    if key.is_word("median"):
        return Decimal(50)
    rank = parse_number(key.text().lower().removeprefix("p").removesuffix("%"))
    if rank is None or not Decimal("1e-9") <= rank <= 100 - Decimal("1e-9"):
        raise key.unexpected("a percentile above 0 and below 100, such as 50 or 99.9")
    return rank
