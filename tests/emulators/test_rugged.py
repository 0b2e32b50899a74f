"""The rugged process, and the moves that use it."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import RBF

from pysurrogate._emulators import rugged, windows
from pysurrogate.solvers._auto import candidates
from pysurrogate.solvers._auto.explorer import Explorer
from tests.emulators.helpers import fitted, rows_in
from tests.solvers.auto.helpers import composite, scattered, searched, square


def ripples(x):
    return np.sum((x - 0.55) ** 2 - 0.2 * np.cos(14 * (x - 0.55)), axis=-1)


def test_the_terms_are_covariances_of_changes_under_gaussian_kernels():
    def of_changes(kernel, points):
        differences = np.hstack([-np.ones((len(points), 1)), np.eye(len(points))])
        return differences @ kernel(np.vstack([0 * points[0], points])) @ differences.T

    offsets = scattered(6, 3) / 4 - 0.1
    terms = rugged.change_terms(offsets, offsets)
    assert terms[5] == pytest.approx(of_changes(RBF(0.1 * np.sqrt(3)), offsets))
    along_axes = [of_changes(RBF(0.06), column[:, None]) for column in offsets.T]
    assert terms[10] == pytest.approx(np.mean(along_axes, axis=0))
    growing = [np.outer(column, column) * RBF(0.12)(column[:, None]) for column in offsets.T]
    assert terms[13] == pytest.approx(np.mean(growing, axis=0))
    terms[-1] += np.eye(6)
    assert rugged.variance_terms(offsets) == pytest.approx(np.diagonal(terms, axis1=1, axis2=2))


def test_the_updates_raise_the_likelihood_that_the_cost_states(monkeypatch):
    monkeypatch.setattr(rugged, "_prior", lambda *_: 0)
    costs, densities, points = [], [], scattered(31, 3)
    for effort in (0, 8):
        process = fitted(rugged.Rugged(), ripples, points, effort)
        changes = ripples(points[1:]) - ripples(points[0])
        terms = rugged.change_terms(*2 * [points[1:] - points[0]])
        terms[-1] += np.eye(30)
        covariance = np.tensordot(process.inner.kernel.weights, terms, 1)
        covariance *= changes @ np.linalg.solve(covariance, changes) / 30
        costs.append(process.cost)
        densities.append(multivariate_normal(cov=covariance).logpdf(changes))
    assert densities[1] > densities[0] + 1
    assert costs[0] - costs[1] == pytest.approx(densities[1] - densities[0])


def test_ripples_along_the_axes_are_learnt_from_few_samples():
    points, others = np.split(scattered(260, 5), [60])
    process, truth = fitted(rugged.Rugged(), ripples, points, 40), ripples(others)
    assert np.std(process.mean(others)[:, 0] - truth) < 0.05 * np.std(truth)
    low, high = process.quantiles(others[None], np.array([[-3.0], [3]]))[..., 0]
    assert np.mean((low < truth) & (truth < high)) > 0.9


def test_a_funnels_high_rim_does_not_hide_its_floor():
    def funnel(x):
        return np.sum((x - 0.5) ** 2 * (1 + 5 * np.sin(14 * x) ** 2), axis=-1)

    points, others = np.split(scattered(250, 4), [70])
    points[0], others = 0.5, 0.5 + (others - 0.5) / 5
    errors = fitted(rugged.Rugged(), funnel, points, 40).mean(others)[:, 0] - funnel(others)
    assert np.sqrt(np.mean(errors**2)) < 0.5 * np.mean(funnel(others))


def test_outputs_that_share_their_terms_predict_as_if_each_had_its_own():
    memo, (first, second, here, there) = {}, np.split(scattered(40, 3), 4)
    pairs = [
        [fitted(rugged.Rugged(own), ripples, x) for own in (memo, {})] for x in (first, second)
    ]
    for points in (here, there):
        for shared, alone in pairs:
            assert shared.mean(points) == pytest.approx(alone.mean(points))


def wells(x):
    return -np.sum(1 / (0.02 + np.sum((x - scattered(52, 4)[45:]) ** 2, axis=1)))


@pytest.mark.parametrize(
    ("function", "verdict"),
    [
        (ripples, True),
        (lambda x: np.sum((x - 0.3) ** 2), False),
        (lambda x: np.exp(x @ x), False),
        (wells, False),
    ],
    ids=["ripples", "a bowl", "a steep bowl", "wells in no pattern"],
)
def test_the_verdict(function, verdict):
    assert Explorer(searched(square(function, 4), scattered(45, 4))).is_rugged() == verdict


def test_a_poll_moves_the_one_variable_that_is_in_a_wrong_valley():
    start = [0.55, 0.55, 0.11, 0.55]
    search = searched(square(ripples, 4), [start, *scattered(50, 4)])
    assert list(search.best.z) == start
    assert Explorer(search).poll() == pytest.approx([0.55] * 4, abs=0.02)


def test_a_crowd_is_thinned_to_its_nearest_member():
    offsets = np.array([[0], [0.002], [0.502], [0.5], [-0.2], [0.52]])
    assert rows_in(windows.thinned, 9, offsets, offsets) == [4, 3, 5]


def test_the_vertices_of_a_concave_problem_become_candidates():
    model = square(lambda x: (-np.sum((x - [0.1, 0.3]) ** 2), x.sum() - 1.5), limited=True)
    search = searched(model, scattered(15))
    surrogate = composite(search, local=False)
    found = np.vstack([candidates.vertices(search, surrogate, search.best) for _ in range(4)])
    assert [1, 0.5] in found.round(2).tolist()
    assert np.all(found.sum(axis=1) < 1.5)
