"""The oil that a slug of alkali, surfactant and polymer recovers (Queipo et al. 2012, 4.4).

The simulator is a stand-in for the paper's UTCHEM model. The variables, their ranges, the duration,
the oil's viscosity and the brine are the paper's. It assumes fractional flow (Pope 1980) through
three separate layers, and all of its rock, chemistry and prices. It has no microemulsion phase,
precipitation or areal sweep. Volumes are in pore volumes, and concentrations in the variables' units.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray

from pysurrogate import BlackBox
from pysurrogate.casestudies._drawing import axes

__all__ = ["create_model", "plot", "simulate"]

Array = NDArray[np.float64]

_DAYS, _CHASE_DAYS, _INJECTED = 487, 50, 0.8  # polymer alone chases the slug, and then water
_STEPS, _CELLS = 1200, 40
_PERMEABILITIES = np.array([0.5, 1, 2])  # of layers with equal pore volumes
_FIRST_WATER, _CONNATE_WATER = 0.45, 0.25
_OIL_VISCOSITY, _WATER_VISCOSITY, _BRINE = 40.0, 0.7, 0.0583  # cp, cp and meq/ml
# Langmuir's a c / (1 + b c), for alkali, surfactant and polymer.
_ADSORPTION = ((0.3, 10.0), (1.5, 1000.0), (0.5, 100.0))
_SPARED = 0.6  # the most by which alkali lowers the surfactant's adsorption
_PORE_VOLUME = 395_427 * 0.158987 / (1 - _FIRST_WATER)  # m³, from the paper's barrels in place
# US$ a m³ at unit concentration: kg a m³, times US$ a kg.
_PRICES = {"alkali": 53 * 0.3, "surfactant": 1000 * 4.0, "polymer": 10 * 3.5}


def create_model(budget: float = 1.0) -> pyo.ConcreteModel:
    """Return the model that maximises the recovery, in % of the oil in place.

    Alkali is in meq/ml, surfactant a volume fraction and polymer in % by weight, injected for
    `days`. The `budget` for them, in millions of US$, is our own; the paper has none.
    """
    m = pyo.ConcreteModel("alkaline-surfactant-polymer flood (stand-in)")
    m.alkali = pyo.Var(bounds=(0, 0.5898))
    m.surfactant = pyo.Var(bounds=(0.001815, 0.01))
    m.polymer = pyo.Var(bounds=(0.0487, 0.1461))
    m.days = pyo.Var(bounds=(111, 326))
    m.recovery = pyo.Var()
    inputs = {name: m.component(name) for name in (*_PRICES, "days")}
    m.reservoir = BlackBox(simulate, inputs=inputs, outputs={"recovery": m.recovery})
    slug = m.days * sum(price * inputs[name] for name, price in _PRICES.items())
    chase = _CHASE_DAYS * _PRICES["polymer"] * m.polymer
    m.chemicals = pyo.Expression(expr=_INJECTED * _PORE_VOLUME / _DAYS * (slug + chase) / 1e6)
    m.affordable = pyo.Constraint(expr=m.chemicals <= budget)
    m.oil = pyo.Objective(expr=m.recovery, sense=pyo.maximize)
    return m


def simulate(alkali: ArrayLike, surfactant: ArrayLike, polymer: ArrayLike, days: ArrayLike) -> Any:
    """Return the recovery by day 487 in % (a stand-in). Arrays give one for each of many designs."""
    return _flooded(alkali, surfactant, polymer, days).recovery[-1]


def plot(model: Any, ax: Any = None) -> Any:
    """Draw the recovery over time at the model's values, beside that of water alone."""
    design = {name: pyo.value(value) for name, value in model.reservoir.inputs.items()}
    ax, time, slug = axes(ax), np.linspace(0, _DAYS, _STEPS + 1), design["days"]
    ax.plot(time, _flooded(**design).recovery, label="with chemicals")
    ax.plot(time, _flooded(0, 0, 0, 0).recovery, label="water alone")
    ax.axvspan(0, slug, color="C2", alpha=0.2, label="slug")
    ax.axvspan(slug, slug + _CHASE_DAYS, color="C2", alpha=0.08, label="polymer alone")
    ax.set(xlabel="day", ylabel="recovery [% of the oil in place]", xlim=(0, _DAYS))
    ax.set_title("Alkaline-surfactant-polymer flood (stand-in)")
    ax.legend(loc="upper left")
    return ax


@dataclass(frozen=True)
class _Flood:
    recovery: Array  # in %, after each step
    water: Array  # the last saturations, by layer and cell
    stored: Array  # each chemical, dissolved and adsorbed, by layer and cell
    produced: Array  # of each chemical


def _flooded(
    alkali: ArrayLike, surfactant: ArrayLike, polymer: ArrayLike, days: ArrayLike
) -> _Flood:
    """Return the end of explicit upwind steps. The last two axes are the layers and their cells."""
    *slug, days = (
        part[..., None, None] for part in np.broadcast_arrays(alkali, surfactant, polymer, days)
    )
    strengths, ends = np.array(slug, dtype=float), np.array([days, days, days + _CHASE_DAYS])
    water = np.full((*np.shape(days)[:-2], len(_PERMEABILITIES), _CELLS), _FIRST_WATER)
    stored, produced = np.zeros((3, *water.shape)), np.zeros(strengths.shape[:-2])
    oil = [np.zeros(water.shape[:-2])]
    for step in range(_STEPS):
        dissolved = _dissolved(stored, water)
        fraction, mobility = _flow(water, *dissolved)
        conductance = _PERMEABILITIES[:, None] / np.sum(1 / mobility, axis=-1, keepdims=True)
        volume = _INJECTED / _STEPS * conductance / conductance.sum(axis=-2, keepdims=True)
        # The step in which an injection ends takes its share, so that time acts smoothly.
        feed = strengths * np.clip(ends * _STEPS / _DAYS - step, 0, 1)
        carried = fraction * dissolved
        in_cells = len(_PERMEABILITIES) * _CELLS * volume
        _pass_on(water, in_cells * fraction, in_cells)
        _pass_on(stored, in_cells * carried, in_cells * feed)
        oil.append(oil[-1] + np.sum(volume[..., 0] * (1 - fraction[..., -1]), axis=-1))
        produced += np.sum(volume[..., 0] * carried[..., -1], axis=-1)
    return _Flood(100 * np.array(oil) / (1 - _FIRST_WATER), water, stored, produced)


def _pass_on(amounts: Array, leaving: Array, injected: Array) -> None:
    """Move what leaves each cell into the next, and what is injected into the first."""
    amounts -= leaving
    amounts[..., 1:] += leaving[..., :-1]
    amounts[..., :1] += injected


def _dissolved(stored: Array, water: Array) -> Array:
    """Return each chemical's concentration c, which solves water c + a c / (1 + b c) = stored."""

    def root(total: Array, slope: Array | float, saturation: float) -> Array:
        linear = water + slope - saturation * total
        return 2 * total / (linear + np.sqrt(linear**2 + 4 * saturation * water * total))

    alkali, (slope, saturation) = root(stored[0], *_ADSORPTION[0]), _ADSORPTION[1]
    surfactant = root(stored[1], slope * (1 - _SPARED * _activity(alkali)), saturation)
    return np.array([alkali, surfactant, root(stored[2], *_ADSORPTION[2])])


def _activity(alkali: Array) -> Array:
    return alkali / (alkali + 0.1)


def _flow(water: Array, alkali: Array, surfactant: Array, polymer: Array) -> tuple[Array, Array]:
    """Return the water's share of the flow, and the total mobility."""
    salinity = _BRINE + alkali
    soap = 0.001 * _activity(alkali)  # which the alkali makes of the oil's acids
    # Surfactant lowers the tension, in mN/m, by up to four decades, at a salinity of 0.35.
    decades = 4 * np.exp(-(np.log(salinity / 0.35) ** 2) / 1.28)
    tension = 20 * 10 ** (decades * np.expm1(-(surfactant + soap) / 0.002))
    thickening = (80 + 1500 * polymer) * polymer * (salinity / _BRINE) ** -0.3
    viscosity = _WATER_VISCOSITY * (1 + thickening)
    capillary_number = 3e-6 * viscosity / tension
    residual_oil = 0.3 / (1 + 2000 * capillary_number)
    mobile = np.clip((water - _CONNATE_WATER) / (1 - _CONNATE_WATER - residual_oil), 0, 1)
    of_water = (1 - 2.5 * residual_oil) * mobile**2 / viscosity
    mobility = of_water + (1 - mobile) ** 2 / _OIL_VISCOSITY
    return of_water / mobility, mobility
