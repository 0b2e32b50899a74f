"""The corrected surrogate's parts, against closed forms."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

from pysurrogate._emulators import correction
from pysurrogate._simulation.runners.base import Serial
from pysurrogate.solvers._front_end.driver import analyse, prelude
from pysurrogate.solvers._front_end.options import settings_of
from pysurrogate.solvers._loop.loop import Loop
from tests.approximations.helpers import rippled, ripples
from tests.helpers import bowl
from tests.solvers.auto.helpers import composite

pytestmark = pytest.mark.slow


def surrogate_after_a_run(m):
    settings = settings_of({"max_evals": 9})
    algebra = analyse(m, settings)
    loop = Loop(algebra, settings, runner := Serial(), prelude(m, algebra, settings))
    loop.open()
    loop.dispatcher.run(loop.ask)
    runner.close()
    return composite(loop.search).posteriors["unit"]


def test_an_unrelated_approximation_leaves_the_plain_surrogate():
    unit = surrogate_after_a_run(rippled(lambda x: np.sin(9 * x[0] + 5 * x[1]), function=bowl))
    assert unit.costs and not isinstance(unit, correction.Corrected)


def test_the_cost_is_the_marginal_likelihood_under_zellners_prior():
    rng, count = np.random.default_rng(0), 7
    root, cheap = rng.normal(size=(count, count)), rng.normal(size=(count, 1))
    covariance, changes = root @ root.T, 3 * cheap + 0.1 * rng.normal(size=(count, 1))
    zero, one = np.zeros(1), np.ones(1)
    transforms = correction.scaled_candidates(changes, zero, cheap, zero, one)
    _, variances, costs = transforms.whitened(factor := np.linalg.cholesky(covariance))
    precision = (cheap.T @ np.linalg.solve(covariance, cheap)).item()
    for g, variance, cost in zip(correction.SCALE_SPREADS[:4], variances[::2, 0], costs[::2, 0]):
        joint = variance * (covariance + g / precision * cheap @ cheap.T)
        density = stats.multivariate_normal(cheap[:, 0], joint).logpdf(changes[:, 0])
        rest = np.log(factor.diagonal()).sum() + count / 2 * (1 + np.log(2 * np.pi))
        assert cost + rest - correction.FREE_SCALE_COST * (g > 0) == pytest.approx(-density)
    assert transforms.link(factor).scales == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(
    ("function", "is_log", "scale"),
    [
        (lambda x: 2 * ripples(x) - 3 + 0.2 * x[0], False, 2),
        (lambda x: (1 + ripples(x)) ** 1.5 * np.exp(0.3 * x[0]), True, 1.5),
    ],
    ids=["sum", "product"],
)
def test_link_and_scale_are_found_and_slopes_and_algebra_agree_with_the_mean(
    function, is_log, scale
):
    unit = surrogate_after_a_run(m := rippled(lambda x: 1 + ripples(x), function=function))
    assert bool(unit.link.warps[0]) == is_log and unit.link.scales == pytest.approx(scale, rel=0.02)
    point, steps = unit.centre.x + 0.02, 1e-4 * np.eye(2)
    value, gradient = unit.tangent(point)
    assert value == pytest.approx(function(2 * point - 1), abs=2e-3)
    differences = (unit.mean(point + steps) - unit.mean(point - steps)) / 2e-4
    assert gradient == pytest.approx(differences, rel=1e-3)
    m.z = pyo.Var([0, 1], initialize=dict(enumerate([1e-3, 1e-3])))
    (expansion,) = unit.expansions(list(m.z.values()), point, 1e-3)
    assert pyo.value(expansion) == pytest.approx(unit.mean(point[None] + 1e-3)[0, 0], abs=1e-5)
