import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._auto.surrogates.constants import NO_INPUT_WARP
from pysurrogate.solvers._auto.surrogates.derivatives import Derivatives
from pysurrogate.solvers._auto.surrogates.input_transform import TransformedProcess
from tests.solvers.auto.helpers import differences, scattered, searched, square

CENTRE, PROBE = np.array([0.4, 0.5]), np.array([0.55, 0.3])


@pytest.fixture(scope="module", params=[False, True], ids=["exact", "noisy"])
def processes(request):
    """One process for an exponential over plain inputs, and one for a wave over logarithms."""
    points, fitted = scattered(14), []
    for warp, function in ((NO_INPUT_WARP, np.exp), (3, np.sin)):
        outputs = function(np.vstack([CENTRE, points]) ** 2 @ [[3.0], [1]])
        fitted.append(TransformedProcess(np.full(2, warp), noisy=request.param))
        fitted[-1].fit(points, CENTRE, outputs[1:] - outputs[0], outputs[0], sizes=1, effort=0)
    assert fitted[0].process.posterior.warps.all()
    return fitted


def means(processes, z):
    return np.concatenate([process.mean(z[None])[0] for process in processes])


def test_stacked_gradients_equal_differences_of_the_means(processes):
    values, gradients = Derivatives(processes).at(PROBE)
    assert values == pytest.approx(means(processes, PROBE))
    assert gradients == pytest.approx(differences(lambda z: means(processes, z), PROBE), rel=1e-5)


def test_and_so_they_do_with_samples_many_length_scales_away():
    points = CENTRE + np.array([[0.3, 0.1], [-0.2, 0.6], [0.9, 0.4], [-40, -30], [30, 50]])
    process = TransformedProcess(np.full(2, NO_INPUT_WARP), noisy=False)
    process.fit(points, CENTRE, np.sin(points - CENTRE), np.zeros(2), sizes=1, effort=0)
    values, gradients = Derivatives([process]).at(z := CENTRE + 0.5)
    assert values == pytest.approx(means([process], z))
    assert gradients == pytest.approx(differences(lambda z: means([process], z), z), rel=1e-5)


def test_an_expansion_is_right_to_second_order(processes):
    m = pyo.ConcreteModel()
    m.z = pyo.Var([0, 1])
    expansions = Derivatives(processes).expansions(list(m.z.values()), PROBE, width=1e-4)

    def error(step):
        m.z.set_values(dict(enumerate((z := PROBE + step * np.array([1, -0.7])).tolist())))
        return np.abs([pyo.value(expansion) for expansion in expansions] - means(processes, z))

    assert error(0) == pytest.approx([0, 0], abs=1e-8)
    assert error(0.01) / error(0.005) == pytest.approx([8, 8], rel=0.15)


def test_the_composite_follows_the_chain_rule_through_units_and_algebra():
    m = square(lambda x: 2 * x[0] - x[1])
    m.unit.outputs["f"].bounds = (-1, 2)
    m.second = BlackBox(lambda x: x[0] ** 2 + x[1], [m.unit.outputs["f"], m.x[1]], ["y"])
    m.cost.set_value(pyo.sin(m.second.outputs["y"]) + m.x[0] ** 3)
    search = searched(m, scattered(20))
    surrogate = Composite(search, local=True)
    surrogate.update(search.best)

    def truth(x):
        return np.sin((2 * x[0] - x[1]) ** 2 + x[1]) + x[0] ** 3

    values, jacobian = surrogate.tangent(PROBE)
    assert values[0] == pytest.approx(truth(PROBE), abs=1e-5)
    assert jacobian[0] == pytest.approx(differences(truth, PROBE), abs=1e-4)
    assert surrogate.sample(PROBE[None])[:, 0, 0] == pytest.approx(truth(PROBE), abs=1e-3)


def test_sampled_gradients_turn_the_surrogate_about_its_centre_for_a_while():
    search = searched(square(lambda x: np.sin(5 * x[0]) * x[1]), scattered(5))
    surrogate, centre = Composite(search, local=True), search.best.z
    surrogate.update(search.best)
    values, jacobian = surrogate.tangent(centre)
    with surrogate.sampled_gradients(3):
        sampled_values, sampled = surrogate.tangent(centre)
        assert sampled[0] == pytest.approx(
            differences(lambda z: surrogate.mean(z[None])[0, 0], centre)
        )
    assert sampled_values == pytest.approx(values) and np.abs(sampled - jacobian).max() > 0.01
    assert surrogate.tangent(centre)[1] == pytest.approx(jacobian)


def test_the_process_reproduces_a_quadratic_across_scales_with_its_gradient():
    rng = np.random.default_rng(0)
    offsets = rng.normal(size=(30, 3)) * np.geomspace(0.5, 1e-5, 30)[:, None]
    slope, curvature, probe = (
        np.array([1.0, -2, 0.5]),
        np.array([[3.0, 1, 0], [1, 20, 0], [0, 0, 1]]),
        np.full(3, 1e-3),
    )
    process = TransformedProcess(np.full(3, NO_INPUT_WARP), noisy=False)
    changes = offsets @ slope + np.sum(offsets @ curvature * offsets, axis=1)
    for _ in range(4):
        process.fit(offsets, np.zeros(3), changes[:, None], np.zeros(1), sizes=1, effort=16)
    value, gradient = Derivatives([process]).at(probe)
    assert (
        value[0]
        == pytest.approx(process.mean(probe[None])[0, 0])
        == pytest.approx(probe @ slope + probe @ curvature @ probe)
    )
    assert gradient[:, 0] == pytest.approx(slope + 2 * curvature @ probe, rel=1e-5)
