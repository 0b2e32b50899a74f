"""Units of measure: those of Pyomo components, and those that people and programs write."""

import re
from functools import cache
from typing import Any

import numpy as np

# Flowsheet programs print these in capitals, and people write "Kg" or "kw".
_ANY_CASE = {
    word.casefold(): word
    for words in (
        "bar bara psi psia atm Pa kPa MPa kW kWh watt kJ kcal Btu",
        "kg lb kmol mol hr min sec cum sqm mm cm ft meter degC degF",
    )
    for word in words.split()
}
_SPELLINGS = (
    (r"^[-\u2013\u2014/1]?$|^(none|frac(tion)?|unitless|dimensionless)$", "dimensionless"),
    (r"^(wt|mol|vol|mass)?\.? ?%$", "percent"),
    (r"(?:\u00b0|\u00ba|\bdeg\.?|\bo(?=C\b)) ?([CFR])\b", r"deg\1"),
    (r"\u00b0K\b", "K"),
    (r"\u00b0c\b", "degC"),
    (r"\b(bar|psi|kPa|MPa) ?(a|\(a\)|abs)(?!\w)", r"\1"),
    (r"\bcum\b", "m3"),
    (r"\bsqm\b", "m2"),
    (r"(?<=[a-zA-Z])([-\u2212]?[1-4])\b", r"**\1"),
    (r"\u2212", "-"),
    (r"(?<=[a-zA-Z\d])[.\u00b7-](?=[a-zA-Z])", "*"),
)
_PLAIN = re.compile(r"(?:[^\W\d]\w*+|(?:\*\*|\^) ?-?\d(?:\.\d)?(?![\d^]|\*\*)|1(?= ?/)|[ */()])+")
# Alone, pint has these for coulomb, farad and constants of nature.
_TEMPERATURES = {"C": "degC", "F": "degF", "R": "degR", "K": "K"}
_TWO_MEANINGS = re.compile(r"\b(tons?|mt|MT)\b")  # short or metric; pint's "mt" is a kilogram
_DIFFERENCE = re.compile(r"^d_?[tT](?![a-z])|^DT|\u0394|(?i:delta|diff|approach|rise|drop|lmtd)")


def units_of(component: Any) -> str:
    """Return the units of measure of a variable or expression, or nothing if it has none."""
    try:
        units = (
            component.get_units()
            if hasattr(component, "get_units")
            else _pyomo_units().get_units(component)
        )
    except Exception:  # inconsistent ones are the user's affair, as with any solver
        return ""
    return "" if units is None or str(units) == "dimensionless" else str(units)


def is_known(text: str) -> bool:
    return _parsed(text) is not None


def are_same(first: str, second: str) -> bool:
    """Return whether a number means the same in both units."""
    try:
        return bool(np.allclose(converted(np.arange(2.0), first, second), [0, 1], 1e-12, 0))
    except ValueError:
        return False


def converted(values: Any, source: str, target: str, name: str = "") -> Any:
    """Return the values of the quantity `name` in other units, or raise `ValueError` with the cause."""
    if source == target:
        return values
    old, new = _parsed(source), _parsed(target)
    if new is not None and "[temperature]" in new.dimensionality:
        old = _parsed(_TEMPERATURES.get(source.upper(), source))
    if old is not None and old == new:
        return values
    if old is None or new is None or _TWO_MEANINGS.search(source):
        raise ValueError(f"'{source}' is unknown as a unit, or has several meanings")
    quantity = _pyomo_units().pint_registry.Quantity
    try:
        zero, result = (quantity(given, old).m_as(new) for given in (0.0, values))
    except TypeError:  # pint's errors of dimension
        raise ValueError(f"'{source}' cannot be converted to {target}") from None
    if zero and _DIFFERENCE.search(name):
        raise ValueError(
            f"'{source}' may be a temperature or a difference of two (write delta_degC for that)"
        )
    return result


def _pyomo_units() -> Any:
    from pyomo.environ import units  # noqa: PLC0415 - a worker needs it only if it meets a unit

    return units


@cache
def _parsed(text: str) -> Any:
    """Return pint's unit for an engineer's spelling, or `None`."""
    text = re.sub("[a-zA-Z]+", _in_its_case, text)
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text.strip())
    if not _PLAIN.fullmatch(text):  # pint would also work out 9**9**9
        return None
    try:
        return _pyomo_units().pint_registry.parse_units(text)
    except Exception:  # its parser raises errors of many kinds, down to AssertionError
        return None


def _in_its_case(match: re.Match[str]) -> str:
    """Return a word as pint spells it, unless it may have a small prefix, as mPa and pA have."""
    word = match[0]
    return word if word[0] in "cfmp" else _ANY_CASE.get(word.casefold(), word)
