"""The numbers of a state that splitting may look at. The time left on a clock is never one."""

from collections.abc import Sequence

import numpy as np

from isim.engine.events.engine import Engine
from isim.engine.events.paths import Paths
from isim.engine.events.pauses import telling_ages
from isim.exact.course import Course
from isim.model.arrays import Floats
from isim.model.network import Network
from isim.model.questions.base import Question
from isim.model.times.base import Distribution

# From this cv on, whatever the tail, one long service can be how the event comes about.
LONG_SERVICE_CV = 1.9
# With more servers, one long service no longer holds a node up.
FEW_SERVERS = 4


def _can_run_long(times: Distribution) -> bool:
    return times.cv > LONG_SERVICE_CV or len(telling_ages(times)) > 0


def ageing_nodes(network: Network) -> list[int]:
    """Those that one long service can hold up."""
    return [
        node
        for node, times in enumerate(network.service)
        if network.fed[node] and _can_run_long(times) and network.servers[node] <= FEW_SERVERS
    ]


class Features:
    """Rows: the queues, the progress on each course, each mmpp's rate, and the ages that matter.

    Each row of `climbs` is a sum of the queues. If there are any, a last row holds the *rise*: the
    most that one of them stands above its lowest value so far.
    """

    def __init__(
        self, engine: Engine, courses: Sequence[Course] = (), climbs: Sequence[Floats] = ()
    ) -> None:
        network, self.clocks, self.courses = engine.network, engine.clocks, courses
        self.rates = [np.array(m.rates, np.float32) * m.mean for m in self.clocks.mmpps.values()]
        self.ageing = ageing_nodes(network)
        self.leading = network.nodes + len(courses)
        self.climbs = np.array(climbs, np.float32)
        self.count = self.leading + len(self.rates) + len(self.ageing) + bool(climbs)

    def first_marks(self, count: int) -> dict[str, Floats]:
        """What new paths must carry for their features to be read."""
        if not self.climbs.size:
            return {}
        return {"lowest": np.full((len(self.climbs), count), np.inf, np.float32)}

    def course_row(self, course: Course) -> int:
        return self.leading - len(self.courses) + self.courses.index(course)

    def age_row(self, node: int) -> int:
        return self.leading + len(self.rates) + self.ageing.index(node)

    def of(self, paths: Paths) -> Floats:
        values = np.empty((self.count, len(paths)), dtype=np.float32)
        self._lead(paths, values[: self.leading])
        for row, (rates, phases) in enumerate(zip(self.rates, paths.phases, strict=True)):
            values[self.leading + row] = rates.take(phases, mode="clip")
        for node in self.ageing:
            ages, law = values[self.age_row(node)], self.clocks.laws[self.clocks.first_node + node]
            np.maximum(self.clocks.oldest_service(paths, node) / law.mean, 0, out=ages)
            np.log1p(ages, out=ages)
        if self.climbs.size:
            heights, lowest = self.climbs @ values[: len(paths.queues)], paths.marks["lowest"]
            np.minimum(lowest, heights, out=lowest)
            values[-1] = (heights - lowest).max(axis=0)
        return values

    def _lead(self, paths: Paths, values: Floats) -> None:
        queues = values[: len(paths.queues)]
        queues[:] = paths.queues
        for row, course in enumerate(self.courses, start=len(queues)):
            values[row] = course.progress(queues)


class TaggedFeatures(Features):
    """In place of the queues, four times in units of `unit`, which is one slowest departure.

    They are the time so far, the work ahead at this node, the work at the nodes still to be
    visited, and the customer's own services to come.
    """

    TIME, AHEAD, ELSEWHERE, OWN = range(4)

    def __init__(self, engine: Engine, question: Question) -> None:
        super().__init__(engine)
        network = engine.network
        self.count, self.leading = self.count - self.leading + 4, 4
        counted = question.counted(network.nodes) * network.fed
        gaps = counted / (network.service_rates * engine.servers[:, 0])
        means = counted / network.service_rates
        self.unit = float(max(gaps.max(), means.max() / 1000))
        visiting = network.visits / network.visits.diagonal()
        later = network.shares @ visiting * (question.node is None)
        # A customer holds the tagged one up at the slowest node that both go on to.
        self._holds_up = (visiting * gaps).max(axis=1) / self.unit
        self._elsewhere = (later * self._holds_up).T.astype(np.float32)
        self._own = (means + later @ means) / self.unit

    def _lead(self, paths: Paths, values: Floats) -> None:
        nodes = paths.marks["node"]
        values[self.TIME] = paths.marks["time"] / self.unit
        values[self.AHEAD] = paths.marks["ahead"] * self._holds_up.take(nodes, mode="clip")
        values[self.OWN] = self._own.take(nodes, mode="clip")
        values[self.ELSEWHERE] = 0
        if self._elsewhere.any():
            weights = self._elsewhere.take(nodes, axis=1, mode="clip")
            weights *= paths.queues
            weights.sum(axis=0, out=values[self.ELSEWHERE])
