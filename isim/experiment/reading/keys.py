"""The keys of an experiment file."""

import re
import unicodedata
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
NETWORK_KEYS = ("nodes", "arrival", "service", "routing", "servers", "capacity")
EVENT_KEYS = ("kind", "node", "until", "start", "start_share", "steady_state")
ALIASES = {"heuristic": "methods", "heuristics": "methods", "method": "methods", "level": "levels"}
_CAPACITY = (
    "Write network.capacity, which counts those in service as well as those waiting: "
    "add the servers to the waiting places."
)
_NOT_MODELLED = "isim has one class of customers, who come singly and are served in turn."
# Ciw's and simmer's names, and everyday ones.
_ROOMS = ("queue_capacities", "queue_capacity", "queue_size", "buffer", "buffer_size")
_FOREIGN_KEYS = {
    "arrival_distributions": "Write network.arrival.",
    "service_distributions": "Write network.service.",
    "number_of_servers": "Write network.servers. "
    "A network.capacity counts those in service as well as those waiting.",
    **dict.fromkeys(_ROOMS, _CAPACITY),
    **dict.fromkeys(("waiting_room", "next"), "It belongs to a node, under 'network.nodes:'."),
    "batching_distributions": _NOT_MODELLED,
    "class_change_matrices": _NOT_MODELLED,
    "priority_classes": _NOT_MODELLED,
    "service_disciplines": _NOT_MODELLED,
}
_FOREIGN_KEYS_OF_A_NODE = {
    "routing": "Write next, with a name or with names and their probabilities.",
    "number_of_servers": "Write servers.",
    **dict.fromkeys(_ROOMS, "Write waiting_room, for the places beside the servers."),
}


def normal_key(text: str) -> str:
    return re.sub(r"[-–−\s]", "_", unicodedata.normalize("NFKC", text).strip().lower())


def hint_for(unknown: str, known: Sequence[str]) -> str:
    if "next" in known and ":" not in unknown:
        return _FOREIGN_KEYS_OF_A_NODE.get(unknown) or suggestion(unknown, known)
    if unknown in _FOREIGN_KEYS:
        return _FOREIGN_KEYS[unknown]
    if ":" in unknown:
        return "Put a space after the colon."
    for section, keys in (("network", NETWORK_KEYS), ("event", EVENT_KEYS)):
        if unknown in keys:
            return f"It belongs under '{section}:'."
    return suggestion(unknown, known)
