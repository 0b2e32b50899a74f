"""A day's dispatch of a chiller plant with a cold store, under hourly prices.

This is our own case. Its chiller is a stand-in for a plant simulator, and its coefficients, weather,
demand and prices are all assumed. Powers are in kW, temperatures in deg C and money in US$.
"""

import math
from typing import Any

import pyomo.environ as pyo

from pysurrogate import BlackBox
from pysurrogate.casestudies._drawing import axes
from pysurrogate.errors import OptionError

__all__ = ["create_model", "plot", "simulate"]

# US$ a kWh, for each hour from midnight.
_PRICES = (
    *(0.062, 0.058, 0.055, 0.054, 0.057, 0.066, 0.085, 0.108, 0.121, 0.112, 0.101, 0.094),
    *(0.091, 0.095, 0.106, 0.128, 0.163, 0.205, 0.221, 0.184, 0.139, 0.104, 0.083, 0.069),
)
_CAPACITY, _STORE = 1000, 4000  # kW and kWh
_KEPT = 0.995  # of the store, from one hour to the next
_HOTTEST = 36  # condensing temperature, at which the chiller trips


def simulate(duty: Any, fan: Any, wet_bulb: Any) -> dict[str, Any]:
    """Return the plant's electric power and its condensing temperature (a stand-in)."""
    evaporating = 6 - duty / 300
    resistance = 1 / 250 + 1 / (160 * fan**0.7)  # K/kW, through the condenser and the tower
    efficiency = 0.62 * (1 - 0.5 * (duty / _CAPACITY - 0.7) ** 2)  # of Carnot's cycle
    # The compressor's work grows with the lift, which its own heat raises.
    per_kelvin = duty / (efficiency * (evaporating + 273.15))
    work = per_kelvin * (wet_bulb + resistance * duty - evaporating) / (1 - per_kelvin * resistance)
    return {"power": work + 45 * fan**3 + 20, "condensing": wet_bulb + resistance * (duty + work)}


def create_model(hours: int = 24) -> pyo.ConcreteModel:
    """Return the model that minimises the bill. The store ends as full as it began."""
    if not isinstance(hours, int) or hours < 24 or hours % 24:
        raise OptionError(f"The hours must be those of whole days, such as 24, not {hours!r}.")
    m = pyo.ConcreteModel("chiller dispatch (stand-in)")
    m.hours = pyo.RangeSet(0, hours - 1)
    m.price = pyo.Param(m.hours, initialize=lambda _, t: _PRICES[t % 24], mutable=True)
    m.demand = pyo.Param(m.hours, initialize=lambda _, t: _wave(t, 640, 400, 14), mutable=True)
    m.wet_bulb = pyo.Param(m.hours, initialize=lambda _, t: _wave(t, 21, 3, 15), mutable=True)
    m.duty = pyo.Var(m.hours, bounds=(200, _CAPACITY))
    m.fan = pyo.Var(m.hours, bounds=(0.3, 1))
    m.stored = pyo.Var(m.hours, bounds=(0, _STORE))
    m.chiller = BlackBox(
        m.hours,
        simulate,
        inputs=lambda m, t: {"duty": m.duty[t], "fan": m.fan[t], "wet_bulb": m.wet_bulb[t]},
        outputs=["power", "condensing"],
    )

    def balance(m: Any, t: int) -> Any:
        return m.stored[t] == _KEPT * m.stored[(t - 1) % hours] + m.duty[t] - m.demand[t]

    m.balance = pyo.Constraint(m.hours, rule=balance)
    m.no_trip = pyo.Constraint(
        m.hours, rule=lambda m, t: m.chiller[t].outputs["condensing"] <= _HOTTEST
    )
    m.bill = pyo.Objective(expr=sum(m.price[t] * m.chiller[t].outputs["power"] for t in m.hours))
    return m


def plot(model: Any, ax: Any = None) -> Any:
    """Draw the solved model's duty against the demand, with the store and the prices."""
    ax, edges = axes(ax), range(len(model.hours) + 1)
    duty, demand, stored, price = (
        [pyo.value(part[t]) for t in model.hours]
        for part in (model.duty, model.demand, model.stored, model.price)
    )
    shares = ax.twinx()
    lines = [
        ax.stairs(duty, edges, fill=True, alpha=0.35, label="chiller (stand-in)"),
        ax.stairs(demand, edges, baseline=None, color="C0", label="demand"),
        *shares.plot(edges, [100 * s / _STORE for s in (stored[-1], *stored)], "C2", label="store"),
        shares.stairs(
            [100 * p / max(price) for p in price], edges, baseline=None, color="C3", label="price"
        ),
    ]
    ax.set(xlabel="hour", ylabel="cooling [kW]", xlim=(0, edges[-1]), ylim=(0, 1100))
    shares.set(ylabel="store and price [% of the most]", ylim=(0, 110))
    ax.legend(handles=lines, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return ax


def _wave(hour: int, mean: float, swing: float, peak: int) -> float:
    """Return a daily wave, whose swing differs a little from day to day."""
    day = 1 - 0.15 * math.sin(hour // 24) ** 2
    return round(mean + day * swing * math.cos(2 * math.pi * (hour - peak) / 24), 1)
