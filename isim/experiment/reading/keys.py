"""The keys of an experiment file."""

import re
from collections.abc import Sequence

from isim.model.errors import suggestion

# A flag or an argument of `load` may replace these; `b` goes to every method that has one.
_SETTINGS = (
    "levels",
    "methods",
    "baseline",
    "replications",
    "seed",
    "target_re",
    "time_limit",
    "max_steps",
)
OVERRIDABLE = (*_SETTINGS, "b")
TOP_KEYS = ("format", "title", "network", "event", *_SETTINGS, "sweep")
NETWORK_KEYS = ("arrival", "service", "routing", "servers", "capacity")
EVENT_KEYS = ("kind", "node", "until", "start", "start_share", "steady_state")
ALIASES = {"heuristic": "methods", "heuristics": "methods", "method": "methods", "level": "levels"}


def normal_key(text: str) -> str:
    return re.sub(r"[-–−\s]", "_", text.strip().lower())


def hint_for(unknown: str, known: Sequence[str]) -> str:
    for section, keys in (("network", NETWORK_KEYS), ("event", EVENT_KEYS)):
        if unknown in keys:
            return f"It belongs under '{section}:'."
    return suggestion(unknown, known)
