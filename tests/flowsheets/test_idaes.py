"""IDAES's own flowsheets, against their twins and the figure of its tutorial."""

import logging
import warnings

import pyomo.environ as pyo
import pytest
from idaes.core.scaling import set_scaling_factor
from idaes.core.util.model_statistics import degrees_of_freedom, large_residuals_set

from benchmarks.flowsheets import building, flashes, hda, saponification
from pysurrogate._problem.problem import Problem
from tests.helpers import Ending, solve

pytestmark = pytest.mark.slow


def test_hda_reaches_its_twins_optimum_quietly(caplog):
    plant = hda.PLANTS["HDA, reactor"]
    twin, m = plant.twin(), plant.with_unit()
    assert pyo.value(twin.fs.cost) == pytest.approx(
        419122.3387, abs=0.01
    )  # the tutorial's base case
    building.solve(twin, tol=1e-8)
    caplog.clear()
    with warnings.catch_warnings(action="error"), caplog.at_level(logging.WARNING):
        results = solve(m)
    run = results.run
    assert results.solver.termination_condition == Ending.locallyOptimal and not caplog.records
    assert pyo.value(m.fs.cost) == pytest.approx(pyo.value(twin.fs.cost), rel=1e-5)
    assert not large_residuals_set(m, tol=1e-4)
    assert run.history["feasible"][:10].any() and len(run.history) <= 30
    flows = run.history.filter(like="flow_mol_phase_comp")
    assert flows.min().min() > 0 and flows.max().max() < 2
    assert min(x for x in run.best.inputs["fs.unit"].values()) >= 1e-12  # the bound of its traces
    summary = run.summary()
    assert len(summary.splitlines()) < 20 and "upper bound of fs.splitter.split_fraction" in summary


def test_a_drum_between_three_ports_keeps_the_base_case_square():
    plant = flashes.PLANTS["three drums"]
    m = plant.base()
    purity = m.fs.top.vap_outlet.mole_frac_comp[0, "benzene"]
    twin = m.clone()
    plant.hide(m)
    assert degrees_of_freedom(m) == 0
    for model in (m, twin):
        model.fs.mixer.feed.temperature.fix(364)
        model.fs.top.control_volume.properties_out[0].temperature.fix(364.5)
    building.solve(twin)
    assert solve(m).run.evaluations["fs.unit"] <= 10
    assert pyo.value(purity) == pytest.approx(pyo.value(twin.find_component(purity)), rel=1e-6)
    assert m.fs.mixer.outlet.flow_mol[0].value == pytest.approx(
        twin.fs.mixer.outlet.flow_mol[0].value, rel=1e-5
    )


def test_scaling_factors_on_inner_blocks_set_the_sizes():
    m = saponification.PLANTS["saponification, rate"].with_unit()
    set_scaling_factor(duty := m.fs.heater.heat_duty[0], 1e-3, overwrite=True)
    problem = Problem(m, loosen=True)
    number = [source is duty for source in problem.working.sources].index(True)
    assert problem.state and problem.sizes.variables[number] == 1e3
