import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pysurrogate._declaration.variable import Variable
from pysurrogate._emulators import input_warp, output_warp, windows
from pysurrogate._emulators.contract import Centre, Observations
from pysurrogate._emulators.smooth import Smooth
from pysurrogate._problem.space import Space
from pysurrogate._surrogates.unit import input_warps
from tests.emulators.helpers import origin, rows_in
from tests.solvers.auto.helpers import differences, scattered

WARPS = np.array([0.5, 0, -0.2])


def test_the_output_transform_is_a_shifted_logarithm_with_its_inverse_and_slope():
    changes = np.array([3.0, -7, 4])
    values, logs = output_warp.transformed(changes, WARPS)
    assert values == pytest.approx([2 * np.log(5 / 2), -7, -5 * np.log(1 / 5)])
    assert output_warp.restored(values, WARPS) == pytest.approx(changes)
    slopes = differences(lambda y: output_warp.transformed(y, WARPS)[0], changes).diagonal()
    assert logs == pytest.approx(-np.log(slopes), abs=1e-8)


def test_no_prediction_passes_the_asymptote():
    far = 10 + output_warp.restored(np.array([-1e4, 0, 1e4]), WARPS)
    assert far[[0, 2]] == pytest.approx([8, 15])
    assert output_warp.Restored(origin(1, 3, 10.0), None, WARPS).asymptotes == pytest.approx(
        [8, np.nan, 15], nan_ok=True
    )


@given(seed=st.integers(0, 999), decades=st.integers(-8, 8), noisy=st.booleans())
def test_every_candidate_keeps_the_order_of_the_data(seed, decades, noisy):
    rng = np.random.default_rng(seed)
    changes = np.sort(rng.normal(size=(9, 2)), axis=0) * 10.0**decades
    at_centre, last = rng.normal(size=(2, 2)) * 10.0**decades
    candidates = output_warp.candidates(changes, Centre(None, at_centre, np.ones(2)), last, noisy)
    assert (np.diff(candidates.values, axis=0) > 0).all()
    assert np.isfinite(candidates.costs).all()
    assert (candidates.warps > 0).any() and (candidates.warps < 0).any()


@pytest.mark.parametrize(("sign", "shift"), [(1, 0), (-1, 0), (1, 50)])
def test_the_likelihood_finds_an_exponentials_asymptote(sign, shift):
    offsets, process = scattered(14) - 0.5, Smooth(2)
    changes = sign * np.expm1(offsets @ [[4.0], [-2]])
    for _ in range(8):
        observations = Observations(offsets, shift + sign + changes)
        found = process.fit(observations, origin(2, 1, shift + sign), effort=16).asymptotes
    assert found == pytest.approx([shift], abs=1e-3 * np.ptp(changes))


def test_the_input_transform_is_the_logarithm_of_positive_inputs_and_a_usual_one_of_others():
    space = Space([Variable("a", 2, 50), Variable("b", -1, 1), Variable("c", 0, 1, integer=True)])
    plain, warps = input_warps(space)
    centre, point = space.to_unit(np.array([[4, 0, 0], [20, 0.5, 1]]))
    assert input_warp.offsets(plain, centre, point) == pytest.approx(point - centre)
    offsets = input_warp.offsets(warps, centre, point)
    assert offsets == pytest.approx([np.log(20 / 4) / np.log(50 / 2), np.log10(7.75 / 5.5), 1])
    (m := pyo.ConcreteModel()).step = pyo.Var(range(3), initialize=dict(enumerate(point - centre)))
    expressions = map(input_warp.warped_step, warps, centre, m.step.values())
    assert [pyo.value(expression) for expression in expressions] == pytest.approx(offsets)
    slopes = differences(lambda z: input_warp.offsets(warps, centre, z), point).diagonal()
    assert input_warp.slopes(warps, point) == pytest.approx(slopes)


def test_markers_are_clipped_and_small_honest_gaps_are_not():
    changes = np.array([[1, 1e-9], [-3, 1], [1e20, -2], [-1e30, 50]])
    assert windows.clipped(Observations(changes, changes), origin(2, 2)).y.tolist() == [
        [1, 1e-9],
        [-3, 1],
        [6, -2],
        [-6, 50],
    ]


def test_the_nearest_samples_are_fitted_and_replicates_only_under_noise():
    offsets, changes = (
        np.array([[0.5], [0], [-0.1], [0], [0.3]]),
        np.array([[1], [0], [1], [0.2], [1]]),
    )
    assert rows_in(windows.nearest, 2, offsets, changes, noisy=False) == [2, 4]
    assert rows_in(windows.nearest, 2, offsets, changes, noisy=True) == [3, 2]


@pytest.mark.parametrize(("second", "nearest"), [(-1.0, 0.09), (-0.9, 1e-9)])
def test_no_asymptote_lies_beside_a_value_that_samples_share(second, nearest):
    changes = np.array([[-1.0], [second], [0.5], [2.0]])
    warps = output_warp.candidates(changes, origin(1, 1, 5.0), np.nan, noisy=False).warps
    gap = (1 / warps[warps > 0] - 1).min() / 3
    assert nearest < gap < max(2 * nearest, 1e-4)
