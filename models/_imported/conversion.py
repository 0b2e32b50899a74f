"""`from_sklearn`, and the surrogate that trains a scikit-learn estimator on a unit's samples."""

import contextlib
import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.utils.validation import check_is_fitted

from pysurrogate._types import Array, Record
from pysurrogate.errors import DataError, OptionError, _counted, _warn
from pysurrogate.models._base import Surrogate
from pysurrogate.models._imported.estimators import (
    TREES,
    first_step,
    refuse,
    regressor_of,
    steps_of,
)
from pysurrogate.models._imported.kernels import Process
from pysurrogate.models._imported.steps import Scaling, Step
from pysurrogate.models._imported.surrogate import Imported
from pysurrogate.models._imported.trees import Trees
from pysurrogate.models._operations import Operations

_PROBES = 50
_EXACT, _WRONG = 1e-6, 1e-2  # of the range: differences from `predict` that get a warning, an error


def from_sklearn(fitted: Any, output: int | None = None) -> Surrogate:
    """Return a fitted scikit-learn regressor or pipeline as a surrogate, which holds only its numbers.

    Of an estimator with several outputs, `output` is the position of the one to take.
    """
    if isinstance(fitted, Surrogate):
        check_is_fitted(fitted)
        return fitted
    count, name = output_count(fitted), _described(fitted)
    if not (output in range(count) or (output is None and count == 1)):
        raise OptionError(
            f"{name} has {_counted(count, 'output')}, so `output` must be a position from 0 to"
            f" {count - 1}, not {output!r}."
        )
    steps, first = steps_of(fitted, output or 0), first_step(fitted)
    model = Imported.of(
        name, steps, first.n_features_in_, getattr(first, "feature_names_in_", None)
    )
    points = _probes(steps, first.n_features_in_)
    with np.errstate(all="ignore"):
        _compare(name, model._predict(points), _predicted(fitted, points)[:, output or 0])
    return model


def output_count(fitted: Any) -> int:
    """Return how many outputs the estimator has, or raise if it is unsupported or not fitted."""
    regressor_of(fitted)
    if not is_fitted(fitted):
        refuse(
            f"{_described(fitted)} is not fitted. Fit it, or give it to a unit's `fit` as `model`."
        )
    return _predicted(fitted, np.zeros((1, first_step(fitted).n_features_in_))).shape[1]


def is_fitted(estimator: Any) -> bool:
    """A Gaussian process predicts unfitted too, and so passes scikit-learn's own check."""
    with contextlib.suppress(NotFittedError):
        check_is_fitted(estimator)
        last = getattr(estimator, "_final_estimator", estimator)
        return all(hasattr(first_step(part), "n_features_in_") for part in (estimator, last))
    return False


class Trained(Surrogate):
    """Trains a copy of `estimator`, seeded if it has no seed. It is saved as what it has learnt.

    A network's defaults suit only standardised values, as do those of a Gaussian process without a
    kernel, so these get such values. All else is trained on the user's own.
    """

    def __init__(self, estimator: Any = None) -> None:
        self.estimator = estimator

    @classmethod
    def of(cls, estimator: Any) -> Self:
        """Return it for a supported estimator, with a warning if that is trained already."""
        regressor_of(estimator)
        if is_fitted(estimator):
            _warn(
                f"{_described(estimator)} is trained already, but `fit` trains a copy anew. To keep"
                " what it has learnt, give it to the unit's `insert`, or from_sklearn(it) to `fit`."
            )
        return cls(estimator)

    def __repr__(self, N_CHAR_MAX: int = 0) -> str:
        return _described(self.estimator)

    @property
    def _needs_binaries(self) -> bool:  # type: ignore[override]
        inner = regressor_of(self.estimator)
        return type(inner) in TREES or getattr(inner, "activation", "") == "relu"

    def _check_options(self) -> None:
        try:
            regressor_of(self.estimator)._validate_params()
        except ValueError as error:
            raise OptionError(str(error)) from None

    def _set_scales(self) -> None:
        self._keep_units()

    def _fit(self, points: Array, targets: Array) -> None:
        estimator, inner = clone(self.estimator), regressor_of(self.estimator)
        unseeded = (
            n for n, v in estimator.get_params().items() if n.endswith("random_state") and v is None
        )
        estimator.set_params(**dict.fromkeys(unseeded, 0))
        is_standardised = (
            type(inner) is MLPRegressor and getattr(inner, "loss", "") != "poisson"
        ) or (type(inner) is GaussianProcessRegressor and inner.kernel is None)
        is_standardised &= getattr(estimator, "func", None) is None  # a logarithm needs its sign
        first, last = (_standardising(each, is_standardised) for each in (points, targets[:, None]))
        try:
            estimator.fit(first.on_arrays(points), last.on_arrays(targets[:, None])[:, 0])
        except ValueError as error:
            raise DataError(f"{self} cannot be trained on these samples: {error}") from error
        steps = from_sklearn(estimator)._steps
        steps = [first, *steps, last.inverse()] if is_standardised else steps
        names = getattr(self, "feature_names_in_", None)
        self.model_ = Imported.of(repr(self), steps, points.shape[1], names)

    def _predict(self, points: Array) -> Array:
        return self.model_._predict(points)

    def _formula(self, inputs: list[Any], operations: Operations) -> Any:
        return self.model_._formula(inputs, operations)

    def _held_out_errors(self) -> Array:
        if not len(self.model_.errors_):
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                self.model_.errors_ = super()._held_out_errors()
        return self.model_.errors_

    def _saved(self, inputs: int) -> Record:
        if not hasattr(self, "model_"):  # the setting of a model that holds a fitted copy
            return Imported(repr(self))._saved(inputs)
        self._held_out_errors()  # which nothing could find later
        self.model_.samples_, self.model_.values_ = self.samples_, self.values_
        return self.model_._saved(inputs)


def _described(estimator: Any) -> str:
    return " ".join(repr(estimator).split())


def _standardising(table: Array, is_wanted: bool) -> Scaling:
    spreads = np.where(np.ptp(table, axis=0) * is_wanted > 0, table.std(axis=0), 1)
    return Scaling(table.mean(axis=0) * is_wanted, spreads)


def _predicted(fitted: Any, points: Array) -> Array:
    with warnings.catch_warnings(action="ignore"):  # of missing column names
        return np.reshape(fitted.predict(points), (len(points), -1))


def _probes(steps: list[Step], inputs: int) -> Array:
    """Return points at which the model varies, as far as its steps tell."""
    rng, scalings = np.random.default_rng(0), []
    points = rng.normal(size=(_PROBES, inputs))
    for step in steps:
        if isinstance(step, Process):
            points = step.centres[rng.integers(len(step.centres), size=(2, _PROBES))].mean(axis=0)
        elif isinstance(step, Trees):
            for column in range(inputs):
                own = step.thresholds[(step.columns == column) & np.isfinite(step.thresholds)]
                points[:, column] = (
                    rng.uniform(own.min(), own.max() + 1e-9, _PROBES) if len(own) else 0
                )
        if not isinstance(step, Scaling):
            break
        scalings.append(step)
    for scaling in reversed(scalings):
        points = scaling.inverse().on_arrays(points)
    return points


def _compare(name: str, ours: Array, theirs: Array) -> None:
    """Some of what is read is private to scikit-learn, and another version may mean it otherwise."""
    ours, theirs = (each[np.isfinite(theirs)] for each in (ours, theirs))
    size = np.ptp(theirs) + 1e-6 * np.abs(theirs).max() if len(theirs) else 0
    # A few probes may lie on a tree's thresholds.
    gap = np.quantile(np.abs(ours - theirs), 0.9) / size if size else 0
    if not gap <= _WRONG:
        refuse(f"The algebra of {name} would differ from its `predict` by {gap:.0%} of the range.")
    if gap > _EXACT:
        message = (
            f"The algebra of {name} differs from its `predict` by {gap:.1g} of the range, as its terms"
            " nearly cancel and both are rounded. Train it with a larger `alpha`, or on scaled inputs."
        )
        _warn(message, stacklevel=3)
