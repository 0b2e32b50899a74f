"""Bounds that stand for none, such as 1e6 on a flow of 4. They hold, but set no scale."""

import math
from dataclasses import replace

from pysurrogate._declaration.variable import Variable

TINY = 1e-3  # of its range: a search of the whole box does not resolve a variable that is smaller
FAR = 1e3  # sizes of a variable, beyond which a point says nothing of the place that is searched
_LOOSE = 1e4  # times an input's start value: a bound beyond that is loose
# A power of ten from this one on is how people write "none". It is loose if it is so many times the
# start value or, without one, the other bound.
_ROUND, _LOOSE_IF_ROUND = 1e6, 1e3
_NINES = 1e-5  # by which 999999 and its like miss a power of ten, in decades


def loosened(variable: Variable, is_input: bool) -> Variable:
    """Return the variable with its loose bounds as outer ones."""
    if variable.log or variable.catalogue:
        return variable
    lower, upper = variable.lower, variable.upper
    start = min(max(variable.start or 0.0, lower), upper)  # or else the value nearest zero
    # A start on a bound, as of a fraction at 1e-8, says nothing of the values that it may take.
    tells = is_input and bool(variable.start) and lower < start < upper

    def is_loose(bound: float) -> bool:
        if not 0 < bound < math.inf:
            return False
        decades = math.log10(bound)
        is_round = bound > _ROUND - 2 and abs(decades - round(decades)) < _NINES
        if is_round and bound > _LOOSE_IF_ROUND * abs(start):
            return True
        return tells and bound > _LOOSE * abs(start)

    if not (is_loose(-lower) or is_loose(upper)):
        return variable
    return replace(
        variable,
        lower=-math.inf if is_loose(-lower) else lower,
        upper=math.inf if is_loose(upper) else upper,
        outer=variable.limits,
    )


def boxed(variable: Variable) -> Variable:
    """Return the variable with its outer bounds as ordinary ones."""
    lower, upper = variable.limits
    return replace(variable, lower=lower, upper=upper, size=None)
