"""Means over seeds, and the rule by which one is better than, level with or worse than another."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import Row

LEAST_SEEDS = 5  # for a verdict
VERDICTS = ("better", "level", "worse")


def judged(excess: float, error: float, rounding: float) -> str:
    """Return the verdict on a figure that is worse than another by `excess`, with this error."""
    margin = 2 * error + rounding
    return "worse" if excess > margin else "better" if excess < -margin else "level"


def shown(verdict: str | None) -> str:
    return "**worse**" if verdict == "worse" else verdict or ""


@dataclass(frozen=True)
class Cell:
    """The runs behind one figure. A value of `None` is a run that found nothing feasible."""

    outcomes: tuple[float | None, ...]

    @classmethod
    def of(cls, rows: list[Row], column: str = "value") -> "Cell":
        return cls(tuple(row[column] for row in rows))

    @property
    def values(self) -> list[float]:
        return [value for value in self.outcomes if value is not None]

    @property
    def mean(self) -> float:
        return float(np.mean(self.values)) if self.values else np.nan

    @property
    def error(self) -> float:
        """The mean's standard error, which one value does not have."""
        count = len(self.values)
        return float(np.std(self.values, ddof=1) / np.sqrt(count)) if count > 1 else np.nan

    def verdict(self, mean: float, error: float, rounding: float, maximize: bool) -> str | None:
        """Return how this compares with another mean, or `None` if there are too few runs to say."""
        if len(self.outcomes) < LEAST_SEEDS:
            return None
        if len(self.values) < LEAST_SEEDS:
            return "worse"
        excess = (self.mean - mean) * (-1 if maximize else 1)
        return judged(excess, float(np.hypot(self.error, error)), rounding)

    def __str__(self) -> str:
        if not (seeds := len(self.outcomes)):
            return "not run"
        text = f"{self.mean:.{7 if abs(self.mean) > 1000 else 5}g}" if self.values else "nothing"
        if len(self.values) > 1:
            text += f" ± {self.error * (self.error > 1e-12 * abs(self.mean)):.2g}"
        infeasible = seeds - len(self.values)
        remarks = [f"{seeds} seed{'s' if seeds > 1 else ''}"]
        if infeasible:
            remarks.append(f"{infeasible} infeasible")
        return f"{text} ({', '.join(remarks)})"


def tally(verdicts: Iterable[str | None]) -> str:
    counts = Counter(verdicts)
    text = ", ".join(f"{counts[name]} {name}" for name in VERDICTS)
    return text + (f" ({counts[None]} more without {LEAST_SEEDS} seeds)" if counts[None] else "")
