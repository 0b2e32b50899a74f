"""Keeping the search at the scale of the answer, where bounds are far wider than that.

A variable with loose bounds is searched as if it had none, until simulations show that it is as
large as they are. One whose best value turns out tiny beside wide bounds goes the other way.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pysurrogate._declaration.variable import Variable
from pysurrogate._problem.bounds import TINY, boxed
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Resize, Steps
from pysurrogate.solvers._search.search import Search

FILLS = 1e-2  # of its outer range: a variable as large as that is searched over all of it
_WIDE = 1e4  # in a variable's own units; nobody writes a narrower range to mean "any value"
_ZERO = 1e-11  # of its range, within which a variable is on a bound
_DWARFED = 100  # times the best objective, by which the first points must lie above it
_NEARLY = 3  # times the tiny share, below which a variable is narrowed along with others
_DENTED = 0.999  # of the first violation
_FIRST = 9  # points


def has_box(variable: Variable) -> bool:
    """Return whether the variable is searched locally, although it has both bounds."""
    is_local = not (variable.bounded or variable.is_stream)
    return is_local and bool(np.isfinite(variable.limits).all())


def width(variable: Variable) -> float:
    return float(np.ptp(variable.limits))


def widened(search: Search, columns: Iterable[int]) -> Resize:
    """Return the change by which these columns are searched between their bounds."""
    return Resize({j: boxed(search.space.variables[j]) for j in columns}, refocus=True)


class Zoom:
    """Changes the scale between descents. A variable is narrowed once, and for good if that gains."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._tried: set[int] = set()
        self._on_trial: list[int] = []
        self._before: Point | None = None  # the best point when those were narrowed

    def is_due(self) -> bool:
        """Return whether a descent should stop, as it is at the wrong scale."""
        return bool(self._filled() or self._tiny(has_ended=False))

    def adjust(self) -> Steps:
        """Change the scale if the last descent calls for that, and return whether it did."""
        search, on_trial, self._on_trial = self._search, self._on_trial, []
        in_vain = on_trial if on_trial and not self._has_gained() else self._stuck()
        if columns := self._filled() + in_vain:
            yield widened(search, columns)
            return True
        if values := self._tiny(has_ended=True) or self._flat():
            self._tried.update(values)
            self._on_trial, self._before = list(values), search.best
            variables = search.space.variables
            # A value at or near zero says nothing of a size, so they share the largest.
            share = max(TINY**2, *(abs(x) / width(variables[j]) for j, x in values.items()))
            narrowed = {j: _narrowed(variables[j], x, share) for j, x in values.items()}
            yield Resize(narrowed, refocus=True)
        return bool(values)

    def _filled(self) -> list[int]:
        best, variables = self._search.best, self._search.space.variables
        pairs = enumerate(zip(variables, best.values if best else ()))
        return [j for j, (v, value) in pairs if has_box(v) and abs(value) > FILLS * width(v)]

    def _stuck(self) -> list[int]:
        """Return the columns with loose bounds, if no point near the start has dented the violation."""
        search, best = self._search, self._search.best
        if best is None or best.admissible or best.violation < _DENTED * search.usable[0].violation:
            return []
        return [j for j, variable in enumerate(search.space.variables) if has_box(variable)]

    def _wide(self) -> list[tuple[int, Variable]]:
        """Return the variables that may still be narrowed, with their columns."""
        return [
            (j, v)
            for j, v in enumerate(self._search.space.variables)
            if v.bounded and not (v.discrete or v.log or j in self._tried) and width(v) >= _WIDE
        ]

    def _tiny(self, has_ended: bool) -> dict[int, float]:
        """Return the best values that the box cannot resolve. Some count only after a descent."""
        search, best = self._search, self._search.best
        if best is None or not (best.admissible or has_ended):
            return {}
        shares, values = {}, best.values.tolist()
        for column, variable in self._wide():
            gap = min(abs(limit - values[column]) for limit in variable.limits)
            if has_ended or gap > _ZERO * width(variable):
                shares[column] = abs(values[column]) / width(variable)
        if min(shares.values(), default=1) >= TINY:
            return {}
        tiny = {j: values[j] for j, share in shares.items() if share < _NEARLY * TINY}
        if not best.admissible:
            return tiny
        rise = np.median([abs(p.objective - best.objective) for p in search.usable[:_FIRST]])
        return tiny if rise > _DWARFED * abs(best.objective) else {}

    def _flat(self) -> dict[int, float]:
        """Return values at zero's end of wide ranges, if all points have had the same results."""
        if len({(p.objective, p.violation) for p in self._search.usable}) > 1:
            return {}
        ends = [(j, v, min(max(0.0, v.lower), v.upper)) for j, v in self._wide()]
        return {j: end for j, v, end in ends if abs(end) < TINY * width(v)}

    def _has_gained(self) -> bool:
        best, before = self._search.best, self._before
        assert best is not None and before is not None
        if not (best.admissible and before.admissible):
            return best.admissible
        return best.objective < before.objective


def _narrowed(variable: Variable, value: float, share: float) -> Variable:
    lower, upper = variable.limits
    near = FILLS * (upper - lower)
    return replace(
        variable,
        lower=lower if abs(lower) < near else -math.inf,
        upper=upper if abs(upper) < near else math.inf,
        outer=(lower, upper),
        start=value,
        size=share * (upper - lower),
    )
