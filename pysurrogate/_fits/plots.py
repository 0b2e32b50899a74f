"""Plots of fitted surrogates."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pysurrogate._canvas import MOST_LABELS, axes, label, legend, mark_labels
from pysurrogate._fits.record import FitRecord, total_indices
from pysurrogate._types import Array
from pysurrogate.models import Kriging, Surrogate, Transformed
from pysurrogate.models._operations import ARRAYS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def parity(fit: FitRecord, output: str, held_out: Array, ax: "Axes | None") -> "Axes":
    ax, simulated = axes(ax), fit.models[output].values_
    ends = [simulated.min(), simulated.max()]
    ax.plot(ends, ends, "k", linewidth=0.8, label="perfect")
    ax.plot(
        simulated,
        held_out,
        "o",
        markersize=4,
        alpha=0.7,
        label="left out of the fit",
    )
    ax.set(xlabel=f"simulated {_name(fit, output)}", ylabel=f"predicted {_name(fit, output)}")
    legend(ax)
    return ax


def section(
    fit: FitRecord, output: str, x: str, anchor: dict[str, Any], rmse: float, ax: "Axes | None"
) -> "Axes":
    ax, grid = axes(ax), fit.grid(x, 200)
    table = fit.table({x: grid}, anchor)
    style = "D" if x in fit.labels else "-"  # there is nothing between two labels
    ax.plot(grid, fit.models[output].predict(table), style, label="surrogate")
    lower, upper, meaning = _band(fit.models[output], table, rmse)
    if x in fit.labels:
        ax.vlines(grid, lower, upper, linewidth=14, alpha=0.2, label=meaning)
    else:
        ax.fill_between(grid, lower, upper, alpha=0.2, label=meaning)
    ax.plot(
        fit.column(x),
        fit.models[output].values_,
        "k.",
        alpha=0.5,
        label="samples, projected" if len(fit.inputs) > 1 else "samples",
    )
    for index, limit in enumerate(_limits(fit, output)):
        ax.axhline(limit, color="C3", linestyle="--", label="limit" if index == 0 else None)
    ax.set(xlabel=_name(fit, x), ylabel=_name(fit, output), xscale=_scale(fit, x))
    mark_labels(ax.xaxis, fit.labels.get(x, ()))
    legend(ax)
    return ax


def contour(
    fit: FitRecord,
    output: str,
    x: str,
    y: str,
    anchor: dict[str, Any],
    rmse: float,
    ax: "Axes | None",
) -> "Axes":
    from matplotlib.lines import Line2D  # noqa: PLC0415 - slow to import

    ax = axes(ax)
    (across, up), places = (np.meshgrid(*each) for each in zip(_strips(fit, x), _strips(fit, y)))
    table = fit.table({x: places[0].ravel(), y: places[1].ravel()}, anchor)
    filled = ax.contourf(across, up, fit.models[output].predict(table).reshape(up.shape), levels=14)
    ax.figure.colorbar(filled, ax=ax, label=_name(fit, output))
    handles: list[Any] = ax.plot(
        fit.column(x),
        fit.column(y),
        "wo",
        markersize=4,
        markeredgecolor="k",
        label="samples, projected" if len(fit.inputs) > 2 else "samples",
    )
    lower, upper, _ = _band(fit.models[output], table, rmse)
    uncertainty = ((upper - lower) / (np.ptp(fit.models[output].values_) or 1)).reshape(up.shape)
    if uncertainty.min() < 0.2 < uncertainty.max():
        ax.contour(across, up, uncertainty, [0.2], colors="0.6", linestyles=":")
        handles.append(
            Line2D([], [], color="0.6", linestyle=":", label="uncertain by 10% of the range")
        )
    for name, model in fit.models.items():
        values = model.predict(table).reshape(up.shape) if _limits(fit, name) else None
        if values is not None and (
            crossed := [v for v in _limits(fit, name) if values.min() < v < values.max()]
        ):
            ax.contour(across, up, values, sorted(set(crossed)), colors="C3", linestyles="--")
            handles = [h for h in handles if h.get_label() != "limit"] + [
                Line2D([], [], color="C3", linestyle="--", label="limit")
            ]
    ax.set(xlabel=_name(fit, x), ylabel=_name(fit, y), xscale=_scale(fit, x), yscale=_scale(fit, y))
    mark_labels(ax.xaxis, fit.labels.get(x, ()))
    mark_labels(ax.yaxis, fit.labels.get(y, ()))
    legend(ax, handles)
    return ax


def importance(fit: FitRecord, output: str, ax: "Axes | None") -> "Axes":
    ax, shares = axes(ax), total_indices(fit, output)
    order = np.argsort(shares)[-MOST_LABELS:]
    ax.barh(range(len(order)), shares[order])
    ax.set_yticks(
        range(len(order)), [label(fit.inputs[i], longest=28) for i in order], fontsize="small"
    )
    ax.set(xlabel=f"share in the variance of {label(output)}", xlim=(0, None))
    return ax


def _strips(fit: FitRecord, name: str) -> tuple[Array, Array]:
    """Return where to draw along an axis, and where to predict. Each label fills a strip."""
    grid = fit.grid(name, 50)
    if name not in fit.labels:
        return grid, grid
    return np.add.outer(grid, [-0.499, 0.499]).ravel(), np.repeat(grid, 2)


def _band(model: Surrogate, table: pd.DataFrame, rmse: float) -> tuple[Any, Any, str]:
    """Return two standard errors either side: kriging's own, or else the cross-validated one."""
    outer = model if isinstance(model, Transformed) else None
    if isinstance(inner := outer.model_ if outer else model, Kriging):
        points = outer._inner(table.to_numpy()) if outer else table
        ends = inner.predict(points) + np.outer([-2, 2], inner.standard_error(points))
        with np.errstate(over="ignore"):
            lower, upper = np.sort(outer._restored(ends, ARRAYS) if outer else ends, axis=0)
        return lower, upper, "±2 standard errors"
    error, mean = np.nan_to_num(rmse, posinf=0), model.predict(table)
    return mean - 2 * error, mean + 2 * error, "±2 cross-validated errors"


def _scale(fit: FitRecord, name: str) -> str:
    return "log" if fit.is_log(name) else "linear"


def _limits(fit: FitRecord, output: str) -> list[float]:
    notes = {} if output in fit.inputs else fit.notes.get(output, {})
    return [notes[side] for side in ("lower", "upper") if notes.get(side) is not None]


def _name(fit: FitRecord, name: str) -> str:
    return label(name, fit.notes.get(name, {}).get("units", ""))
