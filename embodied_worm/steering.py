"""Wander and omega turns: an imposed bend of the head that passes down the body."""

from dataclasses import dataclass

from embodied_worm.parameters import Parameters, parameter


@dataclass(frozen=True)
class Steering(Parameters):
    wander: float = parameter(0.0, "1/L", 0, 5, "standard deviation of the slow random bend")
