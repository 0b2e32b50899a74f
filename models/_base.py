"""What all surrogates share: validation, scaling, algebra and cross-validation."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.expr.numvalue import NumericValue
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from pysurrogate._types import Array, FilePath, Record
from pysurrogate.errors import DataError, OptionError, _counted, _unknown
from pysurrogate.models import _saving
from pysurrogate.models._operations import ALGEBRA, ARRAYS, MixedInteger, Operations

_FOLDS = 5
SHARED_STATE = ("n_features_in_", "feature_names_in_", "samples_", "values_")


class Surrogate(RegressorMixin, BaseEstimator):
    """The base of all surrogates.

    A subclass writes `_fit` and `_formula`, both on inputs and an output scaled to [0, 1], and
    lists in `_state` the attributes that `_fit` sets.
    """

    _state: ClassVar[tuple[str, ...]] = ()
    _most_points: ClassVar[float] = np.inf
    _is_trained: ClassVar[bool] = False  # elsewhere, so that no sample changes it
    _needs_binaries = False  # on a block, and so bounds on its inputs

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model to inputs `X`, one row a sample, and outputs `y`."""
        inputs, output = validate_data(self, X, y, y_numeric=True, dtype=float)
        output = output.astype(float)
        self._check_options()
        self._check_size(len(inputs), int(np.count_nonzero(np.ptp(inputs, axis=0))))
        self.samples_, self.values_ = inputs.copy(), output
        self._set_scales()
        self._fit(self._scaled(inputs), (output - self._level) / self._spread)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Return the prediction for each row of `X`."""
        points = self._checked(X)
        return self._level + self._spread * self._predict(points)

    def expression(self, variables: Any, *, block: Any = None) -> Any:
        """Return `predict` as a Pyomo expression of `variables`, in the user's units.

        `variables` is a list, a dict or an indexed `Var`. With `block`, each hinge and other kink
        is written exactly with a binary variable, which is added to that block. Trees need one.
        """
        check_is_fitted(self)
        operations = ALGEBRA if block is None else MixedInteger(block)
        return self._expression(self._ordered(variables), operations)

    def cross_validate(self) -> Array:
        """Return, for each sample, the prediction of a fit that has not seen it.

        This is leave-one-out in closed form where one exists, and five-fold otherwise.
        """
        check_is_fitted(self)
        return self.values_ - self._spread * self._held_out_errors()

    def save(self, path: FilePath) -> None:
        """Write the fitted surrogate to `path` as JSON, for `pysurrogate.models.load`."""
        check_is_fitted(self)
        _saving.write(path, {"model": self})

    def points_needed(self, inputs: int) -> int:
        """Return how many samples determine this model over so many varying inputs."""
        return 2

    def _check_options(self) -> None:
        """Raise `OptionError` if a constructor argument is unusable."""

    def _fit(self, points: Array, targets: Array) -> None:
        raise NotImplementedError

    def _formula(self, inputs: list[Any], operations: Operations) -> Any:
        raise NotImplementedError

    def _predict(self, points: Array) -> Array:
        return np.zeros(len(points)) + self._formula(list(points.T), ARRAYS)

    def _expression(self, variables: list[Any], operations: Operations) -> Any:
        scaled = [
            (variable - origin) / width if origin or width != 1 else variable
            for variable, origin, width in zip(
                variables, self._origin.tolist(), self._width.tolist()
            )
        ]
        return self._level + self._spread * self._formula(scaled, operations)

    def _held_out_errors(self) -> Array:
        errors = np.full(len(self.values_), np.inf)
        group = np.unique(self.samples_, axis=0, return_inverse=True)[1]
        folds = np.random.default_rng(0).permutation(group.max() + 1)[group] % _FOLDS
        for fold in np.unique(folds):
            held = folds == fold
            try:
                model = clone(self).fit(self._named(self.samples_[~held]), self.values_[~held])
            except ValueError:  # too few samples remain
                continue
            errors[held] = self.values_[held] - model.predict(self._named(self.samples_[held]))
        return errors / self._spread

    def _settings(self, inputs: int) -> Record:
        """Return the constructor's arguments as they are saved."""
        return self.get_params(deep=False)

    def _saved(self, inputs: int) -> Record:
        name = type(self).__name__
        if not type(self).__module__.startswith("pysurrogate.models."):
            raise DataError(f"{name} cannot be saved: only pysurrogate's own models can.")
        state = {
            key: getattr(self, key) for key in SHARED_STATE + self._state if hasattr(self, key)
        }
        settings = _saving.encode(self._settings(inputs), inputs)
        return {"class": name, "settings": settings, "state": _saving.encode(state, inputs)}

    def _set_scales(self) -> None:
        width = np.ptp(self.samples_, axis=0)
        self._origin, self._width = self.samples_.min(axis=0), np.where(width > 0, width, 1.0)
        self._level, self._spread = float(self.values_.min()), float(np.ptp(self.values_)) or 1.0

    def _keep_units(self) -> None:
        """Set scales that change nothing, for a model that works in the user's units."""
        self._origin, self._width = np.zeros(self.n_features_in_), np.ones(self.n_features_in_)
        self._level, self._spread = 0.0, 1.0

    def _scaled(self, inputs: Array) -> Array:
        return (inputs - self._origin) / self._width

    def _checked(self, X: ArrayLike) -> Array:
        plain = (
            type(X) is np.ndarray and X.dtype == float and not hasattr(self, "feature_names_in_")
        )
        if (
            plain
            and np.shape(X)[1:] == (getattr(self, "n_features_in_", None),)
            and np.isfinite(X).all()
        ):
            return self._scaled(np.asarray(X))  # searches predict too often for the full check
        check_is_fitted(self)
        return self._scaled(validate_data(self, X, reset=False, dtype=float))

    def _named(self, inputs: Array) -> Any:
        """Return `inputs` under the column names that this model was fitted with, if any."""
        if not hasattr(self, "feature_names_in_"):
            return inputs
        import pandas as pd  # noqa: PLC0415 - slow to import, and arrays do not need it

        return pd.DataFrame(inputs, columns=self.feature_names_in_)

    def _ordered(self, variables: Any) -> list[Any]:
        if isinstance(variables, Mapping) and hasattr(self, "feature_names_in_"):
            if missing := [name for name in self.feature_names_in_ if name not in variables]:
                raise OptionError(f"The expression of {self} lacks the variables {missing}.")
            variables = [variables[name] for name in self.feature_names_in_]
        ordered = list(variables.values() if hasattr(variables, "values") else variables)
        if len(ordered) != self.n_features_in_:
            raise OptionError(
                f"{self} was fitted on {self.n_features_in_} inputs, "
                f"but its expression was given {len(ordered)} variables."
            )
        return [v if isinstance(v, NumericValue) else float(v) for v in ordered]

    def _check_size(self, points: int, inputs: int) -> None:
        needed = max(2, self.points_needed(inputs))
        if points < needed:
            raise DataError(
                f"{self} needs {needed} samples for {inputs} varying inputs, "
                f"but got {_counted(points, 'sample')}."
            )
        if points > self._most_points:
            raise DataError(f"There are {points} samples, but {self._too_many()}")

    def _too_many(self) -> str:
        return (
            f"{self} takes at most {self._most_points} samples. Fit a subset, or use Polynomial or"
            " MARS."
        )

    def _check_choice(self, name: str, choices: Collection[str]) -> None:
        value = getattr(self, name)
        if not isinstance(value, str) or value not in choices:
            raise OptionError(f"{type(self).__name__}: {_unknown(name, value, choices)}")

    def _check_number(
        self, name: str, least: float, most: float = np.inf, whole: bool = False
    ) -> None:
        value = getattr(self, name)
        kinds = (int, np.integer) if whole else (int, float, np.integer, np.floating)
        if not isinstance(value, kinds) or not least <= value <= most:
            raise OptionError(
                f"{type(self).__name__}: {name} must be a {'whole ' if whole else ''}number "
                f"from {least} to {most}, not {value!r}."
            )
