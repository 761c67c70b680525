"""Units of length and time as WCON writes them: "um", "microns", "0.04*s", "m/1000"."""

import math
import re
import unicodedata

_LENGTH, _TIME = "mm", "s"
# Each is its size in mm or s, and which of the two.
_SYMBOLS = {
    "m": (1e3, _LENGTH),
    "in": (25.4, _LENGTH),
    "ft": (304.8, _LENGTH),
    "s": (1.0, _TIME),
    "h": (3600.0, _TIME),
    "d": (86400.0, _TIME),
}
_NAMES = {
    **dict.fromkeys(("metre", "meter"), _SYMBOLS["m"]),
    **dict.fromkeys(("inch", "inches"), _SYMBOLS["in"]),
    **dict.fromkeys(("foot", "feet"), _SYMBOLS["ft"]),
    **dict.fromkeys(("second", "sec"), _SYMBOLS["s"]),
    **dict.fromkeys(("minute", "min"), (60.0, _TIME)),
    **dict.fromkeys(("hour", "hr"), _SYMBOLS["h"]),
    "day": _SYMBOLS["d"],
    "micron": (1e-3, _LENGTH),
}
_PREFIXES = {
    "": 1.0,
    **dict.fromkeys(("n", "nano"), 1e-9),
    **dict.fromkeys(("u", "μ", "micro"), 1e-6),
    **dict.fromkeys(("m", "milli"), 1e-3),
    **dict.fromkeys(("c", "centi"), 1e-2),
    **dict.fromkeys(("k", "kilo"), 1e3),
    **dict.fromkeys(("M", "mega"), 1e6),
    **dict.fromkeys(("G", "giga"), 1e9),
}
_UNCALIBRATED = {
    _LENGTH: ("px", {"", "px", "pix", "pixel", "pixels"}),
    _TIME: ("frame", {"", "frame", "frames"}),
}


def _word(word: str) -> tuple[float, str]:
    """Symbols are case-sensitive, since "Ms" is not "ms". Full names are not."""
    for prefix, factor in _PREFIXES.items():
        rest = word[len(prefix) :]
        if word.startswith(prefix) or (len(prefix) > 1 and word.lower().startswith(prefix)):
            name = rest.lower()
            if unit := _SYMBOLS.get(rest) or _NAMES.get(name) or _NAMES.get(name.removesuffix("s")):
                return factor * unit[0], unit[1]
    return float(word), ""


def _convert(expression: str, base: str) -> tuple[float, str] | None:
    text = unicodedata.normalize("NFKC", expression).strip()  # the two signs for micro become one
    uncalibrated, spellings = _UNCALIBRATED[base]
    if text.lower() in spellings:
        return 1.0, uncalibrated
    size, powers = 1.0, {_LENGTH: 0, _TIME: 0, "": 0}
    try:
        for operator, term in re.findall(r"([*/])([^*/]*)", "*" + text):
            word, caret, exponent = term.partition("^")
            power = (int(exponent) if caret else 1) * (-1 if operator == "/" else 1)
            factor, kind = _word(word.strip())
            size *= factor**power
            powers[kind] += power
    except (ValueError, ArithmeticError):
        return None
    kinds = {kind: power for kind, power in powers.items() if kind and power}
    if not 0 < size < math.inf or kinds not in ({}, {base: 1}):
        return None
    return size, base if kinds else uncalibrated


def length_unit(expression: str) -> tuple[float, str] | None:
    """Return a unit as so many "mm", or "px" if it has no dimension. None if it is no length."""
    return _convert(expression, _LENGTH)


def time_unit(expression: str) -> tuple[float, str] | None:
    """Return a unit as so many "s", or "frame" if it has no dimension. None if it is no time."""
    return _convert(expression, _TIME)
