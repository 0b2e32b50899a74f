import numpy as np
import pytest
from scipy.spatial.distance import pdist

from pysurrogate import sampling
from pysurrogate.casestudies.problems import PROBLEMS
from pysurrogate.errors import OptionError
from pysurrogate.models import RBF, Basis, Kriging, Polynomial

DESIGNS = [
    sampling.uniform,
    sampling.random,
    sampling.sobol,
    sampling.halton,
    sampling.maximin,
    sampling.symmetric,
]
START = np.array([0, 0.35, 0.47, 0.55, 0.69, 1])
forrester = PROBLEMS["garud-1"].function


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_a_design_obeys_integers_log_scales_and_constraints(design):
    box = sampling.Box(
        [(0, 5), (1e-4, 1), (0, 1)],
        integers=[0],
        log_scale=[1],
        constraints=lambda x: x[0] / 5 + x[2] - 1,
    )
    points = design(box, 30, seed=1)
    assert len(np.unique(points, axis=0)) == 30
    assert (points[:, 0] % 1 == 0).all() and (points[:, 0] / 5 + points[:, 2] <= 1 + 1e-9).all()
    assert np.median(points[:, 1]) < 0.15
    assert (points == design(box, 30, seed=1)).all()


def test_latin_hypercubes_have_their_properties():
    maximin, symmetric = (
        design([(0, 1)] * 3, 12) for design in (sampling.maximin, sampling.symmetric)
    )
    for points in (maximin, symmetric):
        assert (np.sort(np.floor(12 * points), axis=0) == np.arange(12)[:, None]).all()
    assert symmetric == pytest.approx(1 - symmetric[::-1])
    assert pdist(maximin).min() > max(
        pdist(sampling.random([(0, 1)] * 3, 12, seed=s)).min() for s in range(20)
    )


def test_more_points_than_a_lattice_has_are_refused():
    with pytest.raises(OptionError, match="Only 4"):
        sampling.random(sampling.Box([(0, 1)] * 2, integers=[0, 1]), 5)


def test_garuds_worked_example():
    quartic = Basis(["1", "x", "x**2", "x**3", "x**4"])
    assert quartic.fit(START[:, None], forrester(START)).coefficients_ == pytest.approx(
        [3.03, -134.49, 696.32, -1191.22, 642.18], abs=0.01
    )
    assert sampling.crowding_distance(START, START) == pytest.approx(
        [2.122, 0.715, 0.571, 0.571, 0.7558, 2.002], abs=1e-4
    )
    assert sampling.departure(quartic, START, forrester(START), 0, [0]) == pytest.approx(
        -151.99, abs=0.01
    )
    points, _ = sampling.smart(forrester, [(0, 1)], 11, model=Polynomial(4), start=START)
    assert points[6:, 0] == pytest.approx([0.8687, 0.1192, 0.8052, 0.8899, 0.1297], abs=2e-4)


def test_garuds_quality_of_uniform_sampling():
    points, grid = sampling.uniform([(0, 1)], 11), np.linspace(0, 1, 44)
    measures = sampling.quality(
        Polynomial(4).fit(points, forrester(points[:, 0])), grid, forrester(grid), 5
    )
    assert (measures["AE1"], measures["RMSE1"]) == pytest.approx((1.831, 1.841), abs=1e-3)


def wave(x):
    return np.sin(2 * np.pi * (x - 0.1))


@pytest.mark.parametrize("model", [Polynomial(4), RBF(), Basis(["1", "cos(x)", "exp(-x**2)"])])
def test_a_model_linear_in_the_values_gives_every_function_the_same_points(model):
    one, other = (
        sampling.smart(f, [(0, 1)], 10, model=model, start=START)[0] for f in (forrester, wave)
    )
    assert one == pytest.approx(other, abs=1e-4)


@pytest.mark.parametrize(
    "model", [Kriging(), Basis(["1", "exp(-9 * (x - at)**2)"], parameters={"at": 0.5})]
)
def test_any_other_model_follows_the_function(model):
    one, other = (
        sampling.smart(f, [(0, 1)], 10, model=model, start=START)[0] for f in (forrester, wave)
    )
    assert np.abs(np.sort(one, axis=0) - np.sort(other, axis=0)).max() > 0.03


def test_the_form_moves_the_points_as_for_garuds_toluene():
    bell = Basis(["1", "1 / (1 + x**4.7)", "exp(-9.6 * (x - 0.52)**2)"])
    step = Basis(["1", "1 / (1 + exp(-13.2 * (x - 0.61)))"])
    added = [
        sampling.smart(wave, [(0, 1)], 5, model=model, start=[0, 0.33, 0.66, 1], spacing=0.05)[0][
            4, 0
        ]
        for model in (bell, step)
    ]
    assert added == pytest.approx([0.49, 0.86], abs=0.035)


@pytest.mark.parametrize(("rule", "limit"), [("max_change", 0.02), ("rms_change", 0.007)])
def test_smart_sampling_stops_at_the_first_small_change(rule, limit):
    options = {"model": Polynomial(4), "start": START}
    x, y = map(np.ravel, sampling.smart(forrester, [(0, 1)], 14, **options))
    fits = [np.polyval(np.polyfit(x[:k], y[:k], 4), np.linspace(0, 1, 500)) for k in range(6, 15)]
    changes = np.abs(np.diff(fits, axis=0)) / np.ptp(y)
    sizes = (
        changes.max(axis=1) if rule == "max_change" else np.sqrt(np.sum(changes**2, axis=1) / 495)
    )
    expected = 7 + np.flatnonzero(sizes <= limit)[0]
    for scale in (1, 1e6):
        stopped = sampling.smart(
            lambda x, s=scale: s * forrester(x), [(0, 1)], 14, **options, **{rule: limit}
        )
        assert 7 < len(stopped[0]) == expected < 14


def test_neither_a_failure_nor_a_plateau_counts_as_a_small_change():
    calls = []

    def failing_late(x):
        calls.append(x)
        return forrester(x[0]) if len(calls) <= 6 else np.nan

    for function in (failing_late, lambda x: 1.0):
        assert len(sampling.smart(function, [(0, 1)], 9, start=START, max_change=0.01)[0]) == 9


def test_a_bad_limit_is_refused_before_any_call():
    with pytest.raises(OptionError, match="rms_change"):
        sampling.smart(pytest.fail, [(0, 1)], 9, rms_change=-1)
