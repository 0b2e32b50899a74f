"""Results that only look like one: NaN, infinity, and the markers by which programs say "failed"."""

import math
from collections.abc import Iterable, Sequence

from pysurrogate._numbers import LEAST_MARKER, is_marker, may_be_marker, ordinary_size


class Markers:
    """Knows how large a simulator's ordinary outputs are, and so which values cannot be one."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._sizes = names, [0.0] * len(names)

    def observe(self, results: Iterable[Sequence[float]]) -> None:
        for place, column in enumerate(zip(*results)):
            self._sizes[place] = max(self._sizes[place], ordinary_size(column))

    def failure(self, outputs: Sequence[float]) -> str:
        """Return why the outputs are no result, if they are none."""
        if all(abs(value) < LEAST_MARKER for value in outputs):
            return ""
        bad = [
            f"{name} = {value}" + ", which marks a failure" * math.isfinite(value)
            for name, value, size in zip(self._names, outputs, self._sizes)
            if not math.isfinite(value) or is_marker(value, size)
        ]
        return f"The simulator returned {', '.join(bad)}" if bad else ""

    def doubts(self, outputs: Sequence[float]) -> list[str]:
        return [
            f"{name} = {value:g} is taken as a result. If it marks a failure, return None instead."
            for name, value, size in zip(self._names, outputs, self._sizes)
            if may_be_marker(value, size)
        ]
