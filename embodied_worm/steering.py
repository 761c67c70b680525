"""Wander and omega turns: an imposed bend of the head, which then passes down the body.

No neuron produces it. It is added to the angles that the motor circuit asks of the muscles, so the
turn itself is still made by muscle torque against drag.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from embodied_worm.circuits import Drive
from embodied_worm.parameters import Parameters, parameter

ESCAPE_TIME = 10.0  # s from the start of an omega turn until the worm wanders again
# Standard deviations of wander, beyond which a worm would crawl in circles. A search's candidates
# are not spared the rest, which makes theirs the harder test.
_WIDEST = 1.8


@dataclass(frozen=True)
class Steering(Parameters):
    """By default there is none."""

    wander: float = parameter(0.0, "1/L", 0, 10, "standard deviation of the head's random bend")
    wander_time: float = parameter(8.0, "s", 0.1, 600, "time between its independent values")
    speed: float = parameter(0.3, "L/s", 0.01, 4, "speed of a bend down the body", "our search")
    turn_curvature: float = parameter(0.0, "1/L", -30, 30, "an omega turn's bend", "our search")
    turn_time: float = parameter(1.5, "s", 0.1, 10, "how long the head holds it", "our search")
    turn_after: float = parameter(2.0, "s", 0, 600, "shortest reversal that ends in an omega turn")

    @property
    def imposed(self) -> str:
        parts = ["wander"] * bool(self.wander) + ["omega turns"] * bool(self.turn_curvature)
        return f"The head bend that starts {' and '.join(parts)} is imposed." if parts else ""


def head_curvature(
    wander: Any, turn_curvature: Any, turn_time: Any, since_turn: Any, deviate: Any
) -> Any:
    """Return the head's extra curvature (1/L, ventral positive), from numbers or from arrays."""
    return turn_curvature * (since_turn < turn_time) + wander * deviate * (since_turn > ESCAPE_TIME)


class Helm:
    """Keeps, frame by frame, what `head_curvature` needs."""

    def __init__(self, steering: Steering, random: np.random.Generator) -> None:
        self.steering, self._random = steering, random
        self._last, self._next = random.standard_normal(2).tolist()
        self._between = 0.0  # from `_last` to `_next`; random draws do not depend on the step
        self._reversed_for = 0.0
        self.since_turn = math.inf  # s of forward drive since a turn began
        self.deviate = 0.0  # a slow normal deviate

    @property
    def turning(self) -> bool:
        """Whether an omega turn's bend is somewhere on the body."""
        return self.since_turn < self.steering.turn_time + 1 / self.steering.speed

    def step(self, dt: float, drive: Drive) -> float:
        """Return the head's extra curvature for the next `dt` seconds."""
        steering, (forward, backward) = self.steering, drive
        self._between += dt / steering.wander_time
        while self._between >= 1:
            self._between -= 1
            self._last, self._next = self._next, self._random.standard_normal()
        angle = math.pi / 2 * self._between  # a blend that keeps the variance constant
        self.deviate = self._last * math.cos(angle) + self._next * math.sin(angle)
        if backward > forward:
            self._reversed_for += dt
            self.since_turn = math.inf
        elif forward > backward:
            strong = self._reversed_for and self._reversed_for >= steering.turn_after
            self.since_turn = dt / 2 if strong and steering.turn_curvature else self.since_turn + dt
            self._reversed_for = 0.0
        else:
            self._reversed_for = max(self._reversed_for - dt, 0.0)  # a pause lets the urge fade
        bends = steering.wander, steering.turn_curvature, steering.turn_time
        deviate = min(max(self.deviate, -_WIDEST), _WIDEST)
        return forward * head_curvature(*bends, self.since_turn, deviate)
