"""Functions for kernels that work on a float or on lanes (there, to about 1e-6)."""

import math
from typing import Any

from numba.extending import overload

from embodied_worm.compiling import inlined
from embodied_worm.lanes import if_less, lanes, nearest_whole, power_of_two

Number = Any  # a float, or one for each lane


@inlined
def clip(value: Number, low: Number, high: Number) -> Number:
    """NaN stays NaN."""
    return if_less(value, low, low, if_less(high, value, high, value))


def _exp(x: Number) -> Number:
    return math.exp(x)


def sin_cos(x: Number) -> Number:
    return math.sin(x), math.cos(x)


def _lanes_exp(x: Number) -> Number:
    whole = nearest_whole(x * (1 / math.log(2)))
    r = x - whole * math.log(2)
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * power_of_two(whole)


def _lanes_sin_cos(x: Number) -> Number:
    # Taylor series of a quarter of the angle, which is then doubled twice.
    r = 0.25 * (x - math.tau * nearest_whole(x * (1 / math.tau)))
    square = r * r
    sine = r * (1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040))))
    cosine = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720 - square * (1 / 40320))))
    sine, cosine = 2 * sine * cosine, 1 - 2 * sine * sine
    return 2 * sine * cosine, 1 - 2 * sine * sine


def _choose(for_float: Any, for_lanes: Any) -> None:
    def choose(x: Number) -> Number:
        return for_lanes if x == lanes else for_float

    overload(for_float, jit_options={"forceinline": True})(choose)


_choose(_exp, _lanes_exp)
_choose(sin_cos, _lanes_sin_cos)


@inlined
def sigmoid(x: Number) -> Number:
    return 1 / (1 + _exp(-clip(x, -30.0, 30.0)))


@inlined
def relaxed(value: Number, rate: Number, source: Number, dt: float) -> Number:
    """Step d(value)/dt = source − rate × value by the trapezoid rule: second order, and stable."""
    return value + dt * (source - rate * value) / (1 + 0.5 * dt * rate)
