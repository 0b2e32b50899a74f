"""The table of a sweep, and its plot."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from pysurrogate._canvas import axes, label, legend
from pysurrogate._runs.front import variable_names
from pysurrogate._runs.record import Answer, RunRecord
from pysurrogate._simulation.history import distinct_name
from pysurrogate.errors import DataError, OptionError, _unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OWN = ("objective", "feasible", "stop_reason", "simulations", "active", "message")
_MOST_LIMITS = 12  # in a plot
_BAND = 0.6  # of a limit's row, over which the marks of several lines are spread


@dataclass(frozen=True)
class Row:
    """`answer` is only ever a feasible one, and `simulations` are those that this row has made."""

    values: list[Any]
    stop_reason: str
    message: str
    answer: Answer | None = None
    simulations: int = 0
    sign: float = 1.0

    @classmethod
    def of(cls, values: list[Any], run: RunRecord) -> Self:
        made = sum(r["kind"] == "simulation" and "line" not in r for r in run.records)
        answer = run.best if run.best and run.best.feasible else None
        return cls(values, run.stop_reason, run.message, answer, made, run.sign)

    @property
    def cost(self) -> float:
        return self.sign * (self.answer.objective or 0.0) if self.answer else np.inf

    def after(self, later: "Row") -> "Row":
        """Return the better of this row and a later solve of it, with the simulations of both."""
        better = later if later.cost < self.cost else self
        return replace(better, simulations=self.simulations + later.simulations)


def sweep_table(swept: Sequence[str], rows: Sequence[Row]) -> pd.DataFrame:
    """A name that one of our own columns has gets an underscore at its end."""
    answers = [row.answer for row in rows if row.answer]
    has_errors = any(answer.standard_error is not None for answer in answers)
    distinct = partial(distinct_name, taken={*_OWN, "standard_error"})

    def each(read: Any, missing: Any = np.nan) -> list[Any]:
        found = (read(row.answer) if row.answer else None for row in rows)
        return [missing if value is None else value for value in found]

    columns = {distinct(name): [row.values[n] for row in rows] for n, name in enumerate(swept)}
    columns["objective"] = each(lambda answer: answer.objective)
    if has_errors:
        columns["standard_error"] = each(lambda answer: answer.standard_error)
    columns["feasible"] = [row.answer is not None for row in rows]
    columns["stop_reason"] = [str(row.stop_reason) for row in rows]
    columns["simulations"] = [row.simulations for row in rows]
    columns["active"] = [list(row.answer.active) if row.answer else [] for row in rows]
    for name in variable_names(answers):
        columns[distinct(name)] = each(lambda answer, name=name: answer.variables.get(name))
    columns["message"] = [row.message for row in rows]
    return pd.DataFrame(columns)


def plot_sweep(
    table: pd.DataFrame, x: str | None = None, y: str = "objective", *, ax: "Axes | None" = None
) -> "Axes":
    """Plot a sweep's optimum against a swept value, and below it the limits that bind in each row.

    `x` is by default the first swept value, and each combination of the others gets a line. `y` may
    name a variable. A row without a feasible answer is marked with a cross.
    """
    swept = _swept_names(table)
    x = swept[0] if x is None else x
    for kind, name, known in (("swept value", x, swept), ("column", y, list(table.columns))):
        if name not in known:
            raise OptionError(_unknown(kind, name, known))
    ax, others = axes(ax), [name for name in swept if name != x]
    if pd.api.types.is_numeric_dtype(table[x]):
        table = table.sort_values(x)
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    lines = []
    for key, own in groups:
        title = ", ".join(f"{name} = {value}" for name, value in zip(others, key))
        lines += ax.plot(_shown(own[x]), _shown(own[y]), "o-", markersize=4, label=label(title))
    handles = lines if others else []
    if len(failed := table[~table["feasible"]]):
        marks = _shown(failed[x]), np.full(len(failed), 0.98)
        top = ax.get_xaxis_transform()
        handles = [*handles, *ax.plot(*marks, "C3x", transform=top, label="no feasible answer")]
    ax.set_ylabel(label(y))
    legend(ax, handles)
    lowest = _draw_limits(ax, x, [own for _, own in groups], [line.get_color() for line in lines])
    lowest.set_xlabel(label(x))
    return ax


def _swept_names(table: Any) -> list[str]:
    columns = list(table.columns) if isinstance(table, pd.DataFrame) else []
    is_ours = set(_OWN) <= set(columns) and all(isinstance(x, list) for x in table["active"])
    if not (is_ours and (swept := columns[: columns.index("objective")])):
        raise DataError("plot_sweep needs the table of a sweep, with all its columns as they were.")
    return swept


def _shown(column: pd.Series) -> list[Any]:
    """Return the column with its labels as plain text."""
    if pd.api.types.is_numeric_dtype(column):
        return column.tolist()
    return [label(value) if pd.notna(value) else "" for value in column]


def _draw_limits(ax: "Axes", x: str, groups: list[pd.DataFrame], colours: list[Any]) -> "Axes":
    """Give each limit that ever binds a row of marks below `ax`, and return the lowest axes."""
    counts = Counter(name for own in groups for active in own["active"] for name in active)
    if not counts:
        return ax
    feasible = sum(own["feasible"].sum() for own in groups)
    names = sorted(counts, key=lambda name: counts[name] == feasible)[:_MOST_LIMITS]
    height = 0.06 * (len(names) + 1)
    strip = ax.inset_axes((0, -height - 0.03, 1, height), sharex=ax)
    for number, (own, colour) in enumerate(zip(groups, colours)):
        shift = _BAND * ((number + 0.5) / len(groups) - 0.5)
        for place, active in zip(_shown(own[x]), own["active"]):
            heights = [row + shift for row, name in enumerate(names) if name in active]
            strip.plot([place] * len(heights), heights, "s", color=colour, markersize=4)
    strip.set_yticks(range(len(names)), [label(name, longest=30) for name in names], size="x-small")
    more = len(counts) - len(names)
    strip.set(ylim=(len(names) - 0.5, -0.5), ylabel="binds" + (f"\n({more} more)" if more else ""))
    ax.tick_params(labelbottom=False)
    return strip
