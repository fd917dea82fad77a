"""What a saved experiment keeps of measured times: enough to show them, and to notice a change."""

from dataclasses import asdict
from pathlib import PurePosixPath
from typing import Any

from isim.experiment.reading.collector import Collector
from isim.experiment.reading.entry import Entry
from isim.model.times.measured import Facts, Measured, Samples

RECORDED = "recorded"
MOST_WRITTEN = 1000


def measured_document(law: Measured) -> dict[str, Any]:
    body = _written_out(law) or dict(law.origin) | {RECORDED: _facts_document(law.facts)}
    return {type(law).__name__.lower(): body | ({"speed": law.speed} if law.speed != 1 else {})}


def _written_out(law: Measured) -> dict[str, Any] | None:
    if law.origin or not (values := law.values):
        return None
    if isinstance(law, Samples):
        is_short = values.counts.sum() <= MOST_WRITTEN
        listed = values.lows.repeat(values.counts.astype(int)) if is_short else None
        return None if listed is None else {"values": listed.tolist()}
    bounds, counts = values.buckets()
    is_short = len(bounds) <= MOST_WRITTEN
    return {"bounds": bounds.tolist(), "counts": counts.tolist()} if is_short else None


def _facts_document(facts: Facts) -> dict[str, Any]:
    return {key: value for key, value in asdict(facts).items() if value is not None}


def read_facts(entry: Entry) -> Facts:
    def number(each: Entry) -> float:
        return float(each.decimal("a number"))

    readers: dict[str, Any] = {"digest": Entry.text, "mean": Entry.amount}
    readers |= dict.fromkeys(("cv", "least", "largest"), number)
    if "count" in entry.fields(Collector(), ["count"]):
        readers["count"] = lambda each: each.whole(1, 1e40)
    facts = entry.record(readers)
    return Facts(count=facts.pop("count", None), **facts)


def apart_from_data(document: Any, digests: list[tuple[str, str]]) -> Any:
    """The document without what its data files hold. Their names and digests join the list."""
    if isinstance(document, list):
        return [apart_from_data(each, digests) for each in document]
    if not isinstance(document, dict):
        return document
    if isinstance(document.get("file"), str) and RECORDED in document:
        name = PurePosixPath(document["file"]).name
        digests.append((name, document[RECORDED]["digest"]))
        return document | {"file": name, RECORDED: None}
    return {key: apart_from_data(value, digests) for key, value in document.items()}
