"""Each method's choice of a point, against its paper's formula worked out on a grid.

`python -m benchmarks.reversals` reverses each choice in turn, and requires these tests to fail.
"""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.interpolate import CubicSpline, RBFInterpolator
from scipy.stats import norm

from pysurrogate import BlackBox
from pysurrogate.models import Kriging, Polynomial
from pysurrogate.solvers._papers import sskm
from pysurrogate.solvers._papers.so_m import dense_areas
from tests.helpers import Counted, box_model, solve

GRID = np.linspace(0, 1, 2001)
LATTICE = np.arange(41) / 40
CYCLE = np.linspace(1, 0, 11)


def forrester(z):
    return (6 * z - 2) ** 2 * np.sin(12 * z - 4)


def points_of(method, count, function=forrester, limit=None, integer=False, initial=6, **options):
    """Return the points that the method simulates in [0, 1], or at its 41 steps."""
    top = 40 if integer else 1
    unit = Counted(lambda x: (function(x[0] / top), limit(x[0] / top) if limit else 0))
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0], bounds=(0, top), domain=pyo.Integers if integer else pyo.Reals)
    m.unit = BlackBox(unit, m.x, ["f", "g"])
    m.cost = pyo.Objective(expr=m.unit.outputs["f"])
    if limit:
        m.limit = pyo.Constraint(expr=m.unit.outputs["g"] <= 0)
    solve(m, method=method, max_evals=count, initial=initial, **options)
    return np.ravel(unit.calls) / top


def cubic(points, values, at):
    return RBFInterpolator(points[:, None], values, kernel="cubic", degree=1)(at[:, None])


def at_most_median(values):
    return np.minimum(values, np.median(values))


def scores(taken, predicted, weight, candidates):
    """Mueller's eqs. 3.5 to 3.8."""
    distance = np.abs(candidates[:, None] - taken).min(axis=1)
    by_distance = (distance.max() - distance) / (np.ptp(distance) or 1)
    return (1 - weight) * (predicted - predicted.min()) / np.ptp(predicted) + weight * by_distance


def assert_best_integer(chosen, taken, known, values, weight, allowed=True):
    new = LATTICE[~np.isin(LATTICE, taken) & allowed]
    score = scores(taken, cubic(known, values, new), weight, new)
    assert score[new == chosen] == pytest.approx([score.min()], abs=1e-9)


def gains(points, function=forrester, correlation="gaussian"):
    """Return kriging's gain on the least value, its standard error, and the expected improvement."""
    kriging = Kriging(correlation).fit(points[:, None], function(points))
    gain = function(points).min() - kriging.predict(GRID[:, None])
    error = kriging.standard_error(GRID[:, None]) + 1e-12
    return gain, error, gain * norm.cdf(gain / error) + error * norm.pdf(gain / error)


def test_ego_takes_the_most_expected_improvement():
    z = points_of("ego", 9)
    for n in (6, 7, 8):
        assert z[n] == pytest.approx(GRID[gains(z[:n])[2].argmax()], abs=2e-3)


@pytest.mark.parametrize("method", ["ego", "gutmann"])
def test_in_many_variables_the_reach_is_short_and_still_leads_down(method):
    m = box_model(unit := Counted(), size=12)
    values = solve(m, method=method, initial=26, max_evals=44).run.history["y"]
    assert values.min() < values[:26].min() / 3
    assert np.mean(np.abs(unit.calls[26:]) == 1) < 0.05


def test_kriging_gradient_takes_the_most_expected_improvement_and_the_local_minimum_beside_the_best():
    z = points_of("kriging-gradient", 8)
    gain, _, improvement = gains(z[:6])
    assert z[6] == pytest.approx(GRID[improvement.argmax()], abs=2e-3)
    assert z[7] == pytest.approx(GRID[gain.argmax()], abs=2e-3)


def test_kriging_gradient_weighs_the_improvement_by_the_chance_of_feasibility():
    z = points_of("kriging-gradient", 8, lambda z: -z + 0.3 * np.sin(9 * z), lambda z: z - 0.45)
    assert z[6:] == pytest.approx([0.45, 0.45], abs=0.01)


def test_gutmann_takes_the_least_bumpy_place_for_each_target():
    # In one variable the cubic RBF is the natural spline, and bumpiness its bending energy.
    def energy(points, values):
        order = points.argsort()
        bends = CubicSpline(points[order], values[order], bc_type="natural")(points[order], 2)
        return np.diff(points[order]) @ (bends[1:] ** 2 + bends[1:] * bends[:-1] + bends[:-1] ** 2)

    z, places = points_of("gutmann", 9, cycle=2, cap_at_median=False), GRID[1:-1:4] + 1e-5
    for n, share, quantile in ((6, 1, 1), (7, 1 / 4, 2 / 3)):
        y = forrester(z[:n])
        lowest = cubic(z[:n], y, GRID).min()
        target = lowest - share * (np.quantile(y, quantile, method="lower") - lowest)
        energies = [energy(np.append(z[:n], at), np.append(y, target)) for at in places]
        assert z[n] == pytest.approx(places[np.argmin(energies)], abs=3e-3)
    assert z[8] == pytest.approx(GRID[cubic(z[:8], forrester(z[:8]), GRID).argmin()], abs=1e-3)


@pytest.mark.parametrize("cap", [True, False])
def test_so_m_c_takes_the_best_score_as_its_weight_falls(cap):
    z = points_of("so-m-c", 17, surrogate="R", cap_at_median=cap)
    for n, weight in enumerate(CYCLE, start=6):
        y, candidates = forrester(z[:n]), np.append(GRID, z[n])
        predicted = cubic(z[:n], at_most_median(y) if cap else y, candidates)
        score = scores(z[:n], predicted, weight, candidates)
        assert score[-1] < score.min() + 0.02


def test_so_m_s_takes_the_surfaces_minimum():
    def valley(z):
        return np.exp(2 * z) - 5 * z

    z = points_of("so-m-s", 5, valley, initial=4, surrogate="R")
    assert z[4] == pytest.approx(GRID[cubic(z[:4], valley(z[:4]), GRID).argmin()], abs=1e-3)


def test_the_letter_p_is_the_full_cubic():
    def twisted(x):
        a, b = x[0] - 0.3, x[1] + 0.2
        return a**2 + b**2 + a * b + 0.2 * a**2 * b

    m = box_model(unit := Counted(twisted))
    solve(m, method="so-m-s", surrogate="P", initial=12, max_evals=13)
    assert unit.calls[12] == pytest.approx((0.3, -0.2), abs=1e-4)


@pytest.mark.parametrize(("version", "strategy"), [(2, "B"), (3, "B"), (3, "A")])
def test_so_m_believes_the_model_that_is_exact(version, strategy):
    options = {"version": version, "strategy": strategy, "rule": "dempster", "cap_at_median": False}
    z = points_of("so-m", 7, lambda z: (z - 0.415) ** 2, **options)
    # Strategy A starts with the nearest target, whose least bumpy place is beside the minimum.
    assert z[6] == pytest.approx(0.415, abs=1e-4 if strategy == "B" else 5e-3)


def test_a_dense_area_in_a_long_valley_bounds_only_the_narrow_variable():
    rng = np.random.default_rng(0)
    valley, blob = ([0.2, 0.4] + rng.random((24, 2)) * own for own in ([0.002, 0.3], [0.02, 0.02]))
    for lower, upper in (areas := dense_areas(valley, rng)):
        assert 0.2 <= lower[0] < upper[0] <= 0.202 and (lower[1], upper[1]) == (-np.inf, np.inf)
    assert areas and np.isfinite(round_ones := dense_areas(blob, rng)).all() and round_ones
    assert not dense_areas(rng.random((24, 2)), rng)


@pytest.mark.parametrize("improving", [True, False])
def test_so_m_keeps_out_of_dense_areas_only_while_it_improves(improving, monkeypatch):
    area = [(np.array([0.6]), np.array([0.9]))]
    monkeypatch.setattr("pysurrogate.solvers._papers.so_m.dense_areas", lambda *_: area)
    # The first round always counts as improving. On a plateau no later one does.
    z = points_of("so-m", 7 if improving else 20, lambda z: np.maximum(abs(z - 0.75), 0.1))
    assert (0.6 <= z[-1] <= 0.9) != improving


@pytest.mark.parametrize(
    ("method", "options", "weights"),
    [
        ("so-i", {}, [0.1] * 11),
        ("so-i", {"version": 2}, 1 - np.log(np.arange(1, 12)) / np.log(11)),
        ("so-i", {"version": 3}, CYCLE),
        ("so-i", {"version": 4}, CYCLE),
        ("so-ic", {}, CYCLE),
    ],
)
def test_so_i_takes_the_best_score_under_each_schedule(method, options, weights):
    z = points_of(method, 17, integer=True, **options)
    for n, weight in enumerate(weights, start=6):
        y = forrester(z[:n])
        assert_best_integer(
            z[n], z[:n], z[:n], at_most_median(y) if method == "so-i" else y, weight
        )


def test_version_4_descends_from_the_best_candidate():
    for version in (3, 4):
        m = box_model(unit := Counted(np.sum), size=1, bounds=(0, 1000), domain=pyo.Integers)
        solve(m, method="so-i", version=version, candidates=6, initial=2, max_evals=3)
        # The first weight is the distance's alone, whose local maxima are the ends and the middle.
        (first, second, chosen), middle = np.ravel(unit.calls), 500
        assert first + second == 2 * middle and (chosen in (0, middle, 1000)) == (version == 4)


def test_so_ic_discards_what_is_predicted_infeasible():
    z = points_of("so-ic", 17, limit=lambda z: z - 0.71, integer=True)
    for n, weight in enumerate(CYCLE, start=6):
        assert_best_integer(z[n], z[:n], z[:n], forrester(z[:n]), weight, allowed=LATTICE < 0.71)


def test_so_i_first_seeks_the_least_violation():
    def limit(z):
        return np.abs(z - 0.35) - 0.001

    z = points_of("so-i", 5, limit=limit, integer=True, initial=4)
    assert limit(z[:4]).min() > 0
    assert_best_integer(z[4], z[:4], z[:4], at_most_median(limit(z[:4])), 0.1)


def test_so_mi_takes_the_best_score_of_its_uniform_group_from_each_rounds_surface():
    z = points_of("so-mi", 15, integer=True)
    for n, weight in ((6, 0.5), (9, 0.2), (12, 0.05)):
        assert_best_integer(z[n + 2], z[: n + 2], z[:n], at_most_median(forrester(z[:n])), weight)


@pytest.mark.parametrize(("step_range", "least", "most"), [("own", 20, 1000), ("smallest", 0, 0.5)])
def test_so_mi_steps_by_the_range_that_is_asked_for(step_range, least, most):
    m = box_model(unit := Counted(lambda x: x[1]), bounds=lambda _, i: (0, 1000**i))
    solve(m, method="so-mi", step_range=step_range, max_evals=7)
    wide = np.array(unit.calls)[:, 1]
    assert least < abs(wide[:6].min() - wide[6]) < most


def test_so_mis_barrier_keeps_inside_and_its_second_penalty_does_not():
    inside, outside = (
        points_of("so-mi", 30, np.negative, lambda z: z - 0.6, barrier_evals=count)[6:]
        for count in (30, 0)
    )
    assert np.median(inside) < 0.6 < np.median(outside)


@pytest.mark.slow
@pytest.mark.parametrize("offset", [-1000, 1000])
def test_so_mis_printed_penalty_grows_with_a_constant_and_ours_does_not(offset):
    def run(constant, scale):
        options = {"barrier_evals": 0, "penalty_scale": scale}
        return points_of("so-mi", 30, lambda z: constant - z, lambda z: z - 0.6, **options)[6:]

    assert run(offset, "range") == pytest.approx(run(0, "range"))
    assert np.median(run(offset, "worst")) < 0.6 < np.median(run(offset, "range"))


def test_dds_steps_from_the_best_point():
    z = points_of("dds", 20, radius=0.005)
    assert max(abs(z[n] - z[forrester(z[:n]).argmin()]) for n in range(6, 20)) < 0.02


def test_sskm_simulates_the_child_likeliest_to_improve(monkeypatch):
    monkeypatch.setattr(sskm, "_combinations", lambda *_: GRID[3::40, None])
    z = points_of("sskm", 7, refset=4, prob_min=0)
    gain, error, _ = gains(z[:6], correlation="matern52")
    assert z[6] == pytest.approx(GRID[3::40][(gain / error)[3::40].argmax()])


def test_sskm_replaces_a_twin_or_else_the_worst_member():
    def member(z, rank):
        return SimpleNamespace(z=np.array([z]), rank=rank)

    members = [member(0.1, 1), member(0.5, 3), member(0.9, 5)]
    for new in (member(0.3, 6), member(0.101, 2), member(0.501, 2.5), member(0.7, 4)):
        sskm._admit(members, new)
    assert [own.rank for own in members] == [1, 2.5, 4]


def test_sskm_regenerates_across_the_directions_it_has():
    space = SimpleNamespace(size=2, spread=lambda points: points)
    search = SimpleNamespace(space=space, rng=np.random.default_rng(0))
    along, across = sskm._new_directions(search, np.array([[0.5, 0.5], [0.6, 0.5]]), 1)[0] - 0.5
    assert abs(along) < 0.2 * abs(across)


def test_smart_sampling_takes_the_first_placement_off_the_samples_and_then_the_optimum():
    z = points_of("smart-sampling", 8, surrogate=Polynomial(4), spacing=0.001)

    def quartic(points):
        return np.polyval(np.polyfit(points, forrester(points), 4), GRID)

    crowding = np.sum((GRID[:, None] - z[:6]) ** 2, axis=1)
    # By isolation: the ends, whose placements are the ends again, then the pair beside them.
    changes = (quartic(z[:6]) - quartic(z[:6][abs(z[:6] - at) > 0.01]) for at in (0, 1, 0.2, 0.8))
    placements = [GRID[np.argmax(change**2 * crowding)] for change in changes]
    assert placements[:2] == [0, 1] and min(abs(z[6] - at) for at in placements[2:]) < 1e-3
    assert z[7] == pytest.approx(GRID[quartic(z[:7]).argmin()], abs=1e-3)


@pytest.mark.parametrize("rule", ["max_change", "rms_change"])
def test_smart_sampling_ends_with_the_optimum_once_its_surrogate_has_settled(rule):
    m = box_model(unit := Counted(), size=1)
    run = solve(
        m, method="smart-sampling", surrogate=Polynomial(2), max_evals=20, **{rule: 1e-6}
    ).run
    assert run.stop_reason == "converged" and len(unit.calls) == 4 + 1 + 1
    assert unit.calls[-1] == pytest.approx((0.3,), abs=1e-4)
