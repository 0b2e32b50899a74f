"""Benzene and toluene in three flash drums, of which the outer two send a phase back to the first."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models import unit_models as units
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock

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


def stream(flow: float, benzene: float, temperature: float) -> dict[str, dict[Any, float]]:
    return {
        "flow_mol": {0: flow},
        "mole_frac_comp": {(0, "benzene"): benzene, (0, "toluene"): 1 - benzene},
        "temperature": {0: temperature},
        "pressure": {0: 101325},
    }


def empty() -> Any:
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.thermo = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    return m


def _add_drum(fs: Any, name: str, temperature: float) -> Any:
    fs.add_component(name, drum := units.Flash(property_package=fs.thermo))
    drum.deltaP.fix(0)
    drum.control_volume.properties_out[0].temperature.fix(temperature)
    return drum


def _temperature(drum: Any) -> Any:
    return drum.control_volume.properties_out[0].temperature


def base() -> Any:
    m = empty()
    fs = m.fs
    fs.mixer = units.Mixer(
        property_package=fs.thermo,
        inlet_list=["feed", "reflux", "boil_up"],
        momentum_mixing_type=units.MomentumMixingType.none,
    )
    for name, temperature in (("middle", 368), ("top", 365), ("bottom", 371)):
        _add_drum(fs, name, temperature)
    connect(
        fs,
        [fs.mixer, fs.middle],
        [fs.middle.vap_outlet, fs.top],
        [fs.middle.liq_outlet, fs.bottom],
        [fs.top.liq_outlet, fs.mixer.reflux],
        [fs.bottom.vap_outlet, fs.mixer.boil_up],
    )
    set_stream(fs.mixer.feed, stream(10, 0.5, 360))
    set_stream(fs.mixer.reflux, stream(3, 0.5, 365), fix=False)
    set_stream(fs.mixer.boil_up, stream(3, 0.5, 371), fix=False)
    fs.mixer.outlet.pressure.fix(101325)
    converge(m, [fs.mixer, fs.middle, fs.top, fs.bottom])
    return m


def free(m: Any) -> None:
    fs = m.fs
    for drum in (fs.middle, fs.top, fs.bottom):
        release(_temperature(drum), 358, 378)
    top, bottom = fs.top.vap_outlet, fs.bottom.liq_outlet
    purity = top.mole_frac_comp[0, "benzene"]
    fs.purity = pyo.Constraint(expr=purity >= 0.75)
    sales = (
        top.flow_mol[0] * purity**3 + bottom.flow_mol[0] * bottom.mole_frac_comp[0, "toluene"] ** 3
    )
    reflux, boil_up = fs.mixer.reflux.flow_mol[0], fs.mixer.boil_up.flow_mol[0]
    utilities = 1e-7 * fs.middle.heat_duty[0] + 0.02 * (reflux + boil_up)
    fs.profit = pyo.Objective(expr=sales - utilities, sense=pyo.maximize)


def _hide_drum(m: Any) -> None:
    alone, fs = empty(), m.fs
    drum = _add_drum(alone.fs, "drum", _temperature(fs.middle).value)
    set_stream(drum.inlet, stream_of(fs.mixer.outlet))
    start(drum)

    def simulate(feed: Any, temperature: float) -> Any:
        set_stream(drum.inlet, feed)
        _temperature(drum).fix(temperature)
        solve(alone)
        return stream_of(drum.vap_outlet), stream_of(drum.liq_outlet), drum.heat_duty[0].value

    for part in (fs.middle, fs.to_middle_inlet, fs.to_top_inlet, fs.to_bottom_inlet):
        getattr(part, "expanded_block", part).deactivate()
    fs.unit = BlackBox(
        simulate,
        {"feed": fs.mixer.outlet, "temperature": _temperature(fs.middle)},
        {"vapour": fs.top.inlet, "liquid": fs.bottom.inlet, "duty": fs.middle.heat_duty[0]},
    )


PLANTS = {"three drums": Plant("a flash drum", base, free, _hide_drum)}
