"""Which substitutions are unstable: those that make a small error large, link after link.

A collocation equation solved for a state that it hardly holds is one, and so is each step of shooting
through a boundary-value problem. Solved together, the same equations are harmless.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np

from pysurrogate._declaration.variable import Variable, family
from pysurrogate._problem.sizes import Sizes
from pysurrogate._problem.tape import linearised
from pysurrogate._problem.working_model import Rule, WorkingModel
from pysurrogate._types import Array

_CHAIN = 5  # substitutions in a row; what fewer of them magnify is a matter of wide bounds
_GAIN = 30  # sizes by which a variable may move when the free ones and the outputs move by theirs
_DIFFERENCE = 3  # variables in a finite difference: a slope and two states
_PROBES = 4  # such moves, in random directions


def collocated(rule: Rule, working: WorkingModel) -> set[int]:
    """Return the states in one of `pyomo.dae`'s collocation equations, which holds none of them alone.

    Even a single element magnifies errors if one of its equations is solved for a state.
    """
    if rule.kind != "discretisation" or len(rule.variables) <= _DIFFERENCE:
        return set()
    slope = family(rule.name).removesuffix("_disc_eq")
    return {n for n in rule.variables if family(working.variables[n].name) != slope}


class Stability:
    def __init__(self, working: WorkingModel) -> None:
        self._working = working

    def unstable(self, defining: Mapping[int, Rule], wanted: Iterable[int]) -> list[Rule]:
        """Return the rules of the unstable chains that lead to the `wanted` variables.

        `defining` holds each defined variable's rule, in the order of substitution.
        """
        needed = with_ancestors(defining, wanted)
        defining = {number: rule for number, rule in defining.items() if number in needed}
        depths: dict[int, int] = {}
        for number, rule in defining.items():
            depths[number] = 1 + max(depths.get(other, 0) for other in rule.variables)
        if not (deep := [number for number, depth in depths.items() if depth >= _CHAIN]):
            return []
        gains = self._gains(defining)
        chains = with_ancestors(defining, (n for n in deep if not gains[n] <= _GAIN))
        return [rule for number, rule in defining.items() if number in chains]

    def is_overgrown(self, number: int, derived: Variable) -> bool:
        """Return whether bounds that were derived through an unstable chain have blown up with it."""
        is_derived = derived.bounded and not self._working.variables[number].bounded
        return is_derived and derived.upper - derived.lower > _GAIN * self._sizes.variables[number]

    def _gains(self, defining: Mapping[int, Rule]) -> Array:
        sizes, bodies = self._sizes, (rule.body for rule in defining.values())
        slopes = linearised(self._working.handles, bodies, sizes.typical, sizes.variables)[1]
        moves = np.random.default_rng(0).uniform(-1, 1, (len(sizes.typical), _PROBES))
        with np.errstate(all="ignore"):
            for number, (first, end) in zip(defining, pairwise(slopes.indptr)):
                others, own = slopes.indices[first:end], slopes.data[first:end]
                moves[number] = 0
                moves[number] = -own @ moves[others] / own[others == number].sum()
        return np.abs(moves).max(axis=1)

    @cached_property
    def _sizes(self) -> Sizes:
        return Sizes(self._working, {})


def with_ancestors(defining: Mapping[int, Rule], numbers: Iterable[int]) -> set[int]:
    found = set(numbers)
    for number in reversed(list(defining)):
        if number in found:
            found.update(defining[number].variables)
    return found
