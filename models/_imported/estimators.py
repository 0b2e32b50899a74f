"""Reading scikit-learn's estimators as steps. A subclass may predict otherwise, and is refused."""

from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np
from scipy import sparse
from sklearn import (
    compose,
    dummy,
    ensemble,
    linear_model,
    model_selection,
    pipeline,
    preprocessing,
    svm,
    tree,
)
from sklearn.base import is_regressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.neural_network import MLPRegressor

from pysurrogate._types import Array
from pysurrogate.errors import OptionError
from pysurrogate.models._imported import kernels
from pysurrogate.models._imported.steps import Layer, Monomials, Scaling, Step
from pysurrogate.models._imported.trees import Trees

SUPPORTED = (
    "MLPRegressor, DecisionTreeRegressor, RandomForestRegressor, ExtraTreesRegressor,"
    " GradientBoostingRegressor, HistGradientBoostingRegressor, the regressors of sklearn.linear_model"
    " and GaussianProcessRegressor; each alone, in a TransformedTargetRegressor or a grid search, or in"
    " a Pipeline after StandardScaler, MinMaxScaler, MaxAbsScaler, RobustScaler or PolynomialFeatures"
)
_SCALERS = (
    preprocessing.StandardScaler,
    preprocessing.MinMaxScaler,
    preprocessing.MaxAbsScaler,
    preprocessing.RobustScaler,
)
_SEARCHES = (model_selection.GridSearchCV, model_selection.RandomizedSearchCV)
_FORESTS = (ensemble.RandomForestRegressor, ensemble.ExtraTreesRegressor)
_SINGLE_TREES = (tree.DecisionTreeRegressor, tree.ExtraTreeRegressor)
TREES = (
    *_SINGLE_TREES,
    *_FORESTS,
    ensemble.GradientBoostingRegressor,
    ensemble.HistGradientBoostingRegressor,
)
_EXP = Layer(np.ones((1, 1)), np.zeros(1), "exp")
_INVERSES: list[tuple[Any, list[Step]]] = [
    (None, []),
    (np.exp, [_EXP]),
    (np.expm1, [_EXP, Scaling(np.ones(1), np.ones(1))]),
]


def refuse(cause: str) -> NoReturn:
    raise OptionError(
        f"{cause} Of scikit-learn's estimators, these can become algebra: {SUPPORTED}."
    )


def regressor_of(estimator: Any) -> Any:
    """Return the regressor inside the estimator, or raise if some part is unsupported."""
    kind = type(estimator)
    if kind is pipeline.Pipeline:
        for transformer in _transformers(estimator):
            _check_transformer(transformer, (*_SCALERS, preprocessing.PolynomialFeatures))
        return regressor_of(estimator[-1])
    if kind in _SEARCHES:
        return regressor_of(getattr(estimator, "best_estimator_", estimator.estimator))
    if kind is compose.TransformedTargetRegressor:
        if estimator.transformer is not None:
            _check_transformer(estimator.transformer, _SCALERS)
        if not any(estimator.inverse_func is known for known, _ in _INVERSES):
            refuse("A TransformedTargetRegressor's inverse_func must be numpy.exp or numpy.expm1.")
        is_default = estimator.regressor is None
        return regressor_of(linear_model.LinearRegression() if is_default else estimator.regressor)
    if not (kind in _READERS or _is_linear(estimator)):
        name = f"The class {estimator.__name__}" if isinstance(estimator, type) else kind.__name__
        refuse(f"{name} is not supported.")
    _check_settings(estimator)
    return estimator


def steps_of(estimator: Any, output: int) -> list[Step]:
    """Return what takes the inputs of a fitted, supported estimator to one of its outputs."""
    kind = type(estimator)
    if kind is pipeline.Pipeline:
        first = [step for each in _transformers(estimator) for step in _transformed(each)]
        return [*first, *steps_of(estimator[-1], output)]
    if kind in _SEARCHES:
        return steps_of(estimator.best_estimator_, output)
    if kind is compose.TransformedTargetRegressor:
        last = next(steps for known, steps in _INVERSES if known is estimator.inverse_func)
        if estimator.transformer is not None:
            last = [_scaling(estimator.transformer_).inverse(output)]
        return [*steps_of(estimator.regressor_, output), *last]
    return _READERS.get(kind, _linear)(estimator, output)


def first_step(estimator: Any) -> Any:
    """Return the part of an estimator that gets its inputs, and so knows their number and names."""
    if type(estimator) is pipeline.Pipeline:
        return first_step([*_transformers(estimator), estimator[-1]][0])
    if type(estimator) in _SEARCHES:
        return first_step(estimator.best_estimator_)
    if type(estimator) is compose.TransformedTargetRegressor:
        return first_step(estimator.regressor_)
    return estimator


def _check_settings(estimator: Any) -> None:
    name = type(estimator).__name__
    if getattr(estimator, "init", None) not in (None, "zero"):
        refuse(f"{name} with an estimator as `init` is not supported.")
    if np.any(getattr(estimator, "is_categorical_", None)):
        refuse(f"{name} with categorical features is not supported.")
    if type(estimator) is GaussianProcessRegressor and estimator.kernel is not None:
        try:
            kernels.described(estimator.kernel)
        except kernels.UnknownKernel as unknown:
            refuse(f"The kernel {unknown} of {name} is none of {kernels.SUPPORTED}.")


def _transformers(steps: Any) -> list[Any]:
    own = (step for _, step in steps.steps[:-1] if step not in (None, "passthrough"))
    return list(own)


def _check_transformer(transformer: Any, known: tuple[type, ...]) -> None:
    if type(transformer) not in known or getattr(transformer, "clip", False):
        clipped = " with clip=True" if type(transformer) in known else ""
        refuse(f"{type(transformer).__name__}{clipped} is not supported.")


def _transformed(transformer: Any) -> list[Step]:
    is_scaler = type(transformer) in _SCALERS
    return [_scaling(transformer) if is_scaler else Monomials(transformer.powers_)]


def _scaling(scaler: Any) -> Scaling:
    if type(scaler) is preprocessing.MinMaxScaler:
        return Scaling(-scaler.min_ / scaler.scale_, 1 / scaler.scale_)
    # A StandardScaler has a mean even if it does not use it.
    offsets = (
        scaler.mean_ if getattr(scaler, "with_mean", False) else getattr(scaler, "center_", None)
    )
    ones = np.ones(scaler.n_features_in_)
    return Scaling(
        ones * (0 if offsets is None else offsets),
        ones * (1 if scaler.scale_ is None else scaler.scale_),
    )


def _is_linear(estimator: Any) -> bool:
    kind = type(estimator)
    is_own = (
        kind.__module__.startswith("sklearn.linear_model.") and kind.__name__ != "RANSACRegressor"
    )
    return kind is svm.LinearSVR or (is_own and is_regressor(estimator))


def _link(loss: Any) -> list[Step]:
    return [_EXP] if type(getattr(loss, "link", None)).__name__ == "LogLink" else []


def _linear(model: Any, output: int) -> list[Step]:
    weights = model.coef_.toarray() if sparse.issparse(model.coef_) else model.coef_
    weights = np.atleast_2d(weights).astype(float)
    biases = np.broadcast_to(model.intercept_, len(weights)).astype(float)
    return [
        Layer(weights[[output]].T, biases[[output]]),
        *_link(getattr(model, "_base_loss", None)),
    ]


def _network(model: Any, output: int) -> list[Step]:
    *hidden, (weights, biases) = (
        (w.astype(float), b.astype(float)) for w, b in zip(model.coefs_, model.intercepts_)
    )
    layers = [Layer(*own, model.activation, k < len(hidden)) for k, own in enumerate(hidden, 1)]
    return [*layers, Layer(weights[:, [output]], biases[[output]], model.out_activation_)]


def _process(model: Any, output: int) -> list[Step]:
    weights = model.alpha_.reshape(len(model.alpha_), -1)
    level, spread = (
        np.broadcast_to(each, weights.shape[1])[[output]]
        for each in (model._y_train_mean, model._y_train_std)
    )
    centres = np.asarray(model.X_train_, dtype=float)
    process = kernels.Process(kernels.described(model.kernel_), centres, weights[:, output])
    return [process, Layer(spread[:, None], level)]


def _forest(model: Any, output: int) -> list[Step]:
    members = getattr(model, "estimators_", [model])
    return [_joined((_nodes(each.tree_, output, 1 / len(members)) for each in members), 0.0)]


def _boosted(model: Any, output: int) -> list[Step]:
    start = model.init_.constant_.item() if isinstance(model.init_, dummy.DummyRegressor) else 0.0
    return [
        _joined((_nodes(m.tree_, 0, model.learning_rate) for m in model.estimators_[:, 0]), start)
    ]


def _binned(model: Any, output: int) -> list[Step]:
    trees = (
        (
            nodes["feature_idx"],
            nodes["num_threshold"],
            np.where(nodes["is_leaf"], -1, nodes["left"].astype(int)),
            nodes["right"].astype(int),
            nodes["value"],
        )
        for nodes in (predictor.nodes for (predictor,) in model._predictors)
    )
    return [_joined(trees, model._baseline_prediction.item()), *_link(model._loss)]


def _nodes(own: Any, output: int, weight: float) -> tuple[Array, ...]:
    """These trees round a value to single precision before they compare it."""
    below = own.threshold.astype(np.float32)
    below = np.where(below > own.threshold, np.nextafter(below, np.float32(-np.inf)), below)
    edges = (below.astype(float) + np.nextafter(below, np.float32(np.inf))) / 2
    values = weight * own.value[:, output, 0]
    return own.feature, edges, own.children_left, own.children_right, values


def _joined(trees: Iterable[tuple[Array, ...]], constant: float) -> Trees:
    parts = list(zip(*trees))
    sizes = list(map(len, parts[0]))
    roots = np.cumsum([0, *sizes[:-1]])
    (columns, thresholds, left, right, values) = map(np.concatenate, parts)
    shifts = roots.repeat(sizes)
    left, right = (np.where(left < 0, -1, side + shifts) for side in (left, right))
    return Trees(roots, columns.astype(int), thresholds, left, right, values, float(constant))


_READERS: dict[type, Callable[[Any, int], list[Step]]] = {
    MLPRegressor: _network,
    GaussianProcessRegressor: _process,
    ensemble.GradientBoostingRegressor: _boosted,
    ensemble.HistGradientBoostingRegressor: _binned,
    **dict.fromkeys((*_SINGLE_TREES, *_FORESTS), _forest),
}
