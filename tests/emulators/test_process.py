"""The Gaussian process against the textbook's dense formulas, and against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from scipy.stats import multivariate_normal

from pysurrogate._declaration.variable import Variable
from pysurrogate._emulators import output_warp, smooth, smooth_kernel, windows
from pysurrogate._emulators.contract import EFFORT, Observations
from pysurrogate._emulators.outputs import Contest
from pysurrogate._emulators.smooth import Likelihood, Smooth
from pysurrogate._emulators.smooth_kernel import NUGGET, Hyperparameters, Prior, SmoothKernel
from pysurrogate._problem.space import Space
from pysurrogate._surrogates.unit import LABEL_DISTANCE, label_shifts
from pysurrogate.models import _gaussian
from tests.emulators.helpers import origin, rows_in
from tests.solvers.auto.helpers import differences, scattered

OFFSETS = scattered(12, 3) - 0.5
CHANGES = np.column_stack([np.expm1(3 * OFFSETS[:, 0]), np.sin(4 * OFFSETS[:, 1]) + OFFSETS[:, 2]])
SKEW = Hyperparameters(
    np.array([[2.0, 0.3, 0], [-0.5, 1, 0.2], [0.1, 0, 3]]), np.array([0.4, -0.7, -4, -5])
)


def plain_kernel(u, v, linear, quadratic, exp=np.exp):
    def gaussian(gap):
        return exp(-(gap @ gap) / 2)

    changes = gaussian(u - v) - gaussian(u) - gaussian(v) + 1
    return changes + linear * (u @ v) + quadratic * (u @ v) ** 2


def plain_signal(hyperparameters, left, right):
    metric, weights = hyperparameters.metric, np.exp(hyperparameters.logs[:2])
    return np.array([[plain_kernel(u, v, *weights) for v in right @ metric] for u in left @ metric])


def plain_covariance(hyperparameters, offsets):
    signal, (nugget, noise) = (
        plain_signal(hyperparameters, offsets, offsets),
        np.exp(hyperparameters.logs[2:]),
    )
    return signal + nugget * np.diag(signal.diagonal()) + noise * (1 + np.eye(len(signal)))


def likelihood_of(changes, offsets=OFFSETS, noisy=False):
    centre = origin(offsets.shape[1], changes.shape[1], level=1.0)
    return Likelihood(
        centre.x, offsets, output_warp.candidates(changes, centre, np.nan, noisy), noisy
    )


def kernel_of(points, linear, quadratic):
    logs = np.log([linear, quadratic, 1, 1])
    return SmoothKernel(Hyperparameters(np.eye(points.shape[1]), logs), points, noisy=False)


@pytest.mark.parametrize("length", [1e-9, 1, 30])
def test_the_kernel_equals_its_definition_in_exact_arithmetic(length):
    points = length * np.array([[1, 0.5], [1.01, 0.49], [-0.3, 0.9]])
    exact = np.vectorize(sympy.Rational)(points)
    linear, quadratic = sympy.Rational(1, 8), sympy.Rational(1, 2**20)
    truth = np.array(
        [
            [plain_kernel(u, v, linear, quadratic, sympy.exp).evalf(50) for v in exact]
            for u in exact
        ],
        dtype=float,
    )
    kernel = kernel_of(points, 1 / 8, 2**-20)
    assert kernel.between(points, points) == pytest.approx(truth, rel=1e-12, abs=0)
    assert kernel.variances(points) == pytest.approx(truth.diagonal(), rel=1e-12, abs=0)


def test_the_gaussian_term_stays_finite_where_rounding_swamps_its_exponent():
    points = 1e11 * np.array([3.0, 1]) + scattered(8)
    assert np.all(kernel_of(points, 1e-200, 1e-200).signal <= 2)


def test_the_kernels_gradient_at_the_centre():
    ours = kernel_of(OFFSETS, 0.3, 2).with_slopes()
    truth = [differences(lambda u, v=v: plain_kernel(u, v, 0.3, 2), np.zeros(3)) for v in OFFSETS]
    assert ours == pytest.approx(np.array(truth), abs=1e-8)


def test_the_cost_is_minus_the_log_density_of_the_changes():
    posterior = likelihood_of(CHANGES[:, :1]).process(SKEW)
    (warp,), (variance,), count = posterior.warps, posterior.variances, len(OFFSETS)
    slopes = 1 / (1 + warp * CHANGES[:, 0])
    normal = multivariate_normal(cov=variance * plain_covariance(SKEW, OFFSETS))
    log_density = normal.logpdf(-np.log(slopes) / warp) + np.log(slopes).sum()
    rest = (
        posterior.kernel.cost + output_warp.OUTPUT_WARP_COST - count / 2 * (1 + np.log(2 * np.pi))
    )
    assert posterior.cost == pytest.approx(rest - log_density)


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("outputs", [1, 2])
def test_the_costs_gradient_equals_finite_differences(outputs, noisy):
    likelihood = likelihood_of(CHANGES[:, :outputs], noisy=noisy)
    likelihood = replace(likelihood, shifts=noisy * np.array([0.4, -1, -1]))  # as labels have

    def cost(steps):
        metric = SKEW.metric @ (np.eye(3) + steps[:9].reshape(3, 3))
        return likelihood.process(Hyperparameters(metric, SKEW.logs + steps[9:])).cost

    gradient = np.append(*likelihood.process(SKEW).cost_gradient())
    assert gradient == pytest.approx(differences(cost, np.zeros(13)), rel=1e-5, abs=1e-6)


def test_the_prior_charges_for_correlation_and_unequal_scales():
    default = Hyperparameters.default(2, noisy=False)

    def extra(shape):
        changed = Hyperparameters(default.metric @ shape, default.logs)
        return Prior(changed, False).cost - Prior(default, False).cost

    assert extra([[0.6, 0.8], [-0.8, 0.6]]) == pytest.approx(0, abs=1e-12)
    assert extra([[1, 0], [0.6, 0.8]]) == pytest.approx(
        -smooth_kernel.NO_ROTATION / 2 * np.log(1 - 0.6**2)
    )
    assert extra(np.diag([np.e, 1 / np.e])) == pytest.approx(smooth_kernel.EQUAL_SCALES)
    assert extra(np.e * np.eye(2)) == pytest.approx(smooth_kernel.USUAL_SCALE / 2)


def test_a_choice_is_one_input_to_the_prior_however_many_labels_it_has():
    binaries = [Variable(x, 0, 1, integer=True, choice="c", label=x) for x in "abcde"]
    shifts = label_shifts(Space([Variable("x", 0, 1), *binaries]))
    default, plain = Hyperparameters.default(6, False, shifts), Hyperparameters.default(2, False)
    apart = np.linalg.norm(default.metric[1] - default.metric[5])
    assert [default.metric[0, 0], apart / LABEL_DISTANCE] == pytest.approx(plain.metric.diagonal())
    assert Prior(default, False, shifts).cost == pytest.approx(Prior(plain, False).cost)


def test_a_covariance_that_cannot_be_factorised_gets_more_nugget_and_noise(monkeypatch):
    cholesky, refusals = _gaussian.cholesky, [None] * 3
    monkeypatch.setattr(
        _gaussian, "cholesky", lambda k: refusals.pop() if refusals else cholesky(k)
    )
    posterior = likelihood_of(CHANGES).process(SKEW.with_logs({NUGGET: -15}))
    assert posterior.kernel.hyperparameters.logs[2:].tolist() == [-9, -3]
    assert posterior.factor @ posterior.factor.T == pytest.approx(
        plain_covariance(posterior.kernel.hyperparameters, OFFSETS)
    )


@pytest.fixture(scope="module")
def process():
    return Smooth(3, noisy=True).fit(
        Observations(OFFSETS, 1 + CHANGES), origin(3, 2, 1.0), effort=16
    )


def plain_posterior(process, probes):
    """Return the transformed changes' mean, and their covariance over the process variance."""
    hyperparameters, warps = process.inner.kernel.hyperparameters, process.inner.warps
    noise = np.exp(hyperparameters.logs[3])
    cross = plain_signal(hyperparameters, probes, OFFSETS) + noise
    gain = cross @ np.linalg.inv(plain_covariance(hyperparameters, OFFSETS))
    values = output_warp.transformed(CHANGES, warps)[0]
    return gain @ values, plain_signal(hyperparameters, probes, probes) + noise - gain @ cross.T


def test_predictions_are_those_of_conditioning_a_normal(process):
    probes, posterior = np.array([[0.1, 0.2, -0.3], [0.6, -0.4, 0.2]]), process.inner
    mean, covariance = plain_posterior(process, probes)
    deviation = np.sqrt(np.outer(covariance.diagonal(), posterior.variances))
    assert np.array(posterior.moments(probes)) == pytest.approx(
        np.array([mean, deviation]), rel=1e-5
    )
    assert process.mean(probes) - 1 == pytest.approx(output_warp.restored(mean, posterior.warps))
    assert process.quantiles(probes[None], np.array([[1.5, -2]]))[0] - 1 == pytest.approx(
        output_warp.restored(mean + deviation * [1.5, -2], posterior.warps), rel=1e-5
    )


def test_sampled_gradients_have_the_posteriors_covariance(process):
    step, rng = 1e-3, np.random.default_rng(0)
    covariance = plain_posterior(process, step * np.vstack([np.eye(3), -np.eye(3)]))[1]
    difference = np.hstack([np.eye(3), -np.eye(3)]) / (2 * step)
    truth = process.inner.variances[1] * difference @ covariance @ difference.T
    samples = np.array([process.slope_errors(rng)[:, 1] for _ in range(4000)])
    assert np.cov(samples.T) == pytest.approx(truth, abs=0.08 * truth.max())


def test_descending_lowers_the_cost_within_its_effort(monkeypatch):
    likelihood, costs, posterior = likelihood_of(CHANGES), [], Likelihood.process
    start = likelihood.process(SKEW)

    def counted(*arguments):
        costs.append((found := posterior(*arguments)).cost)
        return found

    monkeypatch.setattr(Likelihood, "process", counted)
    assert smooth.descend(likelihood, start, effort=6).cost == min(costs) < start.cost - 1
    assert len(costs) == 5  # the start is the first


def test_tuning_pauses_ever_longer_until_a_surprise(monkeypatch):
    tuner, tuned = Smooth(3), []
    monkeypatch.setattr(
        smooth, "descend", lambda likelihood, start, effort: tuned.append(refit) or start
    )
    monkeypatch.setattr(Smooth, "_guesses", lambda *_: [])
    monkeypatch.setattr(smooth, "valley_guesses", lambda *_: [])
    for refit in range(26):
        changes = CHANGES * (1 if refit < 25 else 1e6)
        tuner.process(OFFSETS, np.zeros(3), likelihood_of(changes).transforms, changes, EFFORT)
    assert tuned == [0, 2, 6, 14, 22, 25]


class Entrant:
    def __init__(self, cost):
        self.cost, self.efforts = cost, []

    def fit(self, observations, centre, effort):
        self.efforts.append(effort)
        return self


@pytest.mark.parametrize(("lead", "compared"), [(1, [4, 7, 10, 15, 22, 33]), (50, [4, 8, 16, 32])])
def test_a_clear_loser_is_tried_again_less_often(lead, compared):
    loser, winner, counts = Entrant(lead), Entrant(0), range(4, 40)
    contest = Contest([loser, winner])
    for count in counts:
        assert contest.fit(Observations(OFFSETS[:0], CHANGES[:0], count), None, effort=1) is winner
    assert [count for count, effort in zip(counts, winner.efforts) if effort > 1] == compared
    assert len(loser.efforts) == len(compared)


def test_a_valleys_metric_is_long_along_it():
    offsets, across, along = scattered(12) - 0.5, np.array([0.6, 0.8]), np.array([0.8, -0.6])
    changes = 1e4 * (offsets @ across) ** 2 + 100 * (offsets @ along) ** 2 + offsets[:, 0]
    likelihood, last = likelihood_of(changes[:, None], offsets), Hyperparameters.default(2, False)
    aspects = [
        np.linalg.norm(along @ guess.metric) / np.linalg.norm(across @ guess.metric)
        for guess in smooth.valley_guesses(likelihood, changes, last)
    ]
    assert aspects == pytest.approx([0.01, 0.103 / 1.003])


def test_tuning_takes_the_same_course_in_any_units_of_the_output():
    offsets, metrics = np.random.default_rng(0).normal(size=(30, 2)) / 3, []
    changes = np.sin(3 * offsets[:, :1]) + offsets[:, 1:] ** 3
    for unit in (1, 2.0**-50):
        emulator = Smooth(2)
        for count in range(5, 31):
            observations = Observations(offsets[:count], unit * changes[:count])
            posterior = emulator.fit(observations, origin(2, size=unit))
        metrics.append(posterior.inner.kernel.metric)
    assert metrics[1] == pytest.approx(metrics[0], rel=1e-3)


def test_a_joint_sample_of_the_errors_has_the_posterior_covariance():
    points, rng = scattered(17, 3)[12:] - 0.4, np.random.default_rng(0)
    process = Smooth(3).fit(Observations(OFFSETS, CHANGES[:, 1:]), origin(3), effort=0)
    posterior = process.inner
    own, cross = (
        plain_signal(posterior.kernel.hyperparameters, points, to) for to in (points, OFFSETS)
    )
    left = own - cross @ np.linalg.solve(
        plain_covariance(posterior.kernel.hyperparameters, OFFSETS), cross.T
    )
    slopes = 1 + posterior.warps * process.mean(points)
    draws = np.array([(process.errors(points, rng) / slopes)[:, 0] for _ in range(1500)])
    expected = posterior.variances[0] * left
    assert np.cov(draws.T) == pytest.approx(expected, abs=0.1 * expected.max())


def test_scattered_samples_cover_all_places_and_not_the_crowd():
    offsets = np.vstack([1e-3 * scattered(50, 2), [[1, 0], [0, 1], [-1, -1]]])
    assert set(rows_in(windows.scattered, 3, offsets, offsets)) == {50, 51, 52}


def test_slopes_hold_with_samples_many_length_scales_away():
    offsets = np.array([[0.3, 0.1], [-0.2, 0.6], [0.9, 0.4], [-40, -30], [30, 50]])
    process = Smooth(2).fit(Observations(offsets, np.sin(offsets)), origin(2, 2), effort=0)
    values, slopes = process.tangent(point := np.full(2, 0.5))
    assert values == pytest.approx(process.mean(point[None])[0])
    assert slopes == pytest.approx(differences(lambda z: process.mean(z[None])[0], point), rel=1e-5)


def test_the_process_reproduces_a_quadratic_across_scales_with_its_gradient():
    offsets = np.random.default_rng(0).normal(size=(30, 3)) * np.geomspace(0.5, 1e-5, 30)[:, None]
    slope, curvature = np.array([1.0, -2, 0.5]), np.array([[3.0, 1, 0], [1, 20, 0], [0, 0, 1]])
    changes, emulator = offsets @ slope + np.sum(offsets @ curvature * offsets, axis=1), Smooth(3)
    for _ in range(4):
        process = emulator.fit(Observations(offsets, changes[:, None]), origin(3), effort=16)
    value, gradient = process.tangent(probe := np.full(3, 1e-3))
    assert value[0] == pytest.approx(probe @ slope + probe @ curvature @ probe)
    assert gradient[:, 0] == pytest.approx(slope + 2 * curvature @ probe, rel=1e-5)
