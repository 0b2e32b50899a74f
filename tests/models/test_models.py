import json
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.core.expr.calculus.derivatives import differentiate
from scipy.interpolate import RBFInterpolator
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.model_selection import GridSearchCV, LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from pysurrogate import models
from pysurrogate.errors import DataError, OptionError
from pysurrogate.models import MARS, RBF, Basis, Kriging, Mixture, Polynomial, Transformed

KERNELS = ["cubic", "thin-plate", "gaussian", "multiquadric", "inverse-multiquadric"]
CORRELATIONS = [
    "gaussian",
    "matern32",
    "matern52",
    "exponential",
    "general-exponential",
    "linear",
    "spherical",
    "cubic",
    "spline",
]
ALL = [
    Polynomial(3),
    Polynomial(2, reduced=True),
    Basis(),
    *(RBF(kernel) for kernel in KERNELS),
    RBF(degree=2, smoothing=0.01),
    *(Kriging(correlation) for correlation in CORRELATIONS),
    Kriging(trend="quadratic", nugget="fit"),
    MARS(),
    MARS(max_degree=2),
    Mixture([Polynomial(), RBF(), MARS()], rule="proportional"),
    Transformed(RBF(), output="log"),
]


def sample(count=25, size=2, seed=0):
    X = np.random.default_rng(seed).random((count, size))
    return X, 3 + np.sin(4 * X[:, 0]) + X[:, -1] ** 2


def variables(values):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(values)), initialize=dict(enumerate(values.tolist())))
    return m


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        Polynomial(),
        Basis(),
        RBF(),
        Kriging(),
        MARS(),
        Mixture([RBF(), Polynomial(1)]),
        Transformed(RBF()),
    ],
    ids=str,
)
def test_scikit_learn_accepts_the_model(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        outcomes = check_estimator(model, on_fail=None)
    assert [(o["check_name"], o["exception"]) for o in outcomes if o["status"] == "failed"] == []


def test_a_grid_search_over_a_pipeline_finds_the_degree():
    X = sample(40)[0]
    search = GridSearchCV(
        make_pipeline(StandardScaler(), Polynomial()), {"polynomial__degree": [1, 2]}
    )
    assert search.fit(X, X[:, 0] * X[:, 1]).best_params_ == {"polynomial__degree": 2}


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL, ids=str)
@given(
    seed=st.integers(0, 999),
    decades=st.integers(-8, 8),
    shift=st.sampled_from([0, 1e4]),
    size=st.integers(1, 3),
)
def test_the_expression_equals_the_prediction(model, seed, decades, shift, size):
    X, y = sample(24, size, seed)
    X = (X + shift) * 10.0 ** (decades * np.array([1, -1, 0])[:size])
    X, y = np.vstack([X, X[:2]]), np.append(y, y[:2] + 0.01) * 10.0**decades
    fitted, m = clone(model).fit(X, y), variables(X[0])
    expression = fitted.expression(m.x)
    for point in (X[0], X[3], (X[4] + X[5]) / 2):
        m.x.set_values(dict(enumerate(point.tolist())))
        assert pyo.value(expression) == pytest.approx(
            fitted.predict(point[None])[0], rel=0, abs=1e-8 * np.ptp(y)
        )


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL, ids=str)
def test_a_model_is_smooth_at_samples_survives_saving_and_takes_constants(model, tmp_path):
    X, y = sample()
    fitted, m = clone(model).fit(X, y), variables(X[0])
    assert np.isfinite(differentiate(fitted.expression(m.x), wrt_list=list(m.x.values()))).all()
    models.save(fitted, tmp_path / "model.json")
    loaded = models.load(tmp_path / "model.json")
    assert repr(loaded) == repr(fitted)
    assert loaded.predict(X / 2) == pytest.approx(fitted.predict(X / 2), abs=1e-9)
    flat = np.column_stack([X, np.ones(len(X))])
    assert clone(model).fit(flat, np.full(len(X), 2.0)).predict(
        flat[:3] * [0.5, 0.5, 1]
    ) == pytest.approx(2)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("smoothing", [0, 0.1])
def test_rbf_agrees_with_scipy(kernel, smoothing):
    X, y = sample()
    X *= [3, 1]
    name = {"thin-plate": "thin_plate_spline"}.get(kernel, kernel.replace("-", "_"))
    epsilon = 1 if kernel in KERNELS[:2] else 2
    theirs = RBFInterpolator(X, y, kernel=name, epsilon=epsilon, degree=1, smoothing=smoothing)
    ours = RBF(kernel, width=0.5, smoothing=smoothing, scale=False).fit(X, y)
    assert ours.predict(X / 2) == pytest.approx(theirs(X / 2), abs=1e-7)


@pytest.mark.parametrize(
    ("name", "nu"), [("gaussian", np.inf), ("matern32", 1.5), ("matern52", 2.5)]
)
def test_kriging_agrees_with_scikit_learn(name, nu):
    X, y = sample()
    kernel = kernels.Matern([0.3, 0.6], nu=nu) + kernels.ConstantKernel(1e6)  # an unknown mean
    mean, deviation = (
        GaussianProcessRegressor(kernel, alpha=1e-4, optimizer=None)
        .fit(X, y)
        .predict(X / 2, return_std=True)
    )
    ours = Kriging(name, length_scale=[0.3, 0.6], nugget=1e-4).fit(X, y)
    assert ours.predict(X / 2) == pytest.approx(mean, abs=1e-4)
    ratio = ours.standard_error(X / 2) / deviation  # the process's own deviation
    assert ratio == pytest.approx(ratio[0], rel=1e-3)


def test_kriging_learns_which_input_matters_and_the_noise():
    X, rng = sample(80)[0], np.random.default_rng(1)
    truth = np.sin(6 * X[:, 0])
    fitted = Kriging(nugget="fit").fit(X, truth + 0.1 * rng.normal(size=80))
    assert fitted.length_scale_[1] > 5 * fitted.length_scale_[0]
    assert np.std(fitted.predict(X) - truth) < 0.05


@pytest.mark.parametrize(
    "model",
    [
        Polynomial(),
        Basis(["1", "sin(4*x0)"]),
        RBF(scale=False),
        Kriging("matern32", length_scale=0.5, trend="linear"),
    ],
    ids=str,
)
def test_closed_form_leave_one_out_equals_refitting(model):
    X, y = sample()
    assert clone(model).fit(X, y).cross_validate() == pytest.approx(
        cross_val_predict(model, X, y, cv=LeaveOneOut()), abs=1e-6
    )


def test_mars_finds_a_kink_and_a_milp_solver_its_minimum():
    X = np.linspace(0, 5, 51)[:, None]
    fitted, m = MARS().fit(X, np.abs(X[:, 0] - 2) + 1), variables(X[0])
    m.x[0].bounds = (0, 5)
    m.cost = pyo.Objective(expr=fitted.expression(m.x, block=m))
    pyo.SolverFactory("highs").solve(m)
    assert (m.x[0].value, pyo.value(m.cost)) == pytest.approx((2, 1), abs=1e-6)


@pytest.mark.parametrize(
    "term", ["exp(-k * x)", lambda x, k: np.exp(-k * x[0]), lambda x, k: pyo.exp(-k * x[0])]
)
def test_a_nonlinear_form_recovers_its_parameter_and_is_saved(term, tmp_path):
    X = np.linspace(0, 2, 9)[:, None]
    models.save(
        Basis([1, term], parameters={"k": 1}).fit(X, 4 + 3 * np.exp(-2.5 * X[:, 0])),
        tmp_path / "form.json",
    )
    loaded = models.load(tmp_path / "form.json")
    assert [loaded.parameters_["k"], *loaded.coefficients_] == pytest.approx([2.5, 4, 3])


def test_a_term_is_never_executed():
    with pytest.raises(OptionError, match="not allowed"):
        Basis(["__import__('os').getcwd()"]).fit(*sample())


def test_muellers_dempster_shafer_example():
    masses = [
        (0.29, 0.29, 0.42, 0),
        (0.11, 0.24, 0.25, 0.4),
        (0.1, 0.24, 0.25, 0.41),
        (0.17, 0.27, 0.26, 0.3),
    ]
    assert models.combine_evidence(masses) == pytest.approx(
        [0.045658, 0.379720, 0.574622, 0], abs=1e-6
    )
    assert models.combine_evidence(masses, "yager") == pytest.approx(
        [0.247573, 0.251541, 0.253856, 0.247031], abs=1e-6
    )
    # By hand, for the first model: 0.12 + 0.48 * 0.6 / 1.4 + 0.08 * 0.2 / 0.6.
    assert models.combine_evidence([(0.6, 0.4), (0.2, 0.8)], "proportional")[0] == pytest.approx(
        0.352381
    )


def test_sizes_that_cannot_be_fitted_are_refused():
    with pytest.raises(DataError, match="needs 10 samples"):
        Polynomial(3).fit(*sample(5))
    with pytest.raises(DataError, match="at most 5000"):
        Kriging().fit(*sample(5001))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: text.replace("cubic", "gaussian"), "checksum"),
        (lambda text: json.dumps(json.loads(text) | {"version": 2}), "version 2"),
        (lambda text: "[]", "not a saved surrogate"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_by_name(spoil, message, tmp_path):
    models.save(RBF().fit(*sample()), path := tmp_path / "mine.json")
    path.write_text(spoil(path.read_text()))
    with pytest.raises(DataError, match=f"mine.json.*{message}"):
        models.load(path)
