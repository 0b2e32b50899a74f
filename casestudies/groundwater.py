"""The cheapest clean-up of an aquifer by bacteria, fed through wells (Mueller 2012, 3.4.2).

The simulator is a stand-in for the thesis's private one, of which only the twelve pumping rates
are known. It assumes a plume of phenol in a uniform, mirror-symmetric aquifer, oxygen-limited Monod
growth of attached biomass, and three wells over four periods. Every number is assumed, and the
grid of 10 m is part of the definition. Lengths are in m, times in days and concentrations in mg/L.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from pysurrogate import BlackBox
from pysurrogate.casestudies._drawing import axes
from pysurrogate.errors import OptionError

__all__ = ["create_model", "plot", "simulate"]

Array = NDArray[np.float64]

_LENGTH, _HALF_WIDTH = 300, 80  # only the half with y > 0 is computed
_THICKNESS, _POROSITY, _CONDUCTIVITY = 5.0, 0.3, 5.0
_TRANSMISSIVITY = _CONDUCTIVITY * _THICKNESS
_INLET_HEAD = 1.5  # at x = 0, over that at x = 300
_ALONG, _ACROSS = 10.0, 1.0  # dispersivities
_RETARDATION = 2.0
_UPTAKE, _HALF_PHENOL, _HALF_OXYGEN = 1.0, 2.0, 0.5  # Monod's largest rate and half saturations
_OXYGEN_DEMAND = 2.38  # g a g of phenol, by C6H6O + 7 O2
_YIELD, _DECAY, _NATIVE_BIOMASS = 0.3, 0.02, 0.1
_NATIVE_OXYGEN, _INJECTED_OXYGEN = 3.0, 40.0
_WELLS = ((65, 5), (115, 15), (165, 5))
_PERIODS, _DAYS, _MOST_RATE = 4, 180, 20  # the last in m³/d
_LIMIT = 1.0
_COARSE_COST = 1 / 16  # a quarter of the cells, and a quarter of the steps


def create_model(coarse_grid: bool = False) -> pyo.ConcreteModel:
    """Return the model that minimises the water injected, in thousands of m³.

    `rate[period, well]` is in m³/d, for the well and again for its mirror image. With `coarse_grid`,
    a grid of 20 m with steps of four days is the unit's approximation.
    """
    m = pyo.ConcreteModel("groundwater bioremediation (stand-in)")
    m.rate = pyo.Var(range(1, _PERIODS + 1), range(1, len(_WELLS) + 1), bounds=(0, _MOST_RATE))
    m.peak = pyo.Var()
    m.aquifer = BlackBox(
        simulate,
        inputs=m.rate,
        outputs={"peak": m.peak},
        approximation=partial(simulate, coarse_grid=True) if coarse_grid else None,
        approximation_cost=_COARSE_COST * coarse_grid,
    )
    m.clean = pyo.Constraint(expr=m.peak <= _LIMIT)
    m.water = pyo.Objective(expr=2 * _DAYS / 1000 * sum(m.rate.values()))
    return m


def simulate(rates: ArrayLike, coarse_grid: bool = False) -> float:
    """Return the most phenol left in the watched area, for rates by period and well (a stand-in)."""
    grid = _COARSE if coarse_grid else _FINE
    is_watched = (grid.x > 40) & (grid.y < 50)
    return float(_treated(rates, grid).phenol[is_watched.ravel()].max())


def plot(model: Any, ax: Any = None) -> Any:
    """Draw the phenol that the model's rates leave, inside the outline of the first plume."""
    rates = np.reshape([pyo.value(rate) for rate in model.rate.values()], (_PERIODS, -1))
    ax, x, y = axes(ax), _FINE.x[:, 0], np.append(-_FINE.y[0, ::-1], _FINE.y[0])
    first, last = (
        np.vstack([half.T[::-1], half.T])
        for half in (_FINE.plume, _treated(rates).phenol.reshape(_FINE.shape))
    )
    shades = ax.pcolormesh(x, y, last, cmap="Oranges", vmin=0, vmax=max(_LIMIT, last.max()))
    ax.figure.colorbar(shades, ax=ax, label="phenol at the end [mg/L]")
    ax.clabel(ax.contour(x, y, first, [1, 10], colors="grey", linewidths=1), fmt="%g at first")
    for (along, across), own in zip(_WELLS, rates.T):
        ax.plot([along] * 2, [across, -across], "o", label=", ".join(f"{r:.1f}" for r in own))
    ax.legend(title="wells, m³/d in each period", loc="lower right", fontsize="small")
    ax.set(xlabel="downstream [m]", ylabel="across [m]", title="Groundwater (stand-in)")
    return ax


class _Grid:
    """Square cells of this size, and the flow between them."""

    def __init__(self, cell: float, longest_step: float) -> None:
        self.cell, self.longest_step = cell, longest_step
        self.shape = int(_LENGTH / cell), int(_HALF_WIDTH / cell)
        self.x, self.y = cell * (np.indices(self.shape) + 0.5)
        self.cells = cells = np.arange(self.x.size).reshape(self.shape)
        self.pores = _POROSITY * _THICKNESS * cell**2  # m³ in a cell
        self.wells = [cells[int(x // cell), int(y // cell)] for x, y in _WELLS]
        self.plume = 20 * np.exp(-((self.x - 110) ** 2) / 1800 - self.y**2 / 450)
        # Each inner face, as the cells before and behind it: first those along x, then along y.
        self._before = np.append(cells[:-1], cells[:, :-1])
        self._behind = np.append(cells[1:], cells[:, 1:])

    def heads(self, rates: Array) -> Array:
        sources = np.zeros(self.x.size)
        sources[self.cells[0]] = 2 * _INLET_HEAD
        sources[self.wells] += rates / _TRANSMISSIVITY
        return self._darcy.solve(sources).reshape(self.shape)

    def transport(self, heads: Array) -> tuple[Any, Array, Array]:
        """Return the matrix of advection and dispersion, and the water that enters and leaves a cell.

        All are shares of a cell's pores in a day. Dispersion has no cross terms.
        """
        inlet, outlet = 2 * _INLET_HEAD - heads[:1], -heads[-1:]
        along = -np.diff(heads, axis=0, prepend=inlet, append=outlet) * _TRANSMISSIVITY / self.pores
        across = -np.diff(heads, axis=1) * _TRANSMISSIVITY / self.pores
        flow = np.append(along[1:-1], across)
        # The flow that passes each face sideways is the mean of that in its two cells.
        sides = np.pad(across, ((0, 0), (1, 1)))
        in_x, in_y = (along[1:] + along[:-1]) / 2, (sides[:, 1:] + sides[:, :-1]) / 2
        sideways = np.append(in_y[1:] + in_y[:-1], in_x[:, 1:] + in_x[:, :-1]) / 2
        along_mixing = _ALONG - self.cell / 2  # upwinding supplies the rest
        mixing = (along_mixing * np.abs(flow) + _ACROSS * np.abs(sideways)) / self.cell
        entering = np.zeros(self.shape)
        entering[0], entering[-1] = along[0], -along[-1]
        inflow, outflow = np.maximum(entering, 0).ravel(), np.maximum(-entering, 0).ravel()
        forward, backward = np.maximum(flow, 0) + mixing, np.maximum(-flow, 0) + mixing
        return self._exchange(forward, backward, outflow), inflow, outflow

    def _exchange(self, forward: Array, backward: Array, loss: Array) -> Any:
        """Return the matrix that moves these shares across each face, and `loss` out of each cell."""
        rows = np.concatenate([self._behind, self._before, self._before, self._behind])
        columns = np.concatenate([self._before, self._before, self._behind, self._behind])
        entries = np.concatenate([forward, -forward, backward, -backward])
        return sparse.csr_array((entries, (rows, columns))) - sparse.diags_array(loss)

    @cached_property
    def _darcy(self) -> Any:
        ends, faces = np.zeros(self.shape), np.ones(len(self._before))
        ends[[0, -1]] = 2  # the fixed heads are half a cell away
        return splu(-self._exchange(faces, faces, ends.ravel()).tocsc())


_FINE, _COARSE = _Grid(10.0, longest_step=1), _Grid(20.0, longest_step=4)


@dataclass
class _Aquifer:
    """The concentrations in each cell, and running totals in the same units, summed over cells."""

    phenol: Array
    oxygen: Array
    biomass: Array
    degraded: float = 0.0
    escaped: float = 0.0

    def react(self, days: float) -> None:
        phenol, oxygen = self.phenol, self.oxygen
        monod = phenol / (_HALF_PHENOL + phenol) * oxygen / (_HALF_OXYGEN + oxygen)
        available = np.minimum(_RETARDATION * phenol, oxygen / _OXYGEN_DEMAND)
        uptake = np.minimum(days * _UPTAKE * self.biomass * monod, available)
        phenol -= uptake / _RETARDATION
        oxygen -= uptake * _OXYGEN_DEMAND
        self.biomass += _YIELD * uptake - days * _DECAY * (self.biomass - _NATIVE_BIOMASS)
        self.degraded += uptake.sum()

    def pump(self, rates: Array, grid: _Grid) -> None:
        """Go through one period, by explicit steps."""
        transport, inflow, outflow = grid.transport(grid.heads(rates))
        supply = _NATIVE_OXYGEN * inflow
        supply[grid.wells] += _INJECTED_OXYGEN * rates / grid.pores
        # No step takes more than half of a cell's content.
        steps = int(np.ceil(_DAYS * max(1 / grid.longest_step, -2 * transport.diagonal().min())))
        days = _DAYS / steps
        for _ in range(steps):
            self.escaped += days * float(outflow @ self.phenol)
            self.phenol += days / _RETARDATION * (transport @ self.phenol)
            self.oxygen += days * (transport @ self.oxygen + supply)
            self.react(days)


def _treated(rates: ArrayLike, grid: _Grid = _FINE) -> _Aquifer:
    plan = np.asarray(rates, dtype=float)
    if plan.size != (count := _PERIODS * len(_WELLS)) or not np.all(plan >= 0):
        raise OptionError(f"The wells need {count} rates that are not negative, not {rates!r}.")
    phenol = grid.plume.flatten()
    oxygen = np.where(phenol > 1, 0, _NATIVE_OXYGEN)
    aquifer = _Aquifer(phenol, oxygen, np.full(len(phenol), _NATIVE_BIOMASS))
    for own in plan.reshape(_PERIODS, -1):
        aquifer.pump(own, grid)
    return aquifer
