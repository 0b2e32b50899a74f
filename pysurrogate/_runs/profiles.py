"""The answer's inputs and outputs over the members of a shared simulator."""

import re
from typing import TYPE_CHECKING

import numpy as np

from pysurrogate._canvas import axes, label, mark_labels
from pysurrogate._runs.record import RunRecord, place
from pysurrogate._types import Array, Record
from pysurrogate.errors import DataError, OptionError, _unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKED = 60  # members, up to which each gets a marker
_LABELS = 12  # on an axis of names


def profiles(run: RunRecord, pool: Record) -> list[tuple[Record, Array]]:
    """Return each varying input and each output with its values: NaN where a member did not run."""
    found, members = [], run.members[pool["name"]]
    for side in ("inputs", "outputs") if run.best else ():
        rows = [getattr(run.best, side).get(member["name"], {}) for member in members]
        for position, item in enumerate(pool[side]):
            if "value" not in item:
                names = [member[side][position]["name"] for member in members]
                values = [
                    place(item, row[name]) if row else np.nan for row, name in zip(rows, names)
                ]
                found.append((item, np.array(values, dtype=float)))
    return found


def profile(run: RunRecord, pool: Record, name: str | None, ax: "Axes | None") -> "Axes":
    # An output hides an input of its name.
    if not (named := {item["name"]: (item, values) for item, values in profiles(run, pool)}):
        raise DataError("The run has no answer yet, so there is no profile to plot.")
    if name is not None and name not in named:
        raise OptionError(_unknown("input or output", name, named))
    return drawn(run, pool, *named[name or next(iter(named))], ax)


def drawn(run: RunRecord, pool: Record, item: Record, values: Array, ax: "Axes | None") -> "Axes":
    ax, names = axes(ax), [member["name"] for member in run.members[pool["name"]]]
    indices = [",".join(re.findall(r"\[(.*?)\]", name)) for name in names]
    indices = indices if len(set(indices)) == len(names) else names
    try:
        places = np.array(indices, dtype=float)
    except ValueError:
        places, step = np.arange(len(names)), -(-len(names) // _LABELS)
        ax.set_xticks(places[::step], [label(i, longest=16) for i in indices[::step]], rotation=45)
    order = np.argsort(places)
    ax.plot(places[order], values[order], "o-" if len(names) <= _MARKED else ".-", markersize=4)
    ax.set(xlabel=f"member of {label(pool['name'])}", ylabel=label(item["name"], item["units"]))
    mark_labels(ax.yaxis, item.get("labels", ()))
    return ax
