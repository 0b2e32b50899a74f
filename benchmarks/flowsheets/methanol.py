"""Methanol from hydrogen and carbon monoxide, on IDAES's modular properties, with a gas recycle."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.util.scaling import calculate_scaling_factors
from idaes.models import unit_models as units
from idaes.models.properties.modular_properties import (
    GenericParameterBlock,
    GenericReactionParameterBlock,
)
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from idaes_examples.mod.methanol import methanol_ideal_vapor, methanol_ideal_VLE, methanol_reactions
from pyomo.common.log import LoggingIntercept

from benchmarks.flowsheets.building import (
    Plant,
    connect,
    converge,
    initialise,
    release,
    set_stream,
    solve,
    stream_of,
)
from pysurrogate import BlackBox


def conversion(state: Any) -> Any:
    """A stand-in for a kinetic model: heat makes it faster, and sets back its equilibrium."""
    heat, hydrogen = 1 / 490 - 1 / state.temperature, state.mole_frac_comp["H2"]
    driving = state.pressure / 5e6 * hydrogen
    ceiling = 1 / (1 + 0.08 * pyo.exp(9000 * heat) / driving**2)
    return ceiling * (1 - pyo.exp(-2500 * pyo.exp(5000 * heat) * driving / state.flow_mol))


def _stream(flow: float, enthalpy: float, **shares: float) -> dict[str, dict[Any, float]]:
    return {
        "flow_mol": {0: flow},
        "mole_frac_comp": {(0, name): share for name, share in shares.items()},
        "enth_mol": {0: enthalpy},
        "pressure": {0: 3e6},
    }


def _empty() -> Any:
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.gas = GenericParameterBlock(**methanol_ideal_vapor.config_dict)
    m.fs.reactions = GenericReactionParameterBlock(
        property_package=m.fs.gas, **methanol_reactions.config_dict
    )
    return m


def _temperature(unit: Any) -> Any:
    return unit.control_volume.properties_out[0].temperature


def _add_reactor(fs: Any) -> None:
    fs.reactor = reactor = units.StoichiometricReactor(
        property_package=fs.gas,
        reaction_package=fs.reactions,
        has_heat_of_reaction=True,
        has_heat_transfer=True,
    )
    reactor.conversion = pyo.Var(initialize=0.7, bounds=(0, 1))
    fed, left = (p.flow_mol[0] * p.mole_frac_comp[0, "CO"] for p in (reactor.inlet, reactor.outlet))
    reactor.converted = pyo.Constraint(expr=reactor.conversion * fed == fed - left)
    reactor.conversion.fix()
    entering = reactor.control_volume.properties_in[0].temperature
    reactor.cooled = pyo.Constraint(expr=_temperature(reactor) == entering + 5)


def base() -> Any:
    m = _empty()
    fs, gas = m.fs, {"property_package": m.fs.gas}
    fs.two_phase = GenericParameterBlock(**methanol_ideal_VLE.config_dict)
    fs.mixer = units.Mixer(
        inlet_list=["feed", "recycle"], momentum_mixing_type=units.MomentumMixingType.none, **gas
    )
    fs.compressor = units.Compressor(
        thermodynamic_assumption=ThermodynamicAssumption.isothermal, **gas
    )
    fs.heater = units.Heater(**gas)
    _add_reactor(fs)
    fs.flash = units.Flash(property_package=fs.two_phase)
    fs.splitter = units.Separator(outlet_list=["purge", "recycle"], **gas)
    connect(
        fs,
        [fs.mixer, fs.compressor, fs.heater, fs.reactor, fs.flash],
        [fs.flash.vap_outlet, fs.splitter],
        [fs.splitter.recycle, fs.mixer.recycle],
    )
    set_stream(
        fs.mixer.feed, _stream(950, -36.5e3, H2=0.665, CO=0.325, CH4=0.01 - 1e-6, CH3OH=1e-6)
    )
    set_stream(fs.mixer.recycle, _stream(200, -36e3, H2=0.66, CO=0.28, CH4=0.05, CH3OH=0.01), False)
    fs.mixer.outlet.pressure.fix(3e6)
    fs.compressor.outlet.pressure.fix(5.1e6)
    for unit, temperature in ((fs.heater, 488), (fs.flash, 330)):
        unit.set_point = pyo.Var(initialize=temperature)
        unit.controlled = pyo.Constraint(expr=_temperature(unit) == unit.set_point)
        unit.set_point.fix()
    fs.flash.deltaP.fix(-1e6)
    fs.splitter.split_fraction[0, "purge"].fix(0.3)
    converge(
        m, [fs.mixer, fs.compressor, fs.heater, fs.reactor, fs.flash, fs.splitter], first=initialise
    )
    for package in (fs.gas, fs.two_phase):
        for name, factor in (("flow_mol", 1e-2), ("flow_mol_phase", 1e-2), ("pressure", 1e-6)):
            package.set_default_scaling(name, factor)
    with LoggingIntercept(module="idaes"):  # of each factor that it lacks
        calculate_scaling_factors(m)
    return m


def free(m: Any) -> None:
    fs = m.fs
    release(fs.compressor.outlet.pressure[0], 4.2e6, 8e6)
    release(fs.heater.set_point, 440, 505)
    release(fs.flash.set_point, 310, 380)
    release(fs.splitter.split_fraction[0, "purge"], 0.02, 0.6)
    product = fs.flash.liq_outlet.flow_mol[0] * fs.flash.liq_outlet.mole_frac_comp[0, "CH3OH"]
    power = 2.5e-6 * fs.mixer.outlet.flow_mol[0] * (fs.compressor.outlet.pressure[0] - 3e6) / 1e3
    utilities = 1.5e-6 * fs.heater.heat_duty[0] - 1e-7 * fs.flash.heat_duty[0]
    fs.profit = pyo.Objective(expr=product - power - utilities, sense=pyo.maximize)


def _write_conversion(m: Any) -> None:
    reactor = m.fs.reactor
    reactor.conversion.unfix()
    law = conversion(reactor.control_volume.properties_in[0])
    reactor.kinetics = pyo.Constraint(expr=reactor.conversion == law)


def _hide_reactor(m: Any) -> None:
    alone, reactor = _empty(), m.fs.reactor
    _add_reactor(alone.fs)
    set_stream(alone.fs.reactor.inlet, stream_of(reactor.inlet))
    initialise(alone.fs.reactor)
    _write_conversion(alone)

    def simulate(**inlet: Any) -> Any:
        set_stream(alone.fs.reactor.inlet, inlet)
        solve(alone)
        return stream_of(alone.fs.reactor.outlet)

    reactor.deactivate()
    m.fs.unit = BlackBox(simulate, reactor.inlet, reactor.outlet)


PLANTS = {"methanol": Plant("the reactor", base, free, _hide_reactor, _write_conversion)}
