"""All that the kernel knows: the model, one path through it, and the plan for splitting it."""

from isim.engine.events.records import Bits, Byte, Long, Record, Table

NOBODY = OUTSIDE = -1
# What an actor is doing.
FREE, SOURCE, WAITING, SERVED = range(4)
# What the question counts.
TIME_ABOVE, CYCLE, LOSS, DELAY, WAIT = range(5)
# Why the kernel returns.
DONE, PAUSED, NEEDS_ACTORS, NEEDS_STACK, NEEDS_SIGHTINGS = range(5)
# A law's table of ages has a row for each eighth of an octave of 1 + AGE_UNITS × age / mean.
AGE_ROWS, AGE_UNITS = 256, 4.0
# The features that importance functions are made of: these first, and then a block for each node.
ZERO, LATENESS, ANYONE_TIMED, HAZARD_RATE, NAMED = range(5)
CONTENT, SURPLUS, HAZARD, PER_NODE = range(4)


class Knot(Record):
    """A corner of a survival function that is linear in between."""

    survival: float
    time: float
    # To the next knot: the time, which is 0 at an atom, and 1 over the fall in survival.
    width: float
    per_fall: float


class Age(Record):
    """What the importance functions make of a clock of this age."""

    # How many customers' worth of work it is expected to add, over what a new clock does.
    surplus: float
    # −log P(T > age) and its rate of growth, if one long time can hold the node up; else 0.
    hazard: float
    hazard_rate: float


class Law(Record):
    """The law of one kind of clock: `scale` times a time from the knots."""

    scale: float
    mean: float
    units_per_time: float
    # Only atoms can tie. Their clocks are set early by this much, which fixes their order.
    lead: float
    # Guides give the knot to search from: for each survival i / guide_cells, and each row of ages.
    first_guide: int
    guide_cells: int
    first_age_guide: int
    # Its rows in the table of ages.
    first_age: int
    is_memoryless: bool
    is_fixed: bool


class Choice(Record):
    """One of a list of outcomes, which is taken if a uniform number is below `bound`."""

    bound: float
    outcome: int


class Phase(Record):
    """A source, or one phase of it. Its choices are a next phase, or NOBODY for an arrival."""

    node: int
    law: int
    first_choice: int


class Node(Record):
    # For a customer's lateness: the time that each one ahead adds, and the services from here on.
    time_per_place: float
    service_to_come: float
    # How much of that a service in progress can use up: all if it is fixed, none if memoryless.
    usable_service: float
    servers: int
    capacity: int
    law: int
    first_choice: int
    # The question is about this node, and a cycle waits for it to empty.
    is_watched: bool
    holds_cycle: bool


class Station(Record):
    """What changes at a node."""

    # Departure times less arrival times, from which the mean queue follows.
    stays: float
    # Sums over the ages of its services, as they were last read.
    surplus: float
    hazard: float
    present: int
    busy: int
    first_waiting: int
    last_waiting: int


class Actor(Record):
    """A customer or a source. It has one clock at most."""

    clock_began: float
    # When the delay or wait in question began.
    timed_since: float
    # A customer's node, or a source's phase.
    place: int
    law: int
    # In its queue, or among the free rows.
    next: int
    role: Byte
    # Its time is being taken, and has not yet been counted as too long.
    is_timed: bool


class Clock(Record):
    time: float
    actor: int


class Path(Record):
    now: float
    look_time: float
    end_time: float
    # Scored since the last look, before the weight.
    gain: float
    # The fastest among the services, when their ages were last read.
    hazard_rate: float
    # The weight is 2^−halvings. A retrial ends when it has fewer than it was born with.
    halvings: int
    born_with: int
    # The most thresholds that any importance function is past.
    rung: int
    events_to_look: int
    events_between_looks: int
    events_to_ages: int
    clocks: int
    actors: int
    first_free: int
    # Customers at watched nodes, and at those that hold the cycle.
    height: int
    holding: int
    # This busy period has overflowed already.
    is_spent: bool
    # A root whose retrials have just ended with a busy period.
    regains_weight: bool
    is_over: bool


class Saved(Record):
    """The head of a path on the stack, and the unit in which the stack is measured."""

    # Where the one below begins.
    below: Long


class Starter(Record):
    """Customers who are there at the start. Those who find a server are served at this age."""

    age: float
    node: int
    count: int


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


class Random(Record):
    a: Bits
    b: Bits
    c: Bits
    counter: Bits


class Simulation(Record):
    path: Path
    random: Random

    # The model.
    nodes: Table[Node]
    phases: Table[Phase]
    choices: Table[Choice]
    laws: Table[Law]
    knots: Table[Knot]
    guides: Table[int]
    # Times closer than `tie` are equal. The clock is put back to 0 once it passes `latest`.
    tie: float
    latest: float

    # The question.
    level: float
    kind: int
    watches_all: bool

    # The rest of the path. Only the rows in use are copied.
    stations: Table[Station]
    actors: Table[Actor]
    clocks: Table[Clock]

    # The start: each source's phase, the customers, and the choices of a first arrival's node.
    first_phases: Table[int]
    starters: Table[Starter]
    first_arrival: int
    # Each cycle starts afresh, and is a root of its own with a row in `cycle_scores`.
    restarts: bool

    # Splitting. Each importance function has `rungs` + 3 thresholds.
    importances: Table[Importance]
    forms: Table[Form]
    terms: Table[Term]
    thresholds: Table[float]
    rungs: int
    ages: Table[Age]
    features: Table[float]
    time_per_event: float
    shortest_pause: float
    grows_trees: bool
    stack: Table[Saved]
    stack_top: Long
    stack_end: Long
    # The work at which this tree began, and what it may take before it is split no further.
    tree_began: Long
    tree_allowance: float

    # What it has found, since it was last asked.
    log_score: float
    exposure: float
    cycle_scores: Table[float]
    cycles: int
    # A pilot's sample: the root, the logs of the weighted steps and gain, and each importance.
    root: int
    sightings: Table[float]
    sightings_end: int
    events_per_sighting: float

    # Work counts the looks as well as the events.
    steps: Long
    work: Long
    work_limit: Long
