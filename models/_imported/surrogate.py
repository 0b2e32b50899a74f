"""The surrogate that an imported model's steps make up."""

import copy
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import validate_data

from pysurrogate._types import Array, Record
from pysurrogate.errors import OptionError
from pysurrogate.models._base import Surrogate
from pysurrogate.models._imported.kernels import Process
from pysurrogate.models._imported.steps import Layer, Monomials, Scaling, Selection, Step
from pysurrogate.models._imported.trees import Trees
from pysurrogate.models._operations import OnBlock, Operations

_KINDS = {kind.__name__: kind for kind in (Layer, Monomials, Process, Scaling, Selection, Trees)}


class Imported(Surrogate):
    """A trained model, which `source` describes. `fit` only notes its errors on the samples."""

    _state = ("steps_", "errors_")
    _is_trained = True
    steps_: list[tuple[str, Record]]
    n_features_in_: int

    def __init__(self, source: str = "") -> None:
        self.source = source

    @classmethod
    def of(cls, source: str, steps: Sequence[Step], inputs: int, names: Any = None) -> Self:
        model = cls(source)
        model.steps_, model.n_features_in_ = list(map(_stored, steps)), inputs
        if names is not None:
            model.feature_names_in_ = np.array(names, dtype=object)
        model._clear_samples()
        return model

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        if hasattr(X, "columns"):
            self._name_inputs(list(X.columns))
        self.samples_, self.values_ = validate_data(
            self, X, y, y_numeric=True, dtype=float, reset=False
        )
        self.errors_ = self.values_ - self._predict(self.samples_)
        return self

    def over(self, names: Sequence[str], by_position: bool = False) -> Self:
        """Return the same model of these inputs. They go by position unless it has names of its own."""
        model = self.__sklearn_clone__()
        model._name_inputs(list(names), by_position)
        return model

    def __repr__(self, N_CHAR_MAX: int = 0) -> str:
        return self.source

    def __sklearn_clone__(self) -> Self:
        return copy.copy(self)

    @property
    def _needs_binaries(self) -> bool:  # type: ignore[override]
        """Without them, a network's many kinks defeat a local solver and slow a global one."""
        return any(
            isinstance(step, Trees) or getattr(step, "activation", "") == "relu"
            for step in self._steps
        )

    @cached_property
    def _steps(self) -> list[Step]:
        return [_KINDS[kind](**fields) for kind, fields in self.steps_]

    def _name_inputs(self, names: list[str], by_position: bool = False) -> None:
        own = list(getattr(self, "feature_names_in_", ()))
        if own and set(own) <= set(names):
            places = np.array(list(map(names.index, own)))
            if own != names:
                self.steps_ = [_stored(Selection(places)), *self.steps_]
            self.__dict__.pop("_steps", None)
        elif len(names) != self.n_features_in_ or (
            own and (not by_position or set(own) & set(names))
        ):
            raise OptionError(
                f"{self} was trained on the inputs {own or self.n_features_in_}, but would be given"
                f" {names}. Give the unit the same inputs{', under the same names' if own else ''}."
            )
        self.feature_names_in_, self.n_features_in_ = np.array(names, dtype=object), len(names)
        self._clear_samples()

    def _clear_samples(self) -> None:
        self.samples_, self.values_, self.errors_ = np.empty((3, 0))
        self._set_scales()

    def _set_scales(self) -> None:
        self.samples_ = self.samples_.reshape(-1, self.n_features_in_)  # no samples have no shape
        self._keep_units()

    def _predict(self, points: Array) -> Array:
        return reduce(lambda table, step: step.on_arrays(table), self._steps, points)[:, 0]

    def _formula(self, inputs: list[Any], operations: Operations) -> Any:
        if isinstance(operations, OnBlock) and self._needs_binaries:
            operations = exact = operations.exact()
            names = getattr(self, "feature_names_in_", [None] * len(inputs))
            inputs = [exact.bounded(x, name, self) for x, name in zip(inputs, names)]
        for step in self._steps:
            inputs = step.as_algebra(inputs, operations)
        return inputs[0]

    def _held_out_errors(self) -> Array:
        return self.errors_


def _stored(step: Step) -> tuple[str, Record]:
    return type(step).__name__, dict(vars(step))
