"""A column of benzene and toluene, whose distillate passes a membrane that sends a part of it back."""

from typing import Any

import pyomo.environ as pyo
from idaes.models import unit_models as units
from idaes.models_extra.column_models import TrayColumn
from idaes.models_extra.column_models.condenser import CondenserType, TemperatureSpec

from benchmarks.flowsheets.building import (
    Plant,
    connect,
    converge,
    initialise,
    release,
    set_stream,
)
from benchmarks.flowsheets.flashes import empty, stream
from pysurrogate import BlackBox

_TRAYS = 20


def permeation(flow: Any, benzene: Any, temperature: Any, area: Any) -> list[Any]:
    """A stand-in for a membrane's simulator: the shares of benzene and toluene that pass it."""
    reach = area / flow * pyo.exp(2000 * (1 / 355 - 1 / temperature))
    return [1 - pyo.exp(-reach * benzene), 1 - pyo.exp(-0.15 * reach * benzene**2)]


def base() -> Any:
    m = empty()
    fs, thermo = m.fs, {"property_package": m.fs.thermo}
    fs.mixer = units.Mixer(
        inlet_list=["feed", "recycle"], momentum_mixing_type=units.MomentumMixingType.none, **thermo
    )
    fs.column = column = TrayColumn(
        number_of_trays=_TRAYS,
        feed_tray_location=_TRAYS // 2,
        condenser_type=CondenserType.totalCondenser,
        condenser_temperature_spec=TemperatureSpec.atBubblePoint,
        has_heat_transfer=False,
        has_pressure_change=False,
        **thermo,
    )
    column.condenser.condenser_pressure.fix(101325)
    column.condenser.reflux_ratio.fix(1.2)
    column.reboiler.boilup_ratio.fix(1.6)
    set_stream(column.feed, stream(48, 0.52, 366))
    initialise(column)
    set_stream(column.feed, stream(48, 0.52, 366), fix=False)
    fs.membrane = units.Separator(
        outlet_list=["permeate", "retentate"],
        split_basis=units.SplittingType.componentFlow,
        **thermo,
    )
    fs.membrane.area = pyo.Var(initialize=45)
    fs.membrane.area.fix()
    connect(
        fs,
        [fs.mixer, column.feed],
        [column.condenser.distillate, fs.membrane],
        [fs.membrane.retentate, fs.mixer.recycle],
    )
    set_stream(fs.mixer.feed, stream(40, 0.5, 368))
    set_stream(fs.mixer.recycle, stream(6, 0.7, 355), fix=False)
    fs.mixer.outlet.pressure.fix(101325)
    for share, value in zip(_shares(m), (0.8, 0.2)):
        share.fix(value)
    set_stream(fs.membrane.inlet, stream(25, 0.9, 355), fix=False)
    converge(m, [fs.membrane, fs.mixer], passes=1, first=initialise)
    return m


def _shares(m: Any) -> list[Any]:
    return [m.fs.membrane.split_fraction[0, "permeate", name] for name in ("benzene", "toluene")]


def _arguments(m: Any) -> dict[str, Any]:
    inlet = m.fs.membrane.inlet
    return {
        "flow": inlet.flow_mol[0],
        "benzene": inlet.mole_frac_comp[0, "benzene"],
        "temperature": inlet.temperature[0],
        "area": m.fs.membrane.area,
    }


def free(m: Any) -> None:
    fs = m.fs
    release(fs.column.condenser.reflux_ratio, 0.3, 4)
    release(fs.column.reboiler.boilup_ratio, 0.5, 5)
    release(fs.membrane.area, 10, 150)
    product = fs.membrane.permeate
    purity = product.mole_frac_comp[0, "benzene"]
    fs.purity = pyo.Constraint(expr=purity >= 0.97)
    costs = 2e-6 * fs.column.reboiler.heat_duty[0] + 0.02 * fs.membrane.area
    fs.profit = pyo.Objective(expr=product.flow_mol[0] * purity - costs, sense=pyo.maximize)


def _write_membrane(m: Any) -> None:
    m.fs.laws = pyo.ConstraintList()
    for share, law in zip(_shares(m), permeation(**_arguments(m))):
        share.unfix()
        m.fs.laws.add(share == law)


def _hide_membrane(m: Any) -> None:
    for share in (shares := _shares(m)):
        share.unfix()
    m.fs.unit = BlackBox(permeation, _arguments(m), dict(zip(("benzene", "toluene"), shares)))


PLANTS = {"column": Plant("a membrane's split", base, free, _hide_membrane, _write_membrane)}
