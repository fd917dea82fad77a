"""The importance functions as tables, and the stack of paths that wait for their retrials."""

from isim.engine.events.records import Long, Record

# The features that importance functions are made of: these first, and then a block for each node.
ZERO, HEIGHT, ELAPSED, LATENESS, LATENESS_RATE, HAZARD_RATE, NAMED = range(7)
# Sums over a node's replicas, and then the largest among them. A backlog is the content, the
# surplus and the servers off duty. The fullest is log₄ Σ 4^content, so runners-up count.
CONTENT, SURPLUS, HAZARD, FULLEST, BACKLOG, PER_NODE = range(6)


class Age(Record):
    """What the importance functions make of a clock of this age."""

    # How many customers' worth of work it is expected to add, over what a new service does.
    surplus: float
    # The part of that which no bad luck can stretch, as of a fixed repair.
    firm: float
    # −log P(T > age) and its rate of growth, if one long time can hold the node up; else 0.
    hazard: float
    hazard_rate: float


class Term(Record):
    coefficient: float
    feature: int


class Form(Record):
    """A linear function of the features."""

    offset: float
    first_term: int
    end_term: int


class Importance(Record):
    """An importance function: the largest of some forms."""

    value: float
    # The most that one event adds to it.
    per_event: float
    first_form: int
    end_form: int
    # The feature that says how fast it rises with time alone.
    speed_feature: int
    # The highest rung that it can put a path on.
    top: int


class Saved(Record):
    """The head of a path on the stack, and the unit in which the stack is measured."""

    # Where the one below begins.
    below: Long
