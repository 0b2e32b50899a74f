"""Calibrating a rainfall-runoff model to four years of daily flows, with gaps in their record.

The simulator is GR4J (Perrin, Michel and Andréassian 2003). The catchment is a stand-in for a real
one: its weather is drawn at random, and its record is the same model at `TRUTH`, with noise. So the
estimates can be checked. Depths are in mm, and flows in mm a day.
"""

import math
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import NDArray

from pysurrogate import BlackBox, misfit
from pysurrogate.casestudies._drawing import axes

__all__ = ["TRUTH", "create_model", "plot", "record", "simulate"]

Array = NDArray[np.float64]

TRUTH = {"soil": 420.0, "exchange": -0.8, "routing": 65.0, "lag": 2.3}

_BOUNDS = {"soil": (100, 1200), "exchange": (-5, 3), "routing": (20, 300), "lag": (1.1, 2.9)}
_START = {"soil": 350, "exchange": 0, "routing": 90, "lag": 1.7}  # the paper's medians
_DAYS = pd.date_range("2016-01-01", "2019-12-31")
_WARM_UP = 180  # days in which the stores still remember their guessed levels
_OUTAGES = (("2017-02-10", "2017-03-25"), ("2018-10-01", "2018-12-15"))
_LOST_DAYS = 0.03  # the share of single readings that are missing
_LEAST_ERROR, _ERROR_SHARE = 0.02, 0.05  # of the gauge, which add up


def create_model() -> pyo.ConcreteModel:
    """Return the model that minimises the misfit of `flow`, which is indexed by the day."""
    m, table = pyo.ConcreteModel("rainfall and runoff (stand-in)"), record()
    for name, bounds in _BOUNDS.items():
        m.add_component(name, pyo.Var(bounds=bounds, initialize=_START[name]))
    m.flow = pyo.Var(list(_DAYS))
    m.catchment = BlackBox(
        simulate, {name: m.component(name) for name in _BOUNDS}, {"flow": m.flow}
    )
    m.error = pyo.Objective(expr=misfit(m.flow, table["flow"], table["sigma"]))
    return m


def simulate(soil: float, exchange: float, routing: float, lag: float) -> Array:
    """Return the flow on each day, which is NaN while the stores warm up.

    `soil` and `routing` are the two stores' capacities, `exchange` is the gain from groundwater in mm
    a day, and `lag` is the base of the unit hydrograph in days.
    """
    released = _released(soil, *_weather())
    ends = np.arange(math.ceil(2 * lag) + 1) / lag
    slow = np.minimum(ends, 1) ** 2.5
    fast = np.where(ends < 1, ends**2.5 / 2, 1 - np.maximum(2 - ends, 0) ** 2.5 / 2)
    routed, direct = (
        share * np.convolve(released, np.diff(curve))[: len(released)]
        for share, curve in ((0.9, slow), (0.1, fast))
    )
    level, flows = routing / 2, []
    for inflow, bypass in zip(routed.tolist(), direct.tolist()):
        gain = exchange * (level / routing) ** 3.5
        level = max(level + inflow + gain, 0)
        outflow = level * (1 - (1 + (level / routing) ** 4) ** -0.25)
        level -= outflow
        flows.append(outflow + max(bypass + gain, 0))
    return np.append(np.full(_WARM_UP, np.nan), flows[_WARM_UP:])


def record() -> pd.DataFrame:
    """Return each day's rain, evaporation, observed flow (NaN in the gaps) and that flow's sigma."""
    rng, (rain, evaporation), flow = np.random.default_rng(1), _weather(), simulate(**TRUTH)
    sigma = _LEAST_ERROR + _ERROR_SHARE * flow
    observed = flow + sigma * rng.normal(size=len(flow))
    observed[rng.random(len(flow)) < _LOST_DAYS] = np.nan
    for first, last in _OUTAGES:
        observed[_DAYS.slice_indexer(first, last)] = np.nan
    columns = {"rain": rain, "evaporation": evaporation, "flow": observed, "sigma": sigma}
    return pd.DataFrame(columns, _DAYS)


def plot(model: Any, ax: Any = None) -> Any:
    """Draw the flow at the model's parameters over the observations."""
    ax, flow = axes(ax), simulate(*(pyo.value(model.component(name)) for name in _BOUNDS))
    ax.plot(_DAYS, record()["flow"], ".", color="black", markersize=2, label="observed")
    ax.plot(_DAYS, flow, linewidth=0.8, label="simulated")
    for number, outage in enumerate(_OUTAGES):
        name = None if number else "gauge out of order"
        ax.axvspan(*pd.to_datetime(outage), color="grey", alpha=0.2, linewidth=0, label=name)
    ax.legend(loc="upper right", fontsize="small")
    ax.tick_params(axis="x", labelsize="small")
    ax.set(ylabel="flow [mm/d]", title="Rainfall and runoff (stand-in)")
    return ax


@cache
def _weather() -> tuple[Array, Array]:
    """Return the rain and the potential evaporation of a climate with wet winters."""
    rng, winter = np.random.default_rng(0), np.cos(2 * np.pi * np.arange(len(_DAYS)) / 365.25)
    is_wet = rng.random(len(_DAYS)) < 0.4 + 0.15 * winter
    return is_wet * rng.gamma(0.8, 9, len(_DAYS)), 1.9 - 1.5 * winter


def _released(capacity: float, rain: Array, evaporation: Array) -> list[float]:
    """Return the water that passes or leaves the soil on each day."""
    level, released = 0.6, []  # as a share of the capacity
    for net in (rain - evaporation).tolist():
        drive = math.tanh(abs(net) / capacity)
        if net > 0:
            change = (1 - level**2) * drive / (1 + level * drive)
        else:
            change = -level * (2 - level) * drive / (1 + (1 - level) * drive)
        level += change
        seepage = level * (1 - (1 + (4 * level / 9) ** 4) ** -0.25)
        level -= seepage
        released.append(capacity * seepage + (net - capacity * change if net > 0 else 0))
    return released
