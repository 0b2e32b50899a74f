"""What fixed choices leave of the algebra.

A flow that its binary has switched off has no room between its bounds and its constraints, and an
interior-point solver needs some. So linear rules fix or bound the variables that they can.
"""

from collections import defaultdict, deque
from collections.abc import Sequence

from pyomo.repn import generate_standard_repn

from pysurrogate._algebra.scaled import Ranges
from pysurrogate._problem.walks import evaluated
from pysurrogate._problem.working_model import Rule, WorkingModel

_RESOLUTION = 1e-9  # of a rule's size: what a solver can tell apart

_Line = tuple[float, dict[int, float]]  # a constant, and the coefficients of variables


class _Contradiction(Exception):
    pass


class Presolver:
    def __init__(self, working: WorkingModel) -> None:
        self._working = working
        self._lines = [self._line(rule) for rule in working.rules]
        self._holders: dict[int, list[int]] = defaultdict(list)
        for place, rule in enumerate(working.rules):
            for number in rule.variables:
                self._holders[number].append(place)

    def reduce(self, ranges: Ranges, sizes: Sequence[float]) -> tuple[Ranges, set[int]] | None:
        """Return narrower ranges and the places of the rules still needed, or `None` if one fails.

        `ranges` must fix every guard. `sizes` are the rules'.
        """
        rules, ranges = self._working.rules, dict(ranges)
        needed = {p for p, rule in enumerate(rules) if rule.guard is None or ranges[rule.guard][0]}
        waiting, queued = deque(sorted(needed)), set(needed)
        while waiting:
            queued.remove(place := waiting.popleft())
            try:
                narrowed = self._absorbed(place, ranges, _RESOLUTION * sizes[place])
            except _Contradiction:
                return None
            if narrowed is not None:
                needed.remove(place)
                ranges |= narrowed
                woken = {p for n in narrowed for p in self._holders[n] if p in needed} - queued
                waiting += sorted(woken)
                queued |= woken
        return ranges, needed

    def _absorbed(self, place: int, ranges: Ranges, margin: float) -> Ranges | None:
        """Return ranges that say all that the rule does, if there are any."""
        rule, line = self._working.rules[place], self._lines[place]
        ends = {number: self._range(number, ranges) for number in rule.variables}
        free = {number: pair for number, pair in ends.items() if pair[0] < pair[1]}
        if line is None:
            if free:
                return None
            line = self._value(rule, ends), {}
        level = line[0] + sum(c * ends[n][0] for n, c in line[1].items() if n not in free)
        slopes = {number: slope for number, slope in line[1].items() if number in free}
        lowest = {n: free[n][slope < 0] for n, slope in slopes.items()}
        highest = {n: free[n][slope > 0] for n, slope in slopes.items()}
        least, most = (level + sum(slopes[n] * at[n] for n in slopes) for at in (lowest, highest))
        if not (least <= rule.upper + margin and most >= rule.lower - margin):
            raise _Contradiction
        if least >= rule.upper or most <= rule.lower:
            forced = lowest if least >= rule.upper else highest
            return {number: (value, value) for number, value in forced.items()}
        if len(slopes) == 1:
            ((number, slope),) = slopes.items()
            lower, upper = sorted((end - level) / slope for end in (rule.lower, rule.upper))
            return {number: (max(lower, free[number][0]), min(upper, free[number][1]))}
        return None if slopes else {}

    def _range(self, number: int, ranges: Ranges) -> tuple[float, float]:
        return ranges.get(number, self._working.variables[number].limits)

    def _value(self, rule: Rule, fixed: Ranges) -> float:
        for number, (value, _) in fixed.items():
            self._working.handles[number].set_value(value, skip_validation=True)
        return evaluated(rule.body)

    def _line(self, rule: Rule) -> _Line | None:
        if rule.variables and rule.body.polynomial_degree() != 1:
            return None
        line = generate_standard_repn(rule.body)
        numbers = map(self._working.index, line.linear_vars)
        return line.constant, {n: slope for n, slope in zip(numbers, line.linear_coefs) if slope}
