"""The cheapest retirement of farm land that meets a phosphorus limit (Mueller 2012, chapter 6).

The simulator is a synthetic stand-in for the thesis's private SWAT model, not a model of the real
basin. Land shares, subbasins, payments and ten years of random weather are assumed. Runoff follows
curve numbers by wetness class, phosphorus moves dissolved and on sediment, and streams retain some.
Two concentrations are calibrated: to the thesis's base load, and to 41000 kg with all corn retired.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import fsolve

from pysurrogate import BlackBox
from pysurrogate.casestudies._drawing import axes

__all__ = ["cost", "create_model", "create_trade_off", "greedy_plan", "load", "plot"]

_CROPS = ("corn", "pasture")
_PAYMENT = 2655.29  # US$/ha, over ten years
_HECTARES = 125.758 * np.array([12, 8, 10, 9, 11, 7, 13, 10, 9, 11])
_SLOPES = np.array([1.3, 0.8, 1.1, 0.7, 1.2, 0.9, 1.0, 1.25, 0.75, 1.0])
_DRAINS_TO = (2, 2, 4, 4, 6, 6, 8, 8, 9, 10)  # 10 is the outlet
# Corn, pasture, idle land and forest. Retired land behaves as idle land.
_SHARES = np.array([0.03, 0.26, 0.10, 0.61])
_CURVE_NUMBERS = np.array([85, 79, 71, 70])
_DISSOLVED = np.array([0.38, 0.18, 0.01, 0.01])  # mg/L
_COVER = np.array([0.42, 0.03, 0.003, 0.002])
_IDLE = 2
_BASE_LOAD, _WITHOUT_CORN = 68753.0, 41000.0  # kg


def create_model(limit: float = 41250) -> pyo.ConcreteModel:
    """Return the model for a load `limit` in kg. The thesis has 55000, 41250 and 27500.

    `first_retired[crop, subbasin]` is the driest wetness class retired: 1 is all, 11 none.
    """
    model = pyo.ConcreteModel("watershed (stand-in)")
    model.first_retired = pyo.Var(_CROPS, range(1, 11), domain=pyo.Integers, bounds=(1, 11))
    model.phosphorus = pyo.Var(units=pyo.units.kg)
    model.basin = BlackBox(load, inputs=model.first_retired, outputs={"load": model.phosphorus})
    model.load_limit = pyo.Constraint(expr=model.phosphorus <= limit * pyo.units.kg)
    model.cost = pyo.Objective(expr=cost(list(model.first_retired.values())))
    return model


def create_trade_off() -> pyo.ConcreteModel:
    """Return the model without a limit, with the cost and the load as two objectives."""
    model = create_model()
    model.del_component(model.load_limit)
    model.pollution = pyo.Objective(expr=model.phosphorus)
    return model


def cost(plan: Sequence[Any]) -> Any:
    """Return the cost in US$ of a plan: ten classes for corn, then ten for pasture."""
    hectares = np.outer(_SHARES[:2], _HECTARES).ravel().tolist()
    return sum(
        _PAYMENT * area / 10 * (11 - first) for area, first in zip(hectares, plan, strict=True)
    )


def load(plan: Sequence[float]) -> float:
    """Return the phosphorus that reaches the outlet in ten years, in kg."""
    return _routed(plan, *_concentrations())


def greedy_plan(limit: float) -> list[int]:
    """Return the plan that retires one class at a time, by most reduction for the money."""
    plan = np.full(20, 11)
    while (now := load(plan.tolist())) > limit and plan.max() > 1:
        steps = [plan - step for step in np.eye(20, dtype=int)[plan > 1]]
        plan = max(steps, key=lambda s: (now - load(s)) / (cost(s) - cost(plan.tolist())))
    return list(plan.tolist())


def plot(model: Any, ax: Any = None) -> Any:
    """Draw the land retired in each subbasin, at the model's values."""
    ax = axes(ax)
    for offset, crop in zip((-0.2, 0.2), _CROPS):
        shares = [10 * (11 - pyo.value(model.first_retired[crop, s])) for s in range(1, 11)]
        ax.bar(np.arange(1, 11) + offset, shares, width=0.4, label=crop)
    ax.set(
        xlabel="subbasin",
        ylabel="land retired, wettest first [%]",
        xticks=range(1, 11),
        ylim=(0, 115),
        title="Watershed (stand-in)",
    )
    ax.legend(ncols=2, loc="upper right")
    return ax


def _routed(plan: Sequence[float], on_sediment: float, in_groundwater: float) -> float:
    runoff, dissolved, sediment, baseflow = _daily_yields()
    retired = np.arange(1, 11) >= np.reshape(plan, (2, 10, 1))
    cover = np.tile(_SHARES[:, None, None] / 10, (1, 10, 10))  # by land use, subbasin and class
    cover[_IDLE] += np.sum(cover[:2] * retired, axis=0)
    cover[:2] *= ~retired
    hectares = cover.transpose(1, 0, 2).reshape(10, -1) * _HECTARES[:, None]
    loads = np.zeros((11, len(baseflow)))
    flows = np.zeros((11, len(baseflow)))
    areas = np.append(_HECTARES, 0)
    flows[:10] = 10 * (hectares @ runoff + np.outer(_HECTARES, baseflow))  # m³
    loads[:10] = hectares @ dissolved + on_sediment * _SLOPES[:, None] * (hectares @ sediment)
    loads[:10] += 0.01 * in_groundwater * np.outer(_HECTARES, baseflow)
    for basin, below in enumerate(_DRAINS_TO):
        flow = np.maximum(flows[basin], 1e-9)
        uptake = 0.5 / (1 + 1000 * loads[basin] / flow / 0.05) * 5000 * np.sqrt(areas[basin] / 100)
        loads[below] += loads[basin] * np.exp(-uptake / flow)
        flows[below] += flow
        areas[below] += areas[basin]
    return float(loads[10].sum())


@cache
def _concentrations() -> tuple[float, float]:
    def misfit(values: Any) -> list[float]:
        return [
            _routed([11] * 20, *values) - _BASE_LOAD,
            _routed([1] * 10 + [11] * 10, *values) - _WITHOUT_CORN,
        ]

    on_sediment, in_groundwater = fsolve(misfit, [450, 0.033])
    return on_sediment, in_groundwater


@cache
def _daily_yields() -> tuple[Any, ...]:
    """Return runoff (mm) and phosphorus (kg/ha) by land use and class, and baseflow, for each day."""
    rng, day = np.random.default_rng(1), np.arange(11 * 365) % 365
    precipitation = (rng.random(len(day)) < 0.4) * rng.exponential(7.5, len(day))
    temperature = 7 - 13 * np.cos(2 * np.pi * (day - 20) / 365) + rng.normal(0, 4, len(day))
    evaporation = np.maximum(0, 1.5 - 1.9 * np.cos(2 * np.pi * (day - 15) / 365))
    storage = np.outer(25400 / _CURVE_NUMBERS - 254, 20 * np.diff(np.sqrt(np.arange(11) / 10)) - 1)
    runoff = np.zeros((len(day), 4, 10))
    erosion = np.zeros((len(day), 4, 10))
    baseflow = np.zeros(len(day))
    snow, soil, groundwater = 0.0, 130.0, 0.0
    for today, (fall, warmth) in enumerate(zip(precipitation, temperature)):
        rain, melt = (fall, min(snow, 4.5 * warmth)) if warmth > 0 else (0.0, 0.0)
        snow += fall - rain - melt
        if water := rain + melt:
            room = storage * (1 + 3.1 * (130 - soil) / 78)
            runoff[today] = np.maximum(water - 0.2 * room, 0) ** 2 / (water + 0.8 * room)
            erosivity = (
                6.46
                * (0.3 if 90 <= day[today] < 243 else 0.12)
                * (rain / 10) ** 1.81
                * (snow < 1e-9)
            )
            erosion[today] = (
                0.001 * 1.32 * erosivity * 0.29 * _COVER[:, None] * (runoff[today] / water) ** 0.2
            )
        soil += water - _SHARES @ runoff[today].mean(axis=1)
        soil -= evaporation[today] * min(soil / 130, 1)
        groundwater, soil = groundwater + max(soil - 130, 0), min(soil, 130)
        baseflow[today], groundwater = 0.1 * groundwater, 0.9 * groundwater
    tables = (runoff, 0.01 * _DISSOLVED[:, None] * runoff, erosion)
    return *(table[365:].reshape(-1, 40).T.copy() for table in tables), baseflow[365:]
