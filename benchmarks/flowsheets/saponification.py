"""Ethyl acetate is saponified in a stirred tank and a tube, with a recycle and IDAES's scaling."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.scaling import AutoScaler
from idaes.models import unit_models as units
from idaes.models.properties.examples.saponification_reactions import (
    SaponificationReactionParameterBlock,
)
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock

from benchmarks.flowsheets.building import (
    Plant,
    connect,
    converge,
    release,
    set_stream,
    solve,
    stream_of,
)
from pysurrogate import BlackBox


def rate(temperature: Any, ester: Any, soda: Any) -> Any:
    """A stand-in for a measured law, which falls behind the package's own at high concentrations."""
    return 3.132e6 * pyo.exp(-5172 / temperature) * ester * soda / (1 + ester / 60)


def _stream(flow: float, ester: float, soda: float) -> dict[str, dict[Any, float]]:
    amounts = {"H2O": 55388, "NaOH": soda, "EthylAcetate": ester}
    amounts |= {"SodiumAcetate": 1e-8, "Ethanol": 1e-8}
    return {
        "flow_vol": {0: flow},
        "conc_mol_comp": {(0, name): amount for name, amount in amounts.items()},
        "temperature": {0: 303.15},
        "pressure": {0: 101325},
    }


def base() -> Any:
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.thermo = SaponificationParameterBlock()
    fs.reactions = SaponificationReactionParameterBlock(property_package=fs.thermo)
    thermo = {"property_package": fs.thermo}
    reacting = {"reaction_package": fs.reactions, "has_heat_of_reaction": True, **thermo}
    fs.mixer = units.Mixer(
        inlet_list=["ester", "soda", "recycle"],
        momentum_mixing_type=units.MomentumMixingType.none,
        **thermo,
    )
    fs.heater = units.Heater(**thermo)
    fs.tank, fs.tube = units.CSTR(**reacting), units.PFR(finite_elements=40, **reacting)
    fs.splitter = units.Separator(outlet_list=["product", "recycle"], **thermo)
    connect(
        fs,
        [fs.mixer, fs.heater, fs.tank, fs.tube, fs.splitter],
        [fs.splitter.recycle, fs.mixer.recycle],
    )
    set_stream(fs.mixer.ester, _stream(0.5, 200, 1e-8))
    set_stream(fs.mixer.soda, _stream(0.5, 1e-8, 200))
    set_stream(fs.mixer.recycle, _stream(0.4, 20, 20), fix=False)
    fs.mixer.outlet.pressure.fix(101325)
    fs.heater.outlet.temperature.fix(306)
    fs.tank.volume.fix(1)
    fs.tube.length.fix(2)
    fs.tube.area.fix(0.1)
    fs.splitter.split_fraction[0, "recycle"].fix(0.3)
    converge(m, [fs.mixer, fs.heater, fs.tank, fs.tube, fs.splitter])
    scaler = AutoScaler()
    scaler.scale_variables_by_magnitude(m)
    return m


def free(m: Any) -> None:
    fs = m.fs
    release(fs.heater.outlet.temperature[0], 304, 320)
    release(fs.tank.volume[0], 0.2, 5)
    release(fs.mixer.soda.flow_vol[0], 0.3, 1)
    release(fs.splitter.split_fraction[0, "recycle"], 0.1, 0.6)
    product = fs.splitter.product
    made, left = (product.conc_mol_comp[0, name] for name in ("Ethanol", "EthylAcetate"))
    fs.residue = pyo.Constraint(expr=left <= 10)
    costs = 30 * fs.mixer.soda.flow_vol[0] + 4 * fs.tank.volume[0] + 1e-7 * fs.heater.heat_duty[0]
    fs.profit = pyo.Objective(expr=product.flow_vol[0] * made - costs, sense=pyo.maximize)


def _law(m: Any) -> tuple[dict[str, Any], Any]:
    """Take the tank's rate law out, and return its arguments and its rate."""
    volume = m.fs.tank.control_volume
    state, reactions = volume.properties_out[0], volume.reactions[0]
    reactions.rate_expression.deactivate()
    ester, soda = state.conc_mol_comp["EthylAcetate"], state.conc_mol_comp["NaOH"]
    arguments = {"temperature": state.temperature, "ester": ester, "soda": soda}
    return arguments, reactions.reaction_rate["R1"]


def _write_law(m: Any) -> None:
    arguments, own = _law(m)
    m.fs.law = pyo.Constraint(expr=own == rate(**arguments))


def _hide_law(m: Any) -> None:
    arguments, own = _law(m)
    m.fs.unit = BlackBox(rate, arguments, {"rate": own})


def _hide_tube(m: Any) -> None:
    alone, tube = base(), m.fs.tube

    def simulate(**inlet: Any) -> Any:
        set_stream(alone.fs.tube.inlet, inlet)
        solve(alone.fs.tube)
        return stream_of(alone.fs.tube.outlet)

    tube.deactivate()
    m.fs.unit = BlackBox(simulate, tube.inlet, tube.outlet)


PLANTS = {
    "saponification, rate": Plant("a rate law", base, free, _hide_law, _write_law),
    "saponification, tube": Plant("the tube", base, free, _hide_tube),
}
