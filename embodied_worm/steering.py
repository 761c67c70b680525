"""Wander and omega turns: an imposed bend of the head, which then passes down the body.

No neuron produces it. It is added to the angles that the motor circuit asks of the muscles, so the
turn itself is still made by muscle torque against drag.
"""

import math
from dataclasses import dataclass

import numpy as np

from embodied_worm.circuits import Drive
from embodied_worm.parameters import Parameters, parameter


@dataclass(frozen=True)
class Steering(Parameters):
    wander: float = parameter(0.0, "1/L", 0, 10, "standard deviation of the head's random bend")
    wander_time: float = parameter(2.0, "s", 0.1, 600, "time between its independent values")
    speed: float = parameter(0.3, "L/s", 0.01, 4, "speed of a bend down the body")
    turn_curvature: float = parameter(0.0, "1/L", -30, 30, "ventral bend that starts an omega turn")
    turn_time: float = parameter(1.5, "s", 0.1, 10, "how long the head holds that bend")
    turn_after: float = parameter(2.0, "s", 0, 600, "shortest reversal that ends in an omega turn")

    @property
    def imposed(self) -> str:
        parts = ["wander"] * bool(self.wander) + ["omega turns"] * bool(self.turn_curvature)
        return f"The head bend that starts {' and '.join(parts)} is imposed." if parts else ""


class Helm:
    """Gives the head's bend frame by frame."""

    def __init__(self, steering: Steering, random: np.random.Generator) -> None:
        self.steering, self._random = steering, random
        self._last, self._next = random.standard_normal(2).tolist()
        self._between = 0.0  # from `_last` to `_next`; random draws do not depend on the step
        self._reversed_for = 0.0
        self._since_turn = math.inf  # s of forward drive since a turn began

    @property
    def turning(self) -> bool:
        """Whether an omega turn's bend is somewhere on the body."""
        return self._since_turn < self.steering.turn_time + 1 / self.steering.speed

    def step(self, dt: float, drive: Drive) -> float:
        """Return the head's extra curvature (1/L, ventral positive) for the next `dt` seconds."""
        steering, (forward, backward) = self.steering, drive
        self._between += dt / steering.wander_time
        while self._between >= 1:
            self._between -= 1
            self._last, self._next = self._next, self._random.standard_normal()
        if backward > forward:
            self._reversed_for += dt
            self._since_turn = math.inf
        elif forward > backward:
            strong = self._reversed_for and self._reversed_for >= steering.turn_after
            self._since_turn = 0.0 if strong and steering.turn_curvature else self._since_turn + dt
            self._reversed_for = 0.0
        else:
            self._reversed_for = max(self._reversed_for - dt, 0.0)  # a pause lets the urge fade
        if self.turning:
            # The last frame counts in part, so that the turn does not depend on the frame's length.
            share = min(max((steering.turn_time - self._since_turn) / dt, 0.0), 1.0)
            return forward * share * steering.turn_curvature
        angle = math.pi / 2 * self._between  # a blend that keeps the variance constant
        wander = self._last * math.cos(angle) + self._next * math.sin(angle)
        return max(forward, backward) * steering.wander * wander
