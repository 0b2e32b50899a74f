"""The plot of a front."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pysurrogate._canvas import axes, label, legend
from pysurrogate._runs.record import RunRecord
from pysurrogate.errors import DataError, OptionError, _unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AREAS = (12, 110)  # of the markers, where they show a fourth objective
_BEYOND = 0.5  # in ranges: other points are shown up to so far from the front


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
