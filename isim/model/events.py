"""What an exact chain shows a question: a batch of its moves."""

from dataclasses import dataclass

from isim.model.arrays import Flags, Floats, Ints


@dataclass(frozen=True, slots=True)
class Events:
    # The time since the event before, and the queues during that time, as (nodes, moves).
    elapsed: Floats
    before: Ints
    after: Ints
    # A customer went from the source to the target. Either may be OUTSIDE, and both are when an
    # mmpp only changed its phase.
    source: Ints
    target: Ints
    # The target was full.
    lost: Flags
