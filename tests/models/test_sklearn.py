"""scikit-learn's models as algebra. Its own `predict` is the truth."""

import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from sklearn import ensemble, linear_model, preprocessing
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as k
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from pysurrogate import BlackBox, Choice, Fit, models
from pysurrogate.errors import DataError, ModelError, OptionError, SurrogateWarning
from pysurrogate.models import from_sklearn
from tests.helpers import ROOT, Counted

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

LOWER, UPPER = np.array([1e5, 0.002]), np.array([9e5, 0.005])  # as a pressure and a diameter
standard = preprocessing.StandardScaler


def hills(pressure, diameter):
    a, b = (pressure - 1e5) / 8e5, (diameter - 0.002) / 0.003
    return 300 + 20 * (np.sin(5 * a) * np.cos(4 * b) + (a - 0.6) ** 2)


def box(count, seed=0):
    return np.random.default_rng(seed).uniform(LOWER, UPPER, (count, 2))


X, Y = box(60), hills(*box(60).T)


def network(activation="relu"):
    inner = MLPRegressor(
        hidden_layer_sizes=(6, 5),
        activation=activation,
        solver="lbfgs",
        max_iter=60,
        random_state=1,
    )
    return TransformedTargetRegressor(make_pipeline(standard(), inner), transformer=standard())


def process(kernel):
    inner = GaussianProcessRegressor(kernel, alpha=1e-4, normalize_y=True, optimizer=None)
    return make_pipeline(preprocessing.MinMaxScaler(), inner)


SMOOTH = [
    *(network(activation) for activation in ("identity", "logistic", "tanh", "relu")),
    linear_model.LinearRegression(),
    make_pipeline(preprocessing.RobustScaler(), linear_model.Lasso(0.1)),
    make_pipeline(standard(with_mean=False), "passthrough", linear_model.HuberRegressor()),
    make_pipeline("passthrough", linear_model.Ridge(1e-9)),
    TransformedTargetRegressor(func=np.log, inverse_func=np.exp),
    make_pipeline(preprocessing.MaxAbsScaler(), linear_model.GammaRegressor()),
    make_pipeline(standard(), preprocessing.PolynomialFeatures(3), linear_model.Ridge()),
    TransformedTargetRegressor(linear_model.BayesianRidge(), func=np.log1p, inverse_func=np.expm1),
    make_pipeline(standard(), GridSearchCV(linear_model.Ridge(), {"alpha": [1, 9]}, cv=2)),
    process(2 * k.RBF([0.3, 0.5]) + k.WhiteKernel(0.01)),
    *(process(k.Matern([0.3, 0.5], nu=nu)) for nu in (0.5, 1.5, 2.5, np.inf)),
    process(k.RationalQuadratic(0.4, 2) * k.DotProduct(0.5) ** 2),
    process(k.ExpSineSquared(3, 9) + k.WhiteKernel(5)),
]
TREES = [
    DecisionTreeRegressor(),
    ensemble.RandomForestRegressor(4, max_depth=5, random_state=0),
    make_pipeline(standard(), ensemble.ExtraTreesRegressor(3, max_depth=4, random_state=0)),
    ensemble.GradientBoostingRegressor(n_estimators=8, loss="huber"),
    ensemble.HistGradientBoostingRegressor(max_iter=5, min_samples_leaf=4),
]


def name(estimator):
    return " ".join(repr(estimator).split())[-50:]


def plant(function=hills, outputs=("y",), **options):
    m = pyo.ConcreteModel()
    m.pressure, m.diameter = (pyo.Var(bounds=pair) for pair in zip(LOWER.tolist(), UPPER.tolist()))
    inputs = {"pressure": m.pressure, "diameter": m.diameter}
    m.unit = BlackBox(function, inputs, list(outputs), **options)
    m.cost = pyo.Objective(expr=m.unit.outputs[outputs[0]])
    return m


def optimum(m, solver="scip_direct"):
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    return pyo.value(m.cost)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Without `block`")
@pytest.mark.parametrize("estimator", SMOOTH + TREES, ids=name)
def test_prediction_and_algebra_are_the_estimators_after_saving(estimator, tmp_path):
    fitted = clone(estimator).fit(X, Y)
    from_sklearn(fitted).save(tmp_path / "model.json")
    model, points, m = models.load(tmp_path / "model.json"), box(200, seed=1), plant()
    truth, tolerance = fitted.predict(points), 1e-9 * np.ptp(Y)
    assert np.ptp(truth) > 1e3 * tolerance
    assert model.predict(points) == pytest.approx(truth, rel=0, abs=tolerance)
    expression = model.expression([m.pressure, m.diameter])
    for (m.pressure.value, m.diameter.value), value in zip(points[:5].tolist(), truth):
        assert pyo.value(expression) == pytest.approx(value, rel=0, abs=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [network(), *TREES], ids=name)
def test_the_mixed_integer_form_leaves_the_output_one_value(estimator):
    fitted, m = clone(estimator).fit(X, Y), plant(None)
    m.pressure.fix(2e5)  # which must not narrow the formulation
    m.unit.insert(fitted)
    for point, m.cost.sense in zip(box(4, seed=2).tolist(), [pyo.minimize, pyo.maximize] * 2):
        m.pressure.fix(point[0])
        m.diameter.fix(point[1])
        assert optimum(m, "highs") == pytest.approx(
            fitted.predict([point])[0], abs=1e-6 * np.ptp(Y)
        )


@pytest.mark.slow
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("estimator", [network(), *TREES[1:4]], ids=name)
def test_scip_finds_the_optimum_of_a_dense_search(estimator, sense):
    fitted, m = clone(estimator).fit(X, Y), plant(None)
    m.unit.insert(from_sklearn(fitted))
    m.cost.sense = sense
    grid = np.stack(np.meshgrid(*np.linspace(LOWER, UPPER, 400).T), axis=-1).reshape(-1, 2)
    found, dense = optimum(m), sense * np.min(sense * fitted.predict(grid))
    assert -1e-6 <= sense * (dense - found) / np.ptp(Y) <= 2e-3
    assert fitted.predict([[m.pressure.value, m.diameter.value]])[0] == pytest.approx(
        found, abs=1e-5
    )


@pytest.mark.parametrize(
    ("options", "mixed_integer"),
    [
        ({"activation": "tanh"}, False),
        ({"activation": "logistic", "hidden_layer_sizes": (3, 3)}, True),
        ({"activation": "tanh", "loss": "poisson"}, False),
    ],
)
def test_an_inserted_network_is_continuous_and_exact_however_small(options, mixed_integer):
    inner = network().regressor[-1].set_params(**{"hidden_layer_sizes": (4,)} | options)
    small = preprocessing.StandardScaler(with_mean=False)
    fitted = TransformedTargetRegressor(make_pipeline(standard(), inner), transformer=small)
    fitted.fit(X, 1e-12 * (Y - 270))
    m = plant(None)
    m.unit.insert(fitted, mixed_integer=mixed_integer)
    m.pressure.fix(3e5)
    m.diameter.fix(0.004)
    m.cost.set_value(1e9 * m.unit.outputs["y"])
    assert not any(x.is_binary() for x in m.component_data_objects(pyo.Var))
    assert optimum(m, "pounce") == pytest.approx(1e9 * fitted.predict([[3e5, 0.004]])[0], rel=1e-6)


def test_a_whole_number_on_a_threshold_goes_the_trees_way():
    tree = DecisionTreeRegressor().fit([[1], [3], [5]], [0, 10, 20])  # which splits at 2 and 4
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(1, 5))
    value = from_sklearn(tree).expression([m.n], block=m)
    m.cost = pyo.Objective(expr=value - 6 * m.n, sense=pyo.maximize)
    assert optimum(m) == pytest.approx(max(tree.predict([[n]])[0] - 6 * n for n in range(1, 6)))


def test_a_value_is_rounded_to_single_precision_as_the_tree_does():
    points = 1e6 + np.linspace(0, 1, 300)[:, None]
    tree = DecisionTreeRegressor().fit(points[::40], np.arange(8))
    assert from_sklearn(tree).predict(points).tolist() == tree.predict(points).tolist()


def test_wider_bounds_cannot_leave_the_formulation_behind():
    m = plant(None)
    m.unit.insert(network().fit(X, Y))
    m.pressure.setub(None)
    m.cost.set_value(-m.pressure)
    assert optimum(m) == pytest.approx(-9e5)


def test_a_deep_smooth_network_is_solved_locally_and_verified():
    m = plant()
    fit = m.unit.fit(
        MLPRegressor(hidden_layer_sizes=(12, 12), activation="tanh", solver="lbfgs"), samples=70
    )
    assert fit.errors["r2"]["y"] > 0.95  # though neither inputs nor output are scaled
    assert optimum(m, "pounce") == pytest.approx(hills(*box(10**5).T).min(), abs=0.05 * np.ptp(Y))
    predicted = fit.predict({"pressure": m.pressure.value, "diameter": m.diameter.value})["y"][0]
    assert m.unit.verify().loc["y", "surrogate"] == pytest.approx(predicted, abs=1e-6)


def test_a_fitted_forest_is_the_one_that_scikit_learn_trains_and_is_saved_whole(tmp_path):
    m, forest = plant(log_scale=["pressure"]), ensemble.RandomForestRegressor(3)
    with pytest.warns(SurrogateWarning, match="poor"):
        fit = m.unit.fit(forest, samples=20)
    fit.save(tmp_path / "fit.json")
    loaded, samples = Fit.load(tmp_path / "fit.json"), fit.samples
    own = clone(forest).set_params(random_state=0).fit(samples[fit.inputs], samples["y"])
    points = pd.DataFrame(X, columns=fit.inputs)
    assert loaded.predict(points)["y"].tolist() == pytest.approx(own.predict(points))
    assert loaded.errors.equals(fit.errors) and "RandomForestRegressor" in str(loaded)
    assert optimum(m) <= own.predict(points).min() and not hasattr(forest, "estimators_")


def test_inputs_go_by_name_and_outputs_in_order():
    table = pd.DataFrame(X, columns=["pressure", "diameter"])[["diameter", "pressure"]]
    fitted = make_pipeline(standard(), linear_model.LinearRegression()).fit(
        table, X @ [[1e-5, 0], [0, -1e3]]
    )
    m = plant(None, outputs=("first", "second"))
    m.unit.insert(fitted)
    m.cost.set_value(m.unit.outputs["first"] + 10 * m.unit.outputs["second"])
    assert optimum(m) == pytest.approx(1 - 50)


def test_a_choice_gets_the_columns_of_its_labels():
    table = pd.DataFrame({"oil[b]": [1, 0, 1, 0], "oil[a]": [0, 1, 0, 1], "x": [0, 0, 1, 1]})
    m = pyo.ConcreteModel()
    m.oil, m.x = Choice(["a", "b"]), pyo.Var(bounds=(0, 1))
    m.unit = BlackBox(None, {"x": m.x, "oil": m.oil}, ["y"])
    m.unit.insert(DecisionTreeRegressor().fit(table, [3, 2, 1, 4]))
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    assert (optimum(m), m.oil.value) == (pytest.approx(1), "b") and m.x.value > 0.5


def test_a_trained_model_is_kept_by_fit_which_measures_its_errors():
    fitted = network().fit(X, Y)
    fit = plant().unit.fit(from_sklearn(fitted), samples=12)
    errors = fitted.predict(fit.samples[fit.inputs].to_numpy()) - fit.samples["y"]
    assert fit.errors["max_error"]["y"] == pytest.approx(errors.abs().max())
    with pytest.warns(SurrogateWarning, match="trains a copy anew"):
        plant().unit.fit(linear_model.Ridge().fit(X, Y), samples=5)


class Shifted(linear_model.Ridge):
    def predict(self, X):
        return super().predict(X) + 1


@pytest.mark.parametrize(
    ("estimator", "named"),
    [
        (KNeighborsRegressor(), "KNeighborsRegressor"),
        (Shifted(), "Shifted"),
        (linear_model.LogisticRegression(), "LogisticRegression"),
        (make_pipeline(PCA(), linear_model.Ridge()), "PCA"),
        (make_pipeline(preprocessing.MinMaxScaler(clip=True), linear_model.Ridge()), "clip=True"),
        (GaussianProcessRegressor(k.Matern(nu=0.7)), "nu=0.7"),
        (
            TransformedTargetRegressor(linear_model.Ridge(), func=np.sqrt, inverse_func=np.square),
            "inv",
        ),
        (MLPRegressor, "class MLPRegressor"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_unsupported_estimator_is_refused_before_any_simulation(estimator, named):
    m = plant(function := Counted(hills))
    for work in (from_sklearn, m.unit.fit):
        with pytest.raises(OptionError, match=f"{named}.*RandomForestRegressor"):
            work(estimator)
    assert not function.calls


@pytest.mark.parametrize(
    "estimator",
    [
        GaussianProcessRegressor(),
        make_pipeline(standard().fit(X), GaussianProcessRegressor()),
        TREES[1],
    ],
    ids=name,
)
def test_an_unfitted_estimator_is_refused(estimator):
    with pytest.raises(OptionError, match=r"Regressor\(.* is not fitted.*MLPRegressor"):
        from_sklearn(estimator)


@pytest.mark.parametrize("estimator", [network(), TREES[0]], ids=name)
def test_an_input_without_bounds_is_refused_by_name(estimator):
    m = plant(function := Counted(hills))
    m.diameter.setub(None)
    m.limit = pyo.Constraint(expr=m.diameter <= 0.005)  # enough to sample it
    with pytest.raises(ModelError, match=r"finite bounds on input .*diameter"):
        m.unit.insert(clone(estimator).fit(X, Y))
    with pytest.raises(ModelError, match=r"finite bounds on input .*diameter"):
        m.unit.fit(estimator)
    assert not function.calls and not hasattr(m.unit, "surrogate")


@pytest.mark.parametrize(
    ("inputs", "outputs", "message"),
    [
        (X[:, :1], Y, "trained on the inputs 1"),
        (pd.DataFrame(X, columns=["d", "p"]), Y, "under the same names"),
        (X, X, "has 2 outputs"),
    ],
    ids=["count", "names", "outputs"],
)
def test_a_model_of_something_else_is_refused(inputs, outputs, message):
    m, fitted = plant(function := Counted(hills)), linear_model.Ridge().fit(inputs, outputs)
    with pytest.raises((ModelError, OptionError), match=message):
        m.unit.insert(fitted)
    with pytest.raises(OptionError, match=message):
        m.unit.fit(from_sklearn(fitted))
    assert not function.calls


def test_an_estimator_that_predicts_otherwise_than_it_is_read_is_refused():
    fitted = linear_model.Ridge().fit(X, Y)
    fitted.predict = lambda points: 2 * linear_model.Ridge.predict(fitted, points)
    with pytest.raises(OptionError, match="would differ from its `predict`"):
        from_sklearn(fitted)


def test_a_file_holds_only_numbers_and_an_estimator_is_not_saved_as_it_is(tmp_path):
    with pytest.raises(DataError, match="from_sklearn"):
        models.save(linear_model.Ridge().fit(X, Y), tmp_path / "model.json")
    stored = ROOT / "tests/data/imported-v1.json"
    assert json.loads(stored.read_text())["version"] == 1
    predicted = Fit.load(stored).predict({"x": 2.5}).iloc[0].to_dict()
    assert predicted == pytest.approx(
        {"tree": 4, "line": 6, "process": 0.5985, "corrected": 1.197}, abs=1e-3
    )


def test_sparse_coefficients():
    fitted = linear_model.SGDRegressor(random_state=0).fit(X / UPPER, Y).sparsify()
    assert from_sklearn(fitted).predict(X / UPPER) == pytest.approx(fitted.predict(X / UPPER))
