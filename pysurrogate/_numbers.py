"""How programs write numbers, and how they say that there is none."""

import math
import re
import sys
from collections.abc import Iterable
from typing import Any

DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
# Fortran writes D or Q for the exponent's E, and no letter at all before three digits.
NUMBER = re.compile(rf"{DECIMAL}(?:[eEdDqQ][+-]?[0-9]+)?|[+-]?[0-9]*\.[0-9]+[+-][0-9]{{3}}")
FAILURE = re.compile(
    r"err(ors?)?|fail(ed|ure)?|fatal|crash(ed)?|abort(ed)?|diverged?|killed|cancell?ed|invalid"
    r"|time[ d_-]*out|(not?|non|un)[ _-]?conv(erged|ergence)?|fehler|erreur",
    re.IGNORECASE,
)
_NO_VALUE = re.compile(
    r"[+-]?([qs]?nan[qs]?(\(\w*\))?|inf(inity)?|\u221e|1[.,]#\w+(e[+-]?\d+)?)"  # C, old and new
    r"|<?n[./]?[ad]\.?>?|nat|null|none|nil|missing|undef(ined)?|indeterminate|(over|under)flow"
    r"|#[^\W\d][\w/ ]*[!?]|#(n/[ab]|nv|na)|#{3,}|err:\d+"  # spreadsheets
    r"|[\d.+-]*\*{2}[\d.*+-]*|\*"  # Fortran's field that is too narrow
    r"|[-\u2013\u2014]+|\?+|\.|" + FAILURE.pattern,
    re.IGNORECASE,
)

LEAST_MARKER = 1e20
_MARKER_GAP = 1e8  # times the ordinary values, beyond which a marker lies
# The largest floats, and the fill values of netCDF, Surfer and instruments, to three digits.
_SPECIAL_MARKERS = {3.4e38, 9.97e36, 1.7e38, 9.9e37, 9.91e37}
_LARGEST_RESULT = sys.float_info.max / 1e8  # anything beyond is some program's "largest number"
_NINES = re.compile(r"-9{3,}(\.(0|9+|25))?")
_LEAST_NINES, _NINES_GAP = -999, 10


def number(text: str) -> float | None:
    """Return the number that is written, NaN for a way of saying "no value", or else `None`."""
    text = text.strip().replace("\u2212", "-")
    if NUMBER.fullmatch(text):
        return float(re.sub(r"[dDqQ]|(?<=\d)(?=[+-])", "e", text))
    return math.nan if not text or _NO_VALUE.fullmatch(text) else None


def looks_like_marker(value: float) -> bool:
    """Return whether the value is one by which programs mark a failure, such as 1e20 or -9.99e99."""
    if not LEAST_MARKER <= abs(value) < math.inf:
        return False
    is_round = f"{abs(value):.5e}".partition("e")[0].rstrip("0") in (
        "1.",
        "9.99",
        "9.999",
        "9.9999",
    )
    return (
        is_round or abs(value) > _LARGEST_RESULT or float(f"{abs(value):.3g}") in _SPECIAL_MARKERS
    )


def may_be_special(values: Any) -> Any:
    """Return, for an array, where the other tests here might find anything but an ordinary number."""
    return ~((values > _LEAST_NINES) & (values < LEAST_MARKER))


def ordinary_size(values: Iterable[float]) -> float:
    """Return the largest magnitude among the values that look like no marker."""
    usual = (v for v in values if math.isfinite(v) and not (looks_like_marker(v) or _is_nines(v)))
    return max(map(abs, usual), default=0.0)


def is_marker(value: float, size: float) -> bool:
    """Return whether the value marks a failure, where ordinary ones are of this size."""
    return looks_like_marker(value) and abs(value) > _MARKER_GAP * size


def may_be_marker(value: float, size: float) -> bool:
    """Return whether the value is like -9999, and far from the ordinary ones."""
    return _is_nines(value) and abs(value) > _NINES_GAP * size > 0


def _is_nines(value: float) -> bool:
    return value <= _LEAST_NINES and bool(_NINES.fullmatch(repr(float(value))))
