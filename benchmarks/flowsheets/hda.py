"""The flowsheet of IDAES's tutorial on the hydrodealkylation of toluene, with a free purge.

Its conversion is fixed. Here that follows from the reactor's inlet by a stand-in for a kinetic model.
"""

from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models import unit_models as units
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from idaes_examples.mod.hda.hda_ideal_VLE import HDAParameterBlock
from idaes_examples.mod.hda.hda_reaction import HDAReactionParameterBlock

from benchmarks.flowsheets.building import (
    Plant,
    connect,
    converge,
    release,
    set_stream,
    solve,
    start,
    stream_of,
)
from pysurrogate import BlackBox

SPECIES = ("benzene", "toluene", "hydrogen", "methane")
_TRACE = 1e-5


def conversion(temperature: Any, toluene: Any, hydrogen: Any, methane: Any, benzene: Any) -> Any:
    """A plug flow of first order in toluene and half an order in hydrogen."""
    flow = toluene + hydrogen + methane + benzene
    rate = 5 * pyo.exp(3000 * (1 / 600 - 1 / temperature)) * pyo.sqrt(hydrogen / flow)
    return 1 - pyo.exp(-rate / flow)


def _stream(temperature: float, **flows: float) -> dict[str, dict[Any, float]]:
    traces = {(0, phase, name): _TRACE for phase in ("Liq", "Vap") for name in SPECIES}
    given = {(0, *name.split("_")): flow for name, flow in flows.items()}
    return {
        "flow_mol_phase_comp": traces | given,
        "temperature": {0: temperature},
        "pressure": {0: 350e3},
    }


def _empty() -> Any:
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.thermo = HDAParameterBlock()
    m.fs.reactions = HDAReactionParameterBlock(property_package=m.fs.thermo)
    return m


def _add_reactor(fs: Any) -> None:
    fs.reactor = reactor = units.StoichiometricReactor(
        property_package=fs.thermo,
        reaction_package=fs.reactions,
        has_heat_of_reaction=True,
        has_heat_transfer=True,
    )
    reactor.conversion = pyo.Var(initialize=0.75, bounds=(0, 1))
    fed, left = (
        p.flow_mol_phase_comp[0, "Vap", "toluene"] for p in (reactor.inlet, reactor.outlet)
    )
    reactor.converted = pyo.Constraint(expr=reactor.conversion * fed == fed - left)
    reactor.conversion.fix()
    reactor.heat_duty.fix(0)


def base() -> Any:
    m = _empty()
    fs, thermo = m.fs, {"property_package": m.fs.thermo}
    fs.mixer = units.Mixer(inlet_list=["toluene", "hydrogen", "recycle"], **thermo)
    fs.heater = units.Heater(has_phase_equilibrium=True, **thermo)
    _add_reactor(fs)
    fs.cold_flash, fs.hot_flash = units.Flash(**thermo), units.Flash(**thermo)
    fs.splitter = units.Separator(outlet_list=["purge", "recycle"], **thermo)
    fs.compressor = units.PressureChanger(
        compressor=True, thermodynamic_assumption=ThermodynamicAssumption.isothermal, **thermo
    )
    connect(
        fs,
        [fs.mixer, fs.heater, fs.reactor, fs.cold_flash],
        [fs.cold_flash.vap_outlet, fs.splitter],
        [fs.splitter.recycle, fs.compressor, fs.mixer.recycle],
        [fs.cold_flash.liq_outlet, fs.hot_flash],
    )
    set_stream(fs.mixer.toluene, _stream(303.2, Liq_toluene=0.3))
    set_stream(fs.mixer.hydrogen, _stream(303.2, Vap_hydrogen=0.3, Vap_methane=0.02))
    set_stream(fs.mixer.recycle, _stream(325, Vap_hydrogen=0.2, Vap_methane=1), fix=False)
    fs.heater.outlet.temperature.fix(600)
    fs.cold_flash.vap_outlet.temperature.fix(325)
    fs.cold_flash.deltaP.fix(0)
    fs.hot_flash.vap_outlet.temperature.fix(375)
    fs.hot_flash.deltaP.fix(-200e3)
    fs.splitter.split_fraction[0, "purge"].fix(0.2)
    fs.compressor.outlet.pressure.fix(350e3)
    order = fs.mixer, fs.heater, fs.reactor, fs.cold_flash, fs.splitter, fs.compressor, fs.hot_flash
    converge(m, order)
    return m


def free(m: Any) -> None:
    """The tutorial's limits and prices, which its base case does not all meet."""
    fs = m.fs
    release(fs.heater.outlet.temperature[0], 500, 600)
    release(fs.cold_flash.vap_outlet.temperature[0], 298, 450)
    release(fs.hot_flash.vap_outlet.temperature[0], 298, 450)
    release(fs.splitter.split_fraction[0, "purge"], 0.05, 0.5)
    fs.hot_flash.deltaP.unfix()
    fs.hot_flash.vap_outlet.pressure[0].bounds = 105e3, 110e3
    ports = fs.cold_flash.inlet, fs.cold_flash.vap_outlet
    if not fs.cold_flash.active:
        ports = fs.reactor.outlet, fs.splitter.inlet
    made, lost, product = (
        port.flow_mol_phase_comp[0, "Vap", "benzene"] for port in (*ports, fs.hot_flash.vap_outlet)
    )
    impurity = fs.hot_flash.vap_outlet.flow_mol_phase_comp[0, "Vap", "toluene"]
    fs.overhead_loss = pyo.Constraint(expr=lost <= 0.2 * made)
    fs.product_flow = pyo.Constraint(expr=product >= 0.15)
    fs.purity = pyo.Constraint(expr=product / (product + impurity) >= 0.8)
    heating = 2.2e-7 * fs.heater.heat_duty[0] + 1.9e-7 * fs.hot_flash.heat_duty[0]
    fs.cost = pyo.Objective(
        expr=3600 * 24 * 365 * (heating - 0.212e-7 * fs.cold_flash.heat_duty[0])
    )


def _arguments(reactor: Any) -> dict[str, Any]:
    flows = {name: reactor.inlet.flow_mol_phase_comp[0, "Vap", name] for name in SPECIES}
    return {"temperature": reactor.inlet.temperature[0], **flows}


def _write_conversion(m: Any) -> None:
    reactor = m.fs.reactor
    reactor.conversion.unfix()
    reactor.kinetics = pyo.Constraint(expr=reactor.conversion == conversion(**_arguments(reactor)))


def _hide_conversion(m: Any) -> None:
    reactor = m.fs.reactor
    reactor.conversion.unfix()
    m.fs.unit = BlackBox(conversion, _arguments(reactor), {"conversion": reactor.conversion})


def _hide_reactor(m: Any) -> None:
    alone = _empty()
    _add_reactor(alone.fs)
    set_stream(alone.fs.reactor.inlet, stream_of(m.fs.reactor.inlet))
    start(alone.fs.reactor)
    _write_conversion(alone)

    def simulate(**inlet: Any) -> Any:
        set_stream(alone.fs.reactor.inlet, inlet)
        solve(alone)
        return stream_of(alone.fs.reactor.outlet)

    m.fs.reactor.deactivate()
    m.fs.unit = BlackBox(simulate, m.fs.reactor.inlet, m.fs.reactor.outlet)


def _hide_flash(m: Any) -> None:
    alone, fs = _empty(), m.fs
    drum = alone.fs.drum = units.Flash(property_package=alone.fs.thermo)
    temperature = fs.cold_flash.vap_outlet.temperature[0]
    set_stream(drum.inlet, stream_of(fs.reactor.outlet))
    drum.vap_outlet.temperature.fix(temperature.value)
    drum.deltaP.fix(0)
    start(drum)

    def simulate(feed: Any, temperature: float) -> Any:
        set_stream(drum.inlet, feed)
        drum.vap_outlet.temperature.fix(temperature)
        solve(alone)
        return stream_of(drum.vap_outlet), stream_of(drum.liq_outlet), drum.heat_duty[0].value

    _write_conversion(m)
    for part in (
        fs.cold_flash,
        fs.to_cold_flash_inlet,
        fs.to_splitter_inlet,
        fs.to_hot_flash_inlet,
    ):
        getattr(part, "expanded_block", part).deactivate()
    outlets = {"vapour": fs.splitter.inlet, "liquid": fs.hot_flash.inlet}
    fs.unit = BlackBox(
        simulate,
        {"feed": fs.reactor.outlet, "temperature": temperature},
        outlets | {"duty": fs.cold_flash.heat_duty[0]},
    )


PLANTS = {
    "HDA, kinetics": Plant("the conversion", base, free, _hide_conversion, _write_conversion),
    "HDA, reactor": Plant("the reactor", base, free, _hide_reactor, _write_conversion),
    "HDA, flash": Plant("the cold flash", base, free, _hide_flash, _write_conversion),
}
