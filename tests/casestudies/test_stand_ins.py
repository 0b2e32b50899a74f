"""The physics of the groundwater, kite and flood stand-ins, against balances and closed forms."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, special

from pysurrogate.casestudies import CASES, asp_flood, groundwater, kite
from pysurrogate.errors import OptionError
from tests.helpers import solve

PLAN = np.random.default_rng(0).uniform(0, 20, 12)
SLUG = (0.3, 0.006, 0.1, 200)


def test_phenol_is_left_degraded_or_carried_out():
    for plan in (PLAN, [20] * 12):  # the second reverses the flow at the inlet
        end = groundwater._treated(plan)
        assert min(end.phenol.min(), end.oxygen.min()) > -1e-12 and end.escaped > 1e-3
        total = 2 * end.phenol.sum() + end.degraded + end.escaped
        assert total == pytest.approx(2 * groundwater._FINE.plume.sum(), rel=1e-12)
    # In both halves, with the sorbed part, and 150 m³ of pores a cell.
    assert 2 * total * 150 / 1000 == pytest.approx(170, abs=0.5)


def test_degrading_takes_oxygen_by_stoichiometry():
    cells = groundwater._Aquifer(
        np.array([20.0, 0.01, 5]), np.array([3.0, 40, 40]), np.full(3, 9.0)
    )
    for _ in range(5):
        cells.react(1.0)
    assert 83 - cells.oxygen.sum() == pytest.approx(7 * 32 / 94.11 * cells.degraded, rel=1e-3)
    assert 2 * (25.01 - cells.phenol.sum()) == pytest.approx(cells.degraded)
    assert (cells.oxygen[0], cells.phenol[1]) == pytest.approx((0, 0), abs=1e-12)


def test_without_wells_the_flow_is_darcys():
    heads = groundwater._FINE.heads(np.zeros(3))
    assert heads == pytest.approx(1.5 * (1 - groundwater._FINE.x / 300))
    _, inflow, outflow = groundwater._FINE.transport(heads)
    speed = 5 * 1.5 / 300 / 0.3
    assert (10 * inflow[:8], 10 * outflow[-8:]) == (pytest.approx([speed] * 8),) * 2


def test_what_the_wells_inject_leaves_the_aquifer():
    transport, inflow, outflow = groundwater._FINE.transport(
        groundwater._FINE.heads(np.array([20.0, 5, 11]))
    )
    assert 150 * (outflow.sum() - inflow.sum()) == pytest.approx(36)
    fed = -150 * (transport @ np.ones(240) + inflow).reshape(30, 8)
    assert (fed[6, 0], fed[11, 1], fed[16, 0], np.abs(fed).sum()) == pytest.approx((20, 5, 11, 36))


def test_an_inert_plume_drifts_at_the_retarded_speed(monkeypatch):
    monkeypatch.setattr(groundwater, "_UPTAKE", 0)
    first, last = groundwater._FINE.plume.ravel(), groundwater._treated(np.zeros(12)).phenol
    start, end = (np.average(groundwater._FINE.x.ravel(), weights=own) for own in (first, last))
    assert (end - start) / 720 == pytest.approx(0.0417, rel=0.005)


def test_a_closed_cell_follows_the_integral_of_monods_law():
    cell = groundwater._Aquifer(np.array([10.0]), np.array([1e9]), np.array([0.5]))
    for _ in range(3000):
        cell.biomass[:] = 0.5
        cell.react(0.01)
    left = cell.phenol[0]
    assert 2 * np.log(10 / left) + 10 - left == pytest.approx(1 * 0.5 * 30 / 2, rel=1e-3)


def test_more_water_is_not_always_cleaner():
    none, some, more, most = (groundwater.simulate([rate] * 12) for rate in (0, 6, 10, 12))
    assert most < 1 < some < more < none


@pytest.mark.parametrize(
    ("length", "zenith", "power", "speed"),
    [(1000, np.pi / 3, 7.617, 3.559), (1850, 1.25, 8.03, 3.97)],
)
def test_a_kite_at_rest_gives_loyds_power(length, zenith, power, speed):
    best = optimize.minimize_scalar(lambda v: -v * kite._pull(length, zenith, 0, v, 1.5)[0], (1, 4))
    drag = 0.13 + 0.05614 * length / 2000
    wind = np.sin(zenith) * 10 * np.log(10 * length * np.cos(zenith)) / np.log(1000)
    loyd = 2 / 27 * 1.23 * 500 * np.hypot(1.5, drag) * (1 + (1.5 / drag) ** 2) * wind**3
    assert (-best.fun, best.x) == pytest.approx((loyd, wind / 3), rel=1e-6)
    assert (-best.fun / 1e6, best.x) == pytest.approx((power, speed), rel=2e-3)


def steady(amplitude=2.405, phase=np.pi / 2, period=15, speed=3):
    return [*np.repeat([period, 0, amplitude, speed], 3), phase]


def test_a_mirrored_flight_gives_the_same_power():
    one = [12, 20, 9, 0.1, -0.1, 0, 2.2, 2.5, 2.4, 2, 3, 4, 0.7]
    other = [*one[:-1], one[-1] + np.pi]
    assert kite.simulate(other) == pytest.approx(kite.simulate(one))
    azimuths = [kite._flight(controls)[0][2] for controls in (one, other)]
    assert azimuths[1] == pytest.approx(-azimuths[0], abs=1e-9) and np.ptp(azimuths[0]) > 0.1


def test_a_figure_of_eight_holds_its_height_at_the_zero_of_bessels_function(monkeypatch):
    # At constant speed: the pull is fixed, and so large that the wind along the heading is nothing.
    monkeypatch.setattr(kite, "_pull", lambda *_: (1.0, 1e4))
    monkeypatch.setattr(kite, "_wind", lambda _: 1e-3)

    def sinking(amplitude):
        return kite._flight(steady(amplitude, speed=0))[0][1, -1] - np.pi / 3

    assert optimize.brentq(sinking, 2, 3) == pytest.approx(special.jn_zeros(0, 1)[0], abs=1e-3)
    assert sinking(2) < 0 < sinking(3)


def test_the_flight_has_converged_in_its_step(monkeypatch):
    coarse = kite.simulate(steady())
    assert coarse == pytest.approx({"power": 4.268, "height": 203, "tension": 2.74}, rel=2e-3)
    monkeypatch.setattr(kite, "_STEPS", 1000)
    assert kite.simulate(steady())["power"] == pytest.approx(coarse["power"], rel=1e-4)


def test_the_flood_conserves_water_and_each_chemical():
    flood = asp_flood._flooded(*SLUG)
    assert flood.recovery[-1] == pytest.approx(100 * (flood.water.mean() - 0.45) / 0.55, rel=1e-12)
    injected = 0.8 / 487 * np.array([0.3 * 200, 0.006 * 200, 0.1 * 250])
    assert flood.stored.mean(axis=(1, 2)) + flood.produced == pytest.approx(injected, rel=1e-12)
    assert (flood.produced > 0.001 * injected).all() and flood.stored.min() >= 0


def water_fraction(saturation):
    mobile = (saturation - 0.25) / (0.75 - (residual := 0.3 / (1 + 2000 * 3e-6 * 0.7 / 20)))
    water = (1 - 2.5 * residual) * mobile**2 / 0.7
    return water / (water + (1 - mobile) ** 2 / 40)


def test_a_waterflood_of_one_layer_approaches_buckley_and_leverett(monkeypatch):
    def slope(saturation):
        return (water_fraction(saturation + 1e-6) - water_fraction(saturation - 1e-6)) / 2e-6

    outlet = optimize.brentq(lambda saturation: slope(saturation) - 1 / 0.8, 0.45, 0.69)
    welge = 100 * (outlet + 0.8 * (1 - water_fraction(outlet)) - 0.45) / 0.55
    monkeypatch.setattr(asp_flood, "_PERMEABILITIES", np.ones(1))
    errors = []
    for cells in (40, 160):
        monkeypatch.setattr(asp_flood, "_CELLS", cells)
        errors.append(abs(asp_flood.simulate(0, 0, 0, 0) / welge - 1))
    assert errors[1] < min(errors[0] / 2, 0.01)


def test_a_trace_of_polymer_moves_at_its_retarded_speed(monkeypatch):
    for name, value in {
        "_PERMEABILITIES": np.ones(1),
        "_FIRST_WATER": 0.7,
        "_INJECTED": 0.6,
    }.items():
        monkeypatch.setattr(asp_flood, name, value)
    stored = asp_flood._flooded(0, 0, 1e-9, 487).stored[2, 0]
    front = np.interp(-0.5, -stored / stored[0], (np.arange(40) + 0.5) / 40)
    assert front == pytest.approx(0.6 * water_fraction(0.7) / (0.7 + 0.5), rel=0.02)


def test_chemicals_recover_more_than_water_and_less_than_all():
    designs = np.array(
        [[0, 0, 0, 0], [0, 0.001815, 0.0487, 111], SLUG, [0.5898, 0.01, 0.1461, 326]]
    )
    recoveries = asp_flood.simulate(*designs.T)
    assert recoveries[[0, 1, 3]] == pytest.approx([12.0, 20.5, 44.5], abs=0.06)
    assert recoveries[2] == pytest.approx(asp_flood.simulate(*SLUG), rel=1e-12)


def test_the_chemicals_cost_what_their_masses_do():
    m = asp_flood.create_model()
    m.alkali, m.surfactant, m.polymer, m.days = SLUG
    water = 395_427 * 0.158987 / 0.55 * 0.8 / 487  # m³ a day
    kilograms = water * np.array([200 * 0.3 * 53, 200 * 0.006 * 1000, 250 * 0.1 / 100 * 1000])
    assert pyo.value(m.chemicals) == pytest.approx(kilograms @ [0.3, 4, 3.5] / 1e6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["groundwater", "kite", "asp-flood"])
def test_a_stand_in_is_solved_drawn_and_called_one(name):
    module = {"groundwater": groundwater, "kite": kite, "asp-flood": asp_flood}[name]
    run = solve(m := CASES[name].create_model(), max_evals=6).run
    assert run.best.feasible and not run.history["failed"].any()
    ax = module.plot(m)
    texts = (m.name, CASES[name].summary, ax.get_title(), module.__doc__, module.simulate.__doc__)
    assert all("stand-in" in text for text in texts)
    if name == "asp-flood":
        assert ax.lines[0].get_ydata()[-1] == pytest.approx(run.best.objective)
    elif name == "kite":
        lowest = min(line.get_ydata().min() for line in ax.lines[:3])
        assert lowest == pytest.approx(m.flight.outputs["height"].value)
    else:
        assert ax.collections[0].get_array()[3:13, 4:].max() == pytest.approx(m.peak.value)


@pytest.mark.parametrize(
    ("module", "inputs", "message"),
    [
        (groundwater, [5] * 8, "12 rates"),
        (groundwater, [-5] * 12, "negative"),
        (kite, [9] * 10, "13 controls"),
    ],
)
def test_a_stand_in_refuses_what_it_does_not_model(module, inputs, message):
    with pytest.raises(OptionError, match=message):
        module.simulate(inputs)
