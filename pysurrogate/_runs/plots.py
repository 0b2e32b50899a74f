"""Plots of runs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pysurrogate._canvas import axes, label, legend
from pysurrogate._runs.front import hypervolumes
from pysurrogate._runs.record import RunRecord, place
from pysurrogate._types import Record
from pysurrogate.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 400
_LABEL_STYLE: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "size": "x-small",
    "bbox": {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
}


def comparison(runs: Mapping[str, RunRecord], ax: "Axes | None") -> "Axes":
    fronts = [run for run in runs.values() if run.has_front]
    if any(run.objectives != fronts[0].objectives for run in runs.values() if fronts):
        raise OptionError("Runs with several objectives can be compared only if all have the same.")
    ax, lines = axes(ax), []
    for name, run in runs.items():
        counts, values, feasible = _trace(run)
        heights = hypervolumes(run, fronts) if fronts else _best_so_far(run, values, feasible)
        lines += ax.step(counts, heights, where="post", label=label(name))
        _name_axes(ax, run)
    _fit_scale(
        ax, np.concatenate([np.asarray(line.get_ydata()) for line in lines] or [np.empty(0)])
    )
    legend(ax, lines)
    return ax


def progress(run: RunRecord, ax: "Axes | None") -> "Axes":
    if run.has_front:
        ax = axes(ax)
        ax.step(_trace(run)[0], hypervolumes(run, [run]), "k", where="post")
        _name_axes(ax, run)
        return ax
    ax = axes(ax)
    counts, values, feasible = _trace(run)
    failed = np.isnan(values)
    many = len(counts) > 1000
    for chosen, name, style in (
        (feasible, "feasible", "C0o"),
        (~feasible & ~failed, "infeasible", "C1^"),
    ):
        if chosen.any():
            ax.plot(
                counts[chosen],
                values[chosen],
                style,
                markersize=2 if many else 4,
                alpha=0.6,
                label=name,
                rasterized=many,
            )
    if failed.any():
        ax.plot(
            counts[failed],
            np.full(failed.sum(), 0.98),
            "C3x",
            transform=ax.get_xaxis_transform(),
            label="failed",
        )
    if feasible.any():
        ax.step(counts, _best_so_far(run, values, feasible), "k", where="post", label="best so far")
    _name_axes(ax, run)
    _fit_scale(ax, values)
    legend(ax)
    return ax


def parallel(run: RunRecord, outline: Record, ax: "Axes | None") -> "Axes":
    from matplotlib import collections, colors  # noqa: PLC0415 - slow to import

    ax = axes(ax)
    inputs = [item for item in outline["inputs"] if "value" not in item]
    is_shared = len(run.members[run.pool(outline["name"])["name"]]) > 1  # so some calls only learn
    points = {number: point for point in run.points for number in point["simulations"]}
    records = (run.pooled if outline["name"] in run.members else run).simulations(outline)
    records = [
        records[i]
        for i in np.unique(
            np.linspace(0, len(records) - 1, min(len(records), _MOST_LINES)).astype(int)
        )
    ]
    rows = [record["inputs"] for record in records] + run.anchors(outline)
    table = np.reshape(
        [[place(item, row[item["name"]]) for item in inputs] for row in rows],
        (len(rows), len(inputs)),
    )
    heights = np.column_stack(
        [_share(column, item) for column, item in zip(table.T, inputs)] or [table]
    )
    heights = np.repeat(heights, 2, axis=1) if len(inputs) == 1 else heights
    places = np.array([-0.3, 0.3]) if len(inputs) == 1 else np.arange(len(inputs))
    segments = np.stack(np.broadcast_arrays(places, heights), axis=-1)
    values = np.array(
        [
            point["objective"] if (point := points.get(r["id"], {})).get("feasible") else np.nan
            for r in records
        ]
    )
    good = np.flatnonzero(~np.isnan(values))
    good = good[np.argsort(-run.sign * values[good])]  # the best are drawn last
    if len(good) < len(values):
        ax.add_collection(
            collections.LineCollection(
                list(segments[: len(values)][np.isnan(values)]),
                colors="0.8",
                linewidths=0.7,
                label="no feasible point" if is_shared else "infeasible or failed",
            )
        )
    if len(good):
        norm = colors.Normalize(*np.quantile(values[good], [0, 0.9] if run.sign > 0 else [0.1, 1]))
        lines = collections.LineCollection(
            list(segments[good]),
            array=values[good],
            norm=norm,
            cmap="viridis" if run.sign > 0 else "viridis_r",
            linewidths=0.9,
            alpha=0.7,
        )
        ax.figure.colorbar(ax.add_collection(lines), ax=ax, label=_objective_label(run))
    if answers := len(rows) - len(records):
        drawn = ax.plot(places, heights[-answers:].T, "C3", linewidth=2.2 / answers**0.4)
        drawn[0].set_label("answer")
    for column, item in enumerate(inputs):
        for row, own in enumerate(item.get("labels", ())):
            ax.text(column, _share(row, item), label(own, longest=16), **_LABEL_STYLE)
    names = [label(item["name"], item["units"], 24) for item in inputs]
    ax.set_xticks(
        range(len(inputs)),
        names,
        rotation=90 if len(inputs) > 8 else 20 * (len(inputs) > 3),
        fontsize="small",
    )
    ax.set(
        ylabel="share of the input's range",
        ylim=(-0.03, 1.03),
        xlim=(-0.4, max(len(inputs), 1) - 0.6),
    )
    legend(ax)
    return ax


def _share(values: Any, item: Record) -> Any:
    if "labels" in item:
        return (values + 0.5) / len(item["labels"])
    ends = [item["lower"], item["upper"]]
    ends = [values.min(initial=np.inf), values.max(initial=-np.inf)] if None in ends else ends
    values, (lower, upper) = (np.log(values), np.log(ends)) if item["log"] else (values, ends)
    return (values - lower) / (upper - lower or 1)


def _trace(run: RunRecord) -> tuple[Any, Any, Any]:
    """Return for each point the most calls of a simulator by then, its objective and feasibility."""
    counts: dict[int, int] = {}
    for pool in run.pooled.units:
        counts |= {r["id"]: count for count, r in enumerate(run.pooled.simulations(pool), start=1)}
    spent = [
        max((counts.get(number, 0) for number in point["simulations"]), default=0)
        for point in run.points
    ]
    values = np.array([point["objective"] for point in run.points], dtype=float)
    return (
        np.maximum.accumulate(np.array(spent, dtype=int)),
        values,
        np.array([p["feasible"] for p in run.points], dtype=bool),
    )


def _best_so_far(run: RunRecord, values: Any, feasible: Any) -> Any:
    return run.sign * np.fmin.accumulate(np.where(feasible, run.sign * values, np.nan))


def _objective_label(run: RunRecord) -> str:
    return label(run.objective["name"], run.objective["units"])


def _name_axes(ax: "Axes", run: RunRecord) -> None:
    from matplotlib.ticker import MaxNLocator  # noqa: PLC0415 - slow to import

    ax.set(xlabel="simulations", ylabel="hypervolume" if run.has_front else _objective_label(run))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def _fit_scale(ax: "Axes", values: Any) -> None:
    values = values[np.isfinite(values)]
    if len(values) and values.min() > 0 and values.max() > 30 * np.median(values):
        ax.set_yscale("log")
    elif ax.get_yscale() == "linear":  # an offset would be printed under the legend
        ax.ticklabel_format(axis="y", useOffset=False)
