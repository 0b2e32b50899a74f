"""Units of measure: those of Pyomo components, and those that people and programs write."""

import math
import re
from functools import cache
from typing import Any

import numpy as np

RATIO = "dimensionless"

_FAR = 2.0**40  # a value at which no offset costs a factor its digits
# Flowsheet programs print these in capitals, and people write "Kg" or "kw".
_ANY_CASE = {
    word.casefold(): word
    for words in (
        "bar bara psi psia atm Pa kPa MPa kW kWh watt kJ kcal Btu",
        "kg lb kmol mol hr min sec cum sqm mm cm ft meter degC degF rpm bbl ohm",
    )
    for word in words.split()
}
_BASIS = r"(?:(?:wt|weight|mole?|vol(?:ume)?|mass|w/w|v/v)[.\-]? ?)?"  # of a ratio
_SPELLINGS = (
    (rf"^[-\u2013\u2014/1]?$|^(none|{_BASIS}frac(tion)?|unitless|dimensionless)$", "dimensionless"),
    (rf"(?i)^{_BASIS}(%|pct|per ?cent) ?(?:by )?{_BASIS}$", "percent"),
    (r"%(?=/)|(?<=/)%", "percent"),
    (r"\u2030", "g/kg"),
    (r"(?i)\bppm[vw]?\b", "ppm"),
    (r"(?i)^ppb[vw]?$", "ug/kg"),
    (r"\b(revs?|[rU](?=/(min|s)\b))\b", "turn"),
    (r"\bbpd\b", "bbl/d"),
    (r"\b([kM]?)Nm\b", r"\1N*m"),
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
# What pint reads in one way, and engineers in another or in several; each with its cure.
_TWO_MEANINGS = {
    r"\b(k?tons?|mt|MT)\b": "t or short_ton",
    r"\bgr\b": "g or grain",
    r"^dB$": "a plain ratio",
    r"\bppt\b": "g/kg or ng/kg",
    r"\b[mM]{1,2}(bbl|gal|lb|(?i:btu))\b": "it with k for thousands, or mega for millions",
    r"\b([MG]m|[kM]ft)(\^|\*\*)?[23\u00b2\u00b3]": "the numbers in the unit without a prefix",
}
_BARREL = re.compile(r"(?<!_)(bbl|barrel)\b")  # of 31.5 gallons
_KT = re.compile(r"\bkt\b")  # a knot to pint, which also prints a kilotonne so
_DISPUTED = re.compile(r"bbl|barrel|\bkt\b|rad|deg(ree)?\b|turn|revolution|rp[ms]")
_DIFFERENCE = re.compile(r"^d_?[tT](?![a-z])|^DT|\u0394|(?i:delta|diff|approach|rise|drop|lmtd)")


def units_of(component: Any, ratios: bool = False) -> str:
    """Return the units of measure of a variable or expression, or nothing if it has none.

    With `ratios`, a variable that is declared to be dimensionless says so.
    """
    is_declared = hasattr(component, "get_units")
    try:
        units = component.get_units() if is_declared else _pyomo_units().get_units(component)
    except Exception:  # inconsistent ones are the user's affair, as with any solver
        return ""
    is_none = units is None or (str(units) == RATIO and not (ratios and is_declared))
    return "" if is_none else str(units)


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
    old, new = _meant(source, target)
    if old == new:
        return values
    quantity = _pyomo_units().pint_registry.Quantity
    try:
        zero, result = (quantity(given, old).m_as(new) for given in (0.0, values))
    except TypeError:  # pint's errors of dimension
        raise ValueError(f"'{source}' cannot be converted to {target}") from None
    if zero and _DIFFERENCE.search(name):
        raise ValueError(
            f"'{source}' may be a temperature or a difference of two (write delta_degC for that)"
        )
    return result * _for_turns(old, new, source, target)


def converted_or_doubt(values: Any, source: str, target: str, name: str = "") -> tuple[Any, str]:
    """Likewise, but a dimensionless variable may count anything: there a failure is only a doubt."""
    try:
        return converted(values, source, target, name), ""
    except ValueError as cause:
        if target != RATIO:
            raise
        return values, f"is taken as it is for a dimensionless variable, though {cause}."


def conversion(source: str, target: str, name: str = "") -> tuple[float, float]:
    """Likewise return the factor and the offset that convert them."""
    offset, far = converted(np.array([0, _FAR]), source, target, name).tolist()
    return (far - offset) / _FAR, offset


def is_disputed(source: str, target: str) -> bool:
    """Return whether pint may convert between these units otherwise than an engineer would."""
    is_listed = target not in ("", RATIO) and bool(_DISPUTED.search(f"{source} {target}"))
    return is_listed and is_known(source) and is_known(target)


def _meant(source: str, target: str) -> tuple[Any, Any]:
    """Return pint's units for both, where each may tell what the other means."""
    old, new = _parsed(source), _parsed(target)
    if new is not None and "[temperature]" in new.dimensionality:
        old = _parsed(_TEMPERATURES.get(source.upper(), source))
    if old is not None and old == new:
        return old, new
    for pattern, cure in _TWO_MEANINGS.items():
        if re.search(pattern, source):
            raise ValueError(
                f"'{source}' is unknown as a unit, or has several meanings: write {cure}"
            )
    if old is None or new is None:
        raise ValueError(
            f"'{source}' is unknown as a unit, or has several meanings: spell it as pint does"
        )
    if _BARREL.search(str(new)) and not _BARREL.search(str(old)):
        raise ValueError(f"Pyomo's {target} has 31.5 gallons to a barrel: for oil, declare oil_bbl")
    if _BARREL.search(str(old)) and not _BARREL.search(str(new)):
        old = _parsed(_BARREL.sub("oil_barrel", str(old)))
    olds, news = (
        [_parsed(_KT.sub("kilotonne", text)), own] if _KT.search(text) else [own]
        for text, own in ((source, old), (target, new))
    )
    fitting = ((a, b) for a in olds for b in news if a.dimensionality == b.dimensionality)
    return next(fitting, (old, new))


def _for_turns(old: Any, new: Any, source: str, target: str) -> float:
    """Return what corrects pint, to which a radian is 1, where only one of the units has an angle.

    A rate without one, such as Hz or 1/min, counts turns. Only 1/s is as often meant for rad/s.
    """
    registry = _pyomo_units().pint_registry
    roots = (dict(registry.Quantity(1, own).to_root_units().unit_items()) for own in (old, new))
    before, after = (own.get("radian", 0) for own in roots)
    if before == after:
        return 1.0
    angled, plain = (old, new) if before else (new, old)
    if plain.is_compatible_with("Hz") and plain != registry.parse_units("1/s"):
        return math.tau ** (after - before)
    if re.search(r"\brad(ian)?\b", str(angled)):
        return 1.0
    raise ValueError(
        f"only one of '{source}' and {target} says how it counts angles: write both with rad, deg or"
        " turn, or use Hz for turns a second"
    )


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
