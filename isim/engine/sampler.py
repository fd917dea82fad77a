"""A sampler turns a number of replications into a tally."""

import math
from dataclasses import dataclass
from typing import Protocol

from numpy.random import Generator

from isim.engine.tally import Tally
from isim.model.limits import Limits


class Sampler(Protocol):
    # Rough seconds per step. A constant, because chunks are sized by it and digits follow chunks.
    step_cost: float

    def sample(self, paths: int, rng: Generator, limits: Limits) -> Tally: ...


@dataclass(frozen=True)
class Setup:
    """What building a sampler may draw on."""

    # About how many paths the sampler will be asked for in all.
    paths: int
    rng: Generator
    limits: Limits
    # The relative error at which the run will stop, if it has a target.
    target_re: float | None = None
    # The replications at which it stops in any case.
    most_paths: float = math.inf
