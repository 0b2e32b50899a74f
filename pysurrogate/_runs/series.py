"""An array at the answer over its index, with its band and its observations or limits."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pysurrogate._canvas import axes, label, legend
from pysurrogate._declaration.arrays import Field
from pysurrogate._runs import estimates
from pysurrogate._runs.record import RunRecord
from pysurrogate._simulation.records import fields_of
from pysurrogate._types import Array, Record
from pysurrogate.errors import DataError, OptionError, _unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = 12  # on an axis of names
_LINES = 10  # of a table's; with more rows and columns it is drawn in colours
_MARKED = 60  # elements, up to which each gets a marker


@dataclass(frozen=True)
class Series:
    unit: Record
    side: str
    field: Field


def all_series(run: RunRecord) -> Iterator[Series]:
    """Yield the arrays of numbers of each unit that ran at the answer, the outputs first."""
    for side in ("outputs", "inputs") if run.best else ():
        for unit in run.units:
            own = getattr(run.best, side).get(unit["name"])
            for field in fields_of(unit, side) if own else ():
                if field.array(own).dtype != object:
                    yield Series(unit, side, field)


def plot(run: RunRecord, name: str | None, unit: str | None, ax: "Axes | None") -> "Axes":
    if not run.best:
        raise DataError("The run has no answer yet, so there is no series to plot.")
    units = run.units if unit is None else run.members.get(unit) or [run.outline(unit)]
    if not (found := [each for each in all_series(run) if each.unit in units]):
        raise DataError("There is no series to plot. Give a unit an indexed variable as an output.")
    for each in (each for each in found if name in (None, each.field.name)):
        return drawn(run, each, ax)
    raise OptionError(_unknown("array", name, dict.fromkeys(each.field.name for each in found)))


def drawn(run: RunRecord, series: Series, ax: "Axes | None") -> "Axes":
    ax, field, unit = axes(ax), series.field, series.unit
    named = {item["name"]: item for item in unit[series.side]}
    items = [named[name] for name in field.elements]
    values = field.array(getattr(run.best, series.side)[unit["name"]]).astype(float).ravel()
    title = label(field.name, items[0].get("units", ""))
    lines, places = _layout(field, ax)
    if len(lines) > _LINES:
        image = ax.imshow(values[np.array(list(lines.values()))], aspect="auto", origin="lower")
        ax.set(xlabel="place along one index", ylabel="place along the other")
        ax.figure.colorbar(image, ax=ax, label=title)
        return ax
    observed, reach = _observed_and_reach(run, series)
    for number, (name, line) in enumerate(lines.items()):
        x, y, colour = places[line], values[line], f"C{number}"
        marks = ".-" if len(x) <= _MARKED else "-"
        ax.plot(x, y, marks, color=colour, linewidth=1.2, label=name or "simulated")
        hidden = "_" if number else ""  # the legend leaves out a label that begins so
        if np.isfinite(reach[line]).any():
            low, high = y - reach[line], y + reach[line]
            ax.fill_between(x, low, high, color=colour, alpha=0.3, lw=0, label=f"{hidden}95% band")
        if len(own := observed[np.isin(observed[:, 0], line)]):
            ink = colour if len(lines) > 1 else "black"
            at, size = places[own[:, 0].astype(int)], 4 if len(observed) <= _MARKED else 1.5
            ax.plot(at, own[:, 1], "o", color=ink, ms=size, zorder=1, label=f"{hidden}observed")
        for end in ("lower", "upper"):
            limits = np.array([items[row].get(end) for row in line], dtype=float)
            if np.isfinite(limits).any() and (end == "upper" or np.any(limits)):
                ax.plot(x, limits, "--", color="C3", label=f"{hidden}{end} limit")
    ax.set_ylabel(title)
    legend(ax)
    return ax


def _observed_and_reach(run: RunRecord, series: Series) -> tuple[Array, Array]:
    """Return a row for each observation, of its element and its value; and each band's half width."""
    wanted = series.unit["name"], series.field.name, "outputs"
    for each in run.series:
        if (each["unit"], each["name"], series.side) == wanted:
            reach = estimates.half_width(run) * np.array(each["errors"], dtype=float)
            return np.reshape(each["observed"], (-1, 2)), reach
    return np.empty((0, 2)), np.full(len(series.field.keys), np.nan)


def _layout(field: Field, ax: "Axes") -> tuple[dict[str, Array], Any]:
    """Return the elements of each line by its name, and where each element lies along the axis.

    A table's lines run along its longest index.
    """
    parts = [key.split(",") for key in field.keys]
    lines, along = {"": list(range(len(parts)))}, list(field.keys)
    if len({len(each) for each in parts}) == 1 and len(parts[0]) > 1:
        axis = int(np.argmax([len(set(column)) for column in zip(*parts)]))
        along, lines = [each.pop(axis) for each in parts], {}
        for row, rest in enumerate(parts):
            lines.setdefault(label(",".join(rest)), []).append(row)
        if len({len(line) for line in lines.values()}) > 1 and len(lines) > _LINES:
            lines, along = {"": list(range(len(parts)))}, list(field.keys)
    places = _places(along, ax if len(lines) <= _LINES else None)
    return {name: np.array(line)[np.argsort(places[line])] for name, line in lines.items()}, places


def _places(keys: list[str], ax: "Axes | None") -> Any:
    """Return the keys as numbers or dates, or else number them and write them on the axis."""
    with suppress(ValueError):
        return np.array(keys, dtype=float)
    with suppress(ValueError):
        return np.array([key.partition("+")[0] for key in keys], dtype="datetime64[s]")
    names = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    if ax:
        ticks = list(names)[:: -(-len(names) // _LABELS)]
        ax.set_xticks(
            [names[key] for key in ticks], [label(key, longest=16) for key in ticks], rotation=45
        )
    return np.array([names[key] for key in keys])
