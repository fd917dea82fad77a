"""Large-deviation costs of filling the second queue, from x = the state over the level."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isim.model.arrays import Flags, Floats
from isim.model.jackson import Jackson

Point = tuple[float, float]
DIRECTIONS = 4096


@dataclass(frozen=True)
class Route:
    """A way to overflow from each of some points: its cost, and the θ under which it starts."""

    cost: Floats
    theta1: Floats
    theta2: Floats


@dataclass(frozen=True)
class Costs:
    arrival: float
    first: float
    second: float

    @classmethod
    def of(cls, network: Jackson) -> "Costs":
        assert network.line is not None
        return cls(sum(network.arrival), *(network.service[node] for node in network.line))

    @property
    def from_origin(self) -> float:
        return math.log(self.second / self.arrival)

    @property
    def turning_point(self) -> float:
        """α₂: how far a detour fills the first queue. Below 0, there is no detour."""
        return (self.second - self.first) / (self.second - self.arrival)

    def rates(self, theta1: Floats, theta2: Floats) -> tuple[Floats, Floats, Floats]:
        return (
            self.arrival * np.exp(theta1),
            self.first * np.exp(theta2 - theta1),
            self.second * np.exp(-theta2),
        )

    def _highest_theta2(self, theta1: Floats) -> tuple[Floats, Flags]:
        """The larger θ₂ that keeps the sum of the rates, and whether there is one."""
        rest = self.arrival + self.first + self.second - self.arrival * np.exp(theta1)
        leading = self.first * np.exp(-theta1)
        discriminant = rest**2 - 4 * leading * self.second
        root = (abs(rest) + np.sqrt(np.maximum(discriminant, 0))) / (2 * leading)
        return np.log(root), discriminant > 0

    @cached_property
    def _theta1_by_direction(self) -> tuple[Floats, Floats]:
        """The best θ₁ depends only on the direction of (0, 1): its drift points there."""
        angles = np.linspace(0, np.pi / 2, DIRECTIONS)
        total = self.arrival + self.first + self.second
        most = self.from_origin if self.second < self.first else math.log(total / self.arrival)
        low, high = np.zeros(DIRECTIONS), np.full(DIRECTIONS, most)
        for _ in range(52):
            middle = (low + high) / 2
            theta2, exists = self._highest_theta2(middle)
            arrival, first, second = self.rates(middle, theta2)
            rising = exists & (
                (first - arrival) * np.cos(angles) > (first - second) * np.sin(angles)
            )
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return angles, low

    def straight(self, x1: Floats, x2: Floats) -> Route:
        to_climb = np.maximum(1 - x2, 0)
        theta1 = np.interp(np.arctan2(x1, to_climb), *self._theta1_by_direction)
        theta2 = self._highest_theta2(theta1)[0]
        return Route(np.maximum(to_climb * theta2 - x1 * theta1, 0), theta1, theta2)

    def cheapest(self, x1: Floats, x2: Floats) -> tuple[Route, Flags]:
        """The decay rate d(x), and where it takes the detour that first fills queue 1."""
        straight, push = self.straight(x1, x2), math.log(self.first / self.arrival)
        cost = self.from_origin - x1 * push
        detour = (x1 <= self.turning_point) & (cost < straight.cost)
        route = Route(
            np.where(detour, cost, straight.cost),
            np.where(detour, push, straight.theta1),
            np.where(detour, 0, straight.theta2),
        )
        return route, detour

    def regions(self, x1: Floats, x2: Floats) -> Floats:
        """The paper's regions: 1 goes along an axis, 2 straight to (0, 1), 3 needs no push."""
        route, detour = self.cheapest(x1, x2)
        along_axis = (self.second < self.first) & (route.theta1 > self.from_origin - 1e-9)
        return np.where(detour | along_axis, 1.0, np.where(route.theta1 < 1e-9, 3.0, 2.0))

    def likeliest_path(self, start: Point) -> tuple[float, list[Point]]:
        """The decay rate, and the corners of the path, found by following the drift."""
        x1, x2 = start
        if x2 >= 1:
            return 0.0, [start]
        route, detour = self.cheapest(np.array(x1), np.array(x2))
        arrival, first, second = map(float, self.rates(route.theta1, route.theta2))
        east, north = arrival - first, first - second
        if detour:
            corners = [(x1 - x2 * east / north, 0.0), (self.turning_point, 0.0), (0.0, 1.0)]
        elif (region := self.regions(np.array(x1), np.array(x2))) == 3:
            corners = [(max(x1 + (1 - x2) * east / north, 0.0), 1.0)]
        elif region == 1:
            corners = [(0.0, min(x2 - x1 * north / east, 1.0)), (0.0, 1.0)]
        else:
            corners = [(0.0, 1.0)]
        points = [start]
        for corner in corners:
            if math.dist(corner, points[-1]) > 1e-6:
                points.append(corner)
        return float(route.cost), points
