"""What a plain run can record of every customer."""

from isim.engine.events.records import Record


class Stamp(Record):
    """When an actor came into the network, and to its node."""

    entered: float
    arrived: float


class Account(Record):
    """Of one class, at a node or in the whole network."""

    offered: float
    lost: float
    gone: float
    served: float
    # The time that those who have left were there for.
    stays: float
