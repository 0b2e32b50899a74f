"""Failures and pass/fail flags: how they are told, parted from the rest, and kept away from."""

import numpy as np
import pytest
from sklearn.svm import SVC

from pysurrogate._emulators.classifier import Classifier, least_distance
from pysurrogate.solvers._auto.design import width
from pysurrogate.solvers._auto.hazards import parting_plane, safe_sides, safety
from pysurrogate.solvers._search.surrogates import flags
from tests.helpers import solve
from tests.solvers.auto.helpers import composite, scattered, searched, square

LINE = np.linspace(0, 1, 11)[:, None]


def failing(where, rows):
    return searched(square(lambda x: np.nan if where(x) else -x[0], len(rows[0])), rows)


def limited(second, rows=LINE):
    return searched(square(lambda x: (-x[0], second(x[0])), 1, limited=True), rows)


def test_least_distance_in_closed_form():
    assert least_distance(np.array([[3.0, 4]])) == pytest.approx([3 / 25, 4 / 25])
    assert least_distance(np.array([[2.0, 0], [0, 4], [9, 9]])) == pytest.approx([0.5, 0.25])
    assert least_distance(np.array([[1.0, 2], [-1, -2]])) is None


@pytest.mark.parametrize("hazard", ["failure", "flag"])
def test_the_limit_lies_three_tenths_into_the_gap(hazard):
    rows = [[0], [0.1], [0.4], [0.6], [0.9]]
    search = {
        "failure": failing(lambda x: x[0] > 0.5, rows),
        "flag": limited(lambda x: float(x > 0.5), rows),
    }[hazard]
    (side,) = safe_sides(search, search.best, 0.2)
    assert (side.normal[0], side.offset) == pytest.approx((1, -0.46))


def test_the_plane_is_that_of_a_hard_margin_support_vector_machine():
    search = failing(lambda x: x[0] + 2 * x[1] > 1.6, rows := scattered(40))
    machine = SVC(kernel="linear", C=1e9, tol=1e-8).fit(rows, rows @ [1, 2] > 1.6)
    length = np.linalg.norm(machine.coef_)
    (side,) = safe_sides(search, search.best, 0.2)
    assert side.excess(rows) == pytest.approx(
        (machine.decision_function(rows) + 0.4) / length, abs=1e-3
    )


def test_a_curved_edge_is_parted_near_the_centre_only():
    def plane(centre, radius):
        successes, failures = np.array([[0.3], [0.5], [0.7]]), np.array([[0], [0.1], [0.9]])
        return parting_plane(successes, failures, np.array([centre]), radius, caution=0.4)

    assert (plane(0.7, 0.2).offset, plane(0.3, 0.2).offset) == pytest.approx((-0.76, 0.24))
    assert plane(0.7, 0.05) is None  # no failure is near


def test_the_classifier_learns_a_disc():
    def inside(points):
        return np.linalg.norm(points - 0.5, axis=1) < 0.35

    rows, others = np.split(scattered(600), [100])
    chance = np.exp(Classifier(rows[inside(rows)], rows[~inside(rows)]).log_chance(others))
    assert np.mean((chance > 0.5) == inside(others)) > 0.9
    assert np.mean(inside(others)[chance > 0.9]) > 0.95


def test_candidates_keep_further_from_failures_when_many_fail():
    def least_chance(*failures):
        rows = np.array([*np.linspace(0, 0.4, 12), *failures])[:, None]
        logs = safety(failing(lambda x: x[0] > 0.5, rows))(np.linspace(0, 1, 1001)[:, None])
        return np.exp(logs[np.isfinite(logs)].min())

    assert least_chance(0.8) == pytest.approx(0.5, abs=0.02)
    assert least_chance(0.8, 0.85, 0.9, 0.95, 1) == pytest.approx(0.9, abs=0.02)
    assert least_chance(0.8, 0.801, 0.802, 0.803, 0.804) == least_chance(0.8)  # a crowd counts once


@pytest.mark.parametrize(
    ("second", "bad"),
    [
        (lambda x: float(x > 0.55), [1]),
        (lambda x: 3 if x < 0.25 else -2, [3]),
        (lambda x: x - 0.55, []),
        (lambda x: max(x - 0.55, 0), []),
        (lambda x: -float(x > 0.55), []),
        (lambda x: 1.0, []),
    ],
    ids=["flag", "other values", "smooth", "clipped", "never broken", "constant"],
)
def test_which_outputs_are_flags(second, bad):
    assert [flag.bad for flag in flags(limited(second))] == bad


def test_a_two_valued_output_that_other_variables_can_offset_is_no_flag():
    model = square(lambda x: (-x[0], float(x[0] > 0.55)), 1, limited=True)
    model.limit.set_value(model.unit.outputs["g"] <= model.x[0] / 2)
    assert not flags(searched(model, LINE))


def test_a_flag_is_held_only_round_a_centre_that_passes_it():
    search = limited(lambda x: float(x > 0.55))
    for centre, predicted in ((2, [0, 0]), (9, [0, 1])):
        surrogate = composite(search, search.points[centre])
        assert surrogate.mean(LINE[[1, 8]]).inequalities[:, 0] == pytest.approx(predicted, abs=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["g <= 0", "g == 0", "g <= 1/2"])
def test_an_optimum_at_the_edge_of_a_flag_is_found(rule):
    model = square(lambda x: (np.sum((x - 0.9) ** 2), float(x.sum() > 1.2)), limited=True)
    g = model.unit.outputs["g"]
    model.limit.set_value({"g <= 0": g <= 0, "g == 0": g == 0, "g <= 1/2": g <= 0.5}[rule])
    seeds = range(7)  # as one run in eight stops short
    found = [solve(model.clone(), max_evals=45, seed=seed).run.best for seed in seeds]
    assert all(best.feasible for best in found)
    assert np.median([best.objective for best in found]) == pytest.approx(2 * 0.3**2, abs=3e-3)


def test_the_designs_width_halves_at_each_failure_and_recovers_slowly():
    search = failing(lambda x: x[0] > 0.5, [[0.9], [0.1], [0.8], [0.7], [0.2]])
    assert width(search) == 1  # these are no design's points
    for point in search.points:
        point.origin = "design"
    assert width(search) == pytest.approx(0.8 * 1.25 * 0.5 * 0.5 * 1.25)


def test_a_start_in_a_box_that_mostly_fails_is_searched_round():
    def cramped(x):  # it works in a quarter of a percent of the box
        return np.sum((x - 0.35) ** 2) if np.abs(x - 0.3).max() < 0.15 else np.nan

    model = square(cramped, 5)
    model.x.set_values(dict.fromkeys(model.x, 0.25))
    run = solve(model, max_evals=40, seed=0).run
    assert run.best.objective < 1e-4 and run.history["failed"].mean() < 0.25
