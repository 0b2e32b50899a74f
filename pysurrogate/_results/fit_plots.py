"""Plots of fitted surrogates."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pysurrogate._results.canvas import MOST_LABELS, axes, label, legend
from pysurrogate.models import Kriging, Transformed
from pysurrogate.models._operations import ARRAYS

if TYPE_CHECKING:
    from pysurrogate._results.fit import Fit


def parity(fit: "Fit", output: str, ax: Axes | None) -> Axes:
    ax, simulated = axes(ax), fit.models[output].values_
    ends = [simulated.min(), simulated.max()]
    ax.plot(ends, ends, "k", linewidth=0.8, label="perfect")
    ax.plot(
        simulated,
        fit._cross_validated(output),
        "o",
        markersize=4,
        alpha=0.7,
        label="left out of the fit",
    )
    ax.set(xlabel=f"simulated {_name(fit, output)}", ylabel=f"predicted {_name(fit, output)}")
    legend(ax)
    return ax


def section(fit: "Fit", output: str, x: str, anchor: dict[str, float], ax: Axes | None) -> Axes:
    ax, grid = axes(ax), _span(fit, x, np.linspace(0, 1, 200))
    table = _table(fit, anchor | {x: grid})
    ax.plot(grid, fit.models[output].predict(table), label="surrogate")
    lower, upper, meaning = _band(fit, output, table)
    ax.fill_between(grid, lower, upper, alpha=0.2, label=meaning)
    samples = fit.models[output].samples_[:, fit.inputs.index(x)]
    ax.plot(
        samples,
        fit.models[output].values_,
        "k.",
        alpha=0.5,
        label="samples" + ", projected" * (len(fit.inputs) > 1),
    )
    for index, limit in enumerate(_limits(fit, output)):
        ax.axhline(limit, color="C3", linestyle="--", label="limit" if index == 0 else None)
    ax.set(xlabel=_name(fit, x), ylabel=_name(fit, output), xscale=_scale(fit, x))
    legend(ax)
    return ax


def contour(
    fit: "Fit", output: str, x: str, y: str, anchor: dict[str, float], ax: Axes | None
) -> Axes:
    ax = axes(ax)
    across, up = np.meshgrid(*(_span(fit, name, np.linspace(0, 1, 50)) for name in (x, y)))
    table = _table(fit, anchor | {x: across.ravel(), y: up.ravel()})
    filled = ax.contourf(across, up, fit.models[output].predict(table).reshape(up.shape), levels=14)
    ax.figure.colorbar(filled, ax=ax, label=_name(fit, output))
    samples = fit.models[output].samples_
    handles: list[Any] = ax.plot(
        *(samples[:, fit.inputs.index(name)] for name in (x, y)),
        "wo",
        markersize=4,
        markeredgecolor="k",
        label="samples" + ", projected" * (len(fit.inputs) > 2),
    )
    lower, upper, _ = _band(fit, output, table)
    doubt = ((upper - lower) / (np.ptp(fit.models[output].values_) or 1)).reshape(up.shape)
    if doubt.min() < 0.2 < doubt.max():
        ax.contour(across, up, doubt, [0.2], colors="0.6", linestyles=":")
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
    legend(ax, handles)
    return ax


def importance(fit: "Fit", output: str, ax: Axes | None) -> Axes:
    ax, shares = axes(ax), total_indices(fit, output)
    order = np.argsort(shares)[-MOST_LABELS:]
    ax.barh(range(len(order)), shares[order])
    ax.set_yticks(
        range(len(order)), [label(fit.inputs[i], longest=28) for i in order], fontsize="small"
    )
    ax.set(xlabel=f"share in the variance of {label(output)}", xlim=(0, None))
    return ax


def total_indices(fit: "Fit", output: str) -> Any:
    """Return the total Sobol indices of the surrogate over the sampled box (Jansen's estimator)."""
    draws = np.random.default_rng(0).random((2, len(fit.inputs), 512))
    first, second = (
        {name: _span(fit, name, row) for name, row in zip(fit.inputs, half)} for half in draws
    )
    base = fit.models[output].predict(_table(fit, first))
    changed = [
        fit.models[output].predict(_table(fit, first | {name: second[name]})) for name in fit.inputs
    ]
    return np.mean((np.array(changed) - base) ** 2, axis=1) / (2 * np.var(base) or 1)


def _band(fit: "Fit", output: str, table: pd.DataFrame) -> tuple[Any, Any, str]:
    """Return two standard errors either side: kriging's own, or else the cross-validated one."""
    model = fit.models[output]
    outer = model if isinstance(model, Transformed) else None
    if isinstance(inner := outer.model_ if outer else model, Kriging):
        points = outer._inner(table.to_numpy()) if outer else table
        ends = inner.predict(points) + np.outer([-2, 2], inner.standard_error(points))
        with np.errstate(over="ignore"):
            lower, upper = np.sort(outer._restored(ends, ARRAYS) if outer else ends, axis=0)
        return lower, upper, "±2 standard errors"
    error, mean = np.nan_to_num(fit.errors.loc[output, "rmse"], posinf=0), model.predict(table)
    return mean - 2 * error, mean + 2 * error, "±2 cross-validated errors"


def _table(fit: "Fit", columns: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(columns)[fit.inputs].astype(float)


def _span(fit: "Fit", name: str, shares: Any) -> Any:
    column = fit._first.samples_[:, fit.inputs.index(name)]
    lower, upper = column.min(), column.max() + (np.ptp(column) == 0) * 1e-6
    return (
        lower * (upper / lower) ** shares
        if _scale(fit, name) == "log"
        else lower + shares * (upper - lower)
    )


def _scale(fit: "Fit", name: str) -> str:
    return "log" if fit._notes.get(name, {}).get("log") else "linear"


def _limits(fit: "Fit", output: str) -> list[float]:
    notes = {} if output in fit.inputs else fit._notes.get(output, {})
    return [notes[side] for side in ("lower", "upper") if notes.get(side) is not None]


def _name(fit: "Fit", name: str) -> str:
    return label(name, fit._notes.get(name, {}).get("units", ""))
