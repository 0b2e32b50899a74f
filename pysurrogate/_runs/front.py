"""A run's front: as a table, as a plot, loaded into a model, and as it grew."""

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from pysurrogate import _pareto
from pysurrogate._canvas import axes, label, legend
from pysurrogate._declaration.choice import ChoiceData
from pysurrogate._declaration.statistic import load_estimates
from pysurrogate._problem.components import NESTED
from pysurrogate._runs.record import Answer, RunRecord, minimised
from pysurrogate._types import Array
from pysurrogate.errors import DataError, ModelError, OptionError, _unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AREAS = (12, 110)  # of the markers, where they show a fourth objective
_BEYOND = 0.5  # in ranges: other points are shown up to so far from the front


def table(run: RunRecord) -> pd.DataFrame:
    """Return the objectives, the design variables and then the others. A choice is one column."""
    rows = [answer.objectives | answer.variables for answer in run.front]
    names = [each["name"] for each in run.objectives]
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*names, *variable_names(run.front)])))


def variable_names(answers: Sequence[Answer]) -> list[str]:
    """Return the design variables and then the others, without the binaries of a choice."""
    known = dict.fromkeys(
        name for answer in answers for name in (*answer._units, *answer.variables)
    )
    return [
        name for name in known if not (".chosen[" in name and name.split(".chosen[")[0] in known)
    ]


def load(run: RunRecord, model: Any, row: Any) -> None:
    """Set the model's variables to a row of the front, or raise and leave all as they are."""
    if not run.front:
        raise DataError("The run has no feasible design, so there is none to select.")
    if (
        isinstance(row, bool)
        or not isinstance(row, Integral)
        or not -len(run.front) <= int(row) < len(run.front)
    ):
        raise OptionError(f"The front has the rows 0 to {len(run.front) - 1}, but not {row!r}.")
    if not hasattr(model, "component_data_objects"):
        raise ModelError(f"Expected a Pyomo model, but got {type(model).__name__}.")
    kinds = (pyo.Var, pyo.BooleanVar, pyo.Block)
    parts = {
        part.name: part for part in model.model().component_data_objects(kinds, descend_into=NESTED)
    }
    values = run.front[int(row)].variables
    for name, value in values.items():
        if name not in parts:
            raise ModelError(f"The model has no variable '{name}'. Give the one that was solved.")
        if getattr(parts[name], "fixed", False) and parts[name].value != value:
            raise ModelError(f"Variable '{name}' is fixed at another value than {value}. Unfix it.")
    for name, value in values.items():
        if isinstance(parts[name], ChoiceData):  # which may have gained labels since
            parts[name].value = value
    for name, value in values.items():
        if not isinstance(parts[name], ChoiceData):
            parts[name].set_value(value, skip_validation=True)
    if statistics := run.front[int(row)]._risk.get("statistics"):
        load_estimates(model, {each["name"]: each["estimate"] for each in statistics})


def hypervolumes(run: RunRecord, compared: Sequence[RunRecord]) -> Array:
    """Return the hypervolume after each point, up to one reference for all the `compared` runs."""
    members = np.vstack([values[_joined(values)] for values in map(_feasible, compared)])
    if not len(members):
        return np.zeros(len(run.points))
    region = _pareto.OpenRegion(_pareto.reference(members))
    return np.cumsum([region.close(values) for values in _feasible(run)])


def recent_gain(run: RunRecord, count: int) -> float:
    """Return the share of the hypervolume, in the box that the front spans, of the last points."""
    values = _feasible(run)
    now, before = (part[np.isfinite(part[:, 0])] for part in (values, values[:-count]))
    now, before = now[_pareto.nondominated(now)], before[_pareto.nondominated(before)]
    best, worst = _pareto.corners(now)
    ranges = np.where(worst > best, worst - best, np.ptp(np.vstack([now, before]), axis=0))
    limit = best + (1 + _pareto.MARGIN) * np.where(ranges > 0, ranges, 1 + np.abs(best))
    return max(0.0, 1 - _pareto.hypervolume(before, limit) / _pareto.hypervolume(now, limit))


def _feasible(run: RunRecord) -> Array:
    """Return each point's objectives, to be minimised, and infinite unless it is feasible."""
    is_feasible = np.array([point["feasible"] for point in run.points], dtype=bool)
    return np.where(is_feasible[:, None], minimised(run.points, run.objectives), np.inf)


def _joined(values: Array) -> list[int]:
    """Return the rows that were on the front when they came."""
    rows: list[int] = []
    for row, own in enumerate(values):
        if np.isfinite(own[0]) and not np.all(values[rows] <= own, axis=1).any():
            rows.append(row)
    return rows


def draw(run: RunRecord, x: str | None, y: str | None, ax: "Axes | None") -> "Axes":
    if not run.has_front:
        raise DataError("The run has one objective, and so no front to plot. Use plot_progress.")
    titles = {each["name"]: label(each["name"], each["units"]) for each in run.objectives}
    for name in {x, y} - {None, *titles}:
        raise OptionError(_unknown("objective", name, titles))
    rest = [name for name in titles if name not in (x, y)]
    x, y = x or rest.pop(0), y or rest.pop(0)
    front = pd.DataFrame([row.objectives for row in run.front], columns=list(titles), dtype=float)
    others = _dominated(run, front, [x, y])
    ax = axes(ax)
    colours = {"c": front[rest[0]]} if rest else {"color": "C0"}
    areas, name = 26, "front"
    if len(rest) > 1 and len(front):
        least, most = front[rest[1]].agg(["min", "max"])
        areas = np.interp(front[rest[1]], [least, most], _AREAS)
        name += f", larger for more {titles[rest[1]]} ({least:.3g} to {most:.3g})"
    markers = ax.scatter(front[x], front[y], s=areas, label=name, zorder=3, **colours)
    if rest:
        ax.figure.colorbar(markers, ax=ax, label=titles[rest[0]])
    if len(others):
        ax.plot(others[x], others[y], ".", color="0.7", label="dominated")
    if run.knee is not None:
        knee = front.iloc[run.knee]
        ax.plot(
            knee[x], knee[y], "C3o", markersize=13, fillstyle="none", label=f"knee, row {run.knee}"
        )
    ax.set(xlabel=titles[x], ylabel=titles[y])
    legend(ax)
    return ax


def _dominated(run: RunRecord, front: pd.DataFrame, shown: list[str]) -> pd.DataFrame:
    """Return the other feasible points, without those so far off that they would squeeze the front."""
    members = {tuple(row.objectives.values()) for row in run.front}
    feasible = (tuple(point["objectives"].values()) for point in run.points if point["feasible"])
    others = pd.DataFrame([row for row in feasible if row not in members], columns=front.columns)
    if len(front) < 2:
        return others
    least, most = front.min(), front.max()
    margins = _BEYOND * (most - least)
    return others[((others >= least - margins) & (others <= most + margins))[shown].all(axis=1)]
