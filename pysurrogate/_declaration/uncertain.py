"""`Uncertain`: a parameter that varies from draw to draw, and the reading of what describes it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.base.param import IndexedParam, Param, ParamData, ScalarParam

from pysurrogate._declaration.arrays import Field, Mismatch, key_in_name, key_text
from pysurrogate._declaration.laws import Curve, Discrete, Interval, Law, Normal, Rows
from pysurrogate.errors import ModelError, _listed, _unknown

Share = tuple[Law, int]  # a law, and which of its columns is meant

_SAMPLED = 2**18  # rows that stand for a joint distribution: far more than any estimate draws
_NAMED = 5  # labels in a message
_SYMMETRY = 1e-6  # of a correlation, which a file may have rounded
_KINDS = "a SciPy distribution, a table of samples, or bounds=(lower, upper)"


class Uncertain(Param):
    """`Uncertain(law)`: a parameter whose value is not known when the design is decided.

    `law` is a SciPy distribution or a table of samples. `Uncertain(bounds=(lower, upper))` gives only
    a range. Objectives and inequalities use what depends on it through the statistics of `risk`.

    Index sets may come first. One distribution or pair of bounds then holds for each element alone,
    and a dict gives each its own. A joint distribution, a table with a column for each element, or a
    calibration's `run.covariance` ties the elements together, and needs no index set.

    Its value is the nominal one: the median, or the middle of the bounds, unless `initialize` gives
    another. `units` and `doc` are as for any `Param`.
    """

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        if cls is not Uncertain:
            return super().__new__(cls)
        sets, _ = _split(arguments, options)
        return super().__new__(IndexedUncertain if sets else ScalarUncertain)

    def __init__(self, *arguments: Any, **options: Any) -> None:
        known = ("bounds", "initialize", "units", "doc", "name")
        for name in options.keys() - set(known):
            raise ModelError(_unknown("Uncertain argument", name, known))
        sets, self._given = _split(arguments, options)
        self._are_bounds = options.pop("bounds", None) is not None
        self._shares: dict[Any, Share] = {}
        Param.__init__(self, *sets, mutable=True, **options)

    def construct(self, data: Any = None) -> None:
        if self._constructed:
            return
        super().construct(data)
        indices = list(self.index_set())
        started = {i: self._data[i].value for i in indices if self._has_value(i)}
        try:
            shares = self._read(indices, started)
        except (Mismatch, _Unusable) as fault:
            raise ModelError(f"Uncertain '{self.name}' is given {fault}.") from None
        self._shares, self._given = dict(zip(indices, shares)), None
        for index, (law, column) in self._shares.items():
            if index not in started:
                self[index] = float(law.nominal[column])

    def _has_value(self, index: Any) -> bool:
        return index in self._data and self._data[index]._value is not Param.NoValue

    def _read(self, indices: list[Any], started: Mapping[Any, float]) -> list[Share]:
        field, given = Field.over(self.name, indices, (len(indices),)), self._given
        if isinstance(given, Mapping):
            entries = field.in_order(field.by_index(given) or {})
            read = _intervals if self._are_bounds else _shares
            return [read(entry, 1)[0] for entry in entries]
        if self._are_bounds:
            return _intervals(given, len(indices))
        if hasattr(given, "columns"):
            labels = _columns(given, field) if self.is_indexed() else list(given.columns)
            if not _is_covariance(given):
                return _shares(given[labels], len(indices))
            means = given.attrs.get("values", {}) | {
                label: started[index] for label, index in zip(labels, indices) if index in started
            }
            if lacking := [str(label) for label in labels if label not in means]:
                raise _Unusable(
                    f"a covariance, but no mean of {_listed(lacking, _NAMED)}. Give `initialize`"
                )
            mean = [means[label] for label in labels]
            return _joined(_normal(mean, given.loc[labels, labels], labels), len(indices))
        return _shares(given, len(indices))


class ScalarUncertain(ScalarParam, Uncertain):
    """An `Uncertain` without index sets."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        ParamData.__init__(self, component=self)
        Uncertain.__init__(self, *arguments, **options)
        self._index = None


class IndexedUncertain(IndexedParam, Uncertain):
    """An `Uncertain` with one value for each index."""


def share_of(component: Any) -> Share | None:
    """Return the law of an uncertain value, or `None` for any other component."""
    owner = component.parent_component() if isinstance(component, ParamData) else None
    return owner._shares[component.index()] if isinstance(owner, Uncertain) else None


class _Unusable(ValueError):
    """Its text is what was given."""


def _split(arguments: Sequence[Any], options: Mapping[str, Any]) -> tuple[list[Any], Any]:
    """Return the index sets, which a joint law may imply, and the law or the bounds."""
    if options.get("bounds") is not None:
        if arguments and _is_distribution(arguments[-1]):
            raise ModelError(
                "Uncertain takes a distribution or bounds, but not both. For a distribution with"
                " bounds, use one such as scipy.stats.truncnorm."
            )
        return list(arguments), options["bounds"]
    if not arguments:
        raise ModelError(f"Uncertain needs {_KINDS}.")
    *sets, given = arguments
    if sets:
        return sets, given
    if hasattr(given, "columns") or isinstance(given, Mapping):
        return [list(given.keys())], given
    if _is_distribution(given):
        width = getattr(given, "dim", getattr(given, "d", None))
        width = len(given.alpha) if hasattr(given, "alpha") else width
        if width is None and np.ndim(lower := _support(given)):
            width = len(lower)
    else:
        is_table = isinstance(given, list | tuple | np.ndarray) and len(given) and np.ndim(given[0])
        width = len(given[0]) if is_table else None
    return [] if width is None else [range(width)], given


def _is_distribution(given: Any) -> bool:
    return any(hasattr(given, name) for name in ("rvs", "icdf")) or hasattr(given, "evaluate")


def _support(distribution: Any) -> Any:
    try:
        return distribution.support()[0]
    except (AttributeError, TypeError):
        return 0.0  # whoever reads it says what is wrong


def _shares(given: Any, count: int) -> list[Share]:
    """Return the laws of so many values."""
    if not _is_distribution(given):
        return _joined(Rows.of_samples(_table(given)), count)
    if hasattr(given, "cov_object"):
        return _joined(_normal(given.mean, given.cov, range(given.dim)), count)
    if hasattr(given, "support"):
        return [(law, 0) for law in _marginals(given, count)]
    if hasattr(given, "resample"):  # a kernel density
        table = given.resample(_SAMPLED, seed=0).T
    else:
        table = np.reshape(given.rvs(_SAMPLED, random_state=0), (_SAMPLED, -1))
    return _joined(Rows(table, np.arange(1, _SAMPLED + 1) / _SAMPLED, is_whole=False), count)


def _joined(law: Law, count: int) -> list[Share]:
    if (width := len(law.nominal)) != count:
        raise _Unusable(f"a law or a table of {width} columns, but has {count} elements")
    return [(law, column) for column in range(count)]


def _marginals(distribution: Any, count: int) -> list[Law]:
    """Return independent laws. A distribution's arguments may be arrays, with one for each."""
    try:
        lower = np.asarray(distribution.support()[0])
    except TypeError:
        raise _Unusable("a distribution without its arguments, as in lognorm(0.2)") from None
    if np.isnan(lower).any():
        raise _Unusable("a distribution with impossible arguments, such as a scale below zero")
    if not lower.ndim:
        law = _marginal(distribution)
        return [replace(law) for _ in range(count)]
    if lower.shape != (count,) or not hasattr(distribution, "dist"):
        raise _Unusable(
            f"{lower.size} distributions in one for its {count} elements. Give a dict by index"
        )
    arguments = [np.broadcast_to(each, count) for each in distribution.args]
    keywords = {name: np.broadcast_to(each, count) for name, each in distribution.kwds.items()}
    return [
        _marginal(
            distribution.dist(*(a[k] for a in arguments), **{n: a[k] for n, a in keywords.items()})
        )
        for k in range(count)
    ]


def _marginal(distribution: Any) -> Law:
    if hasattr(distribution, "icdf"):  # these all have a `pmf`
        is_discrete = distribution.pmf(distribution.icdf(0.5)) > 0
    else:
        is_discrete = hasattr(getattr(distribution, "dist", distribution), "pmf")
    return Discrete.of(distribution) if is_discrete else Curve.of(distribution)


def _normal(mean: Any, covariance: Any, labels: Sequence[Any]) -> Normal:
    """Factorise the correlations, as the values' sizes may lie many decades apart."""
    covariance = np.array(covariance, dtype=float)
    if lacking := [
        str(x) for x, own in zip(labels, covariance.diagonal()) if not 0 <= own < np.inf
    ]:
        raise _Unusable(
            f"a covariance without a variance of {_listed(lacking, _NAMED)}. Leave those out"
        )
    errors = np.sqrt(covariance.diagonal())
    sizes = np.where(errors > 0, errors, 1)
    correlations = covariance / np.outer(sizes, sizes)
    is_symmetric = np.allclose(correlations, correlations.T, rtol=0, atol=_SYMMETRY)
    variances, axes = np.linalg.eigh(correlations if is_symmetric else -np.eye(len(sizes)))
    if variances.min() < -_SYMMETRY * len(sizes):
        raise _Unusable("a covariance that is not symmetric and positive semidefinite")
    factor = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
    return Normal(np.array(mean, dtype=float), errors[:, None] * factor)


def _table(given: Any) -> Any:
    if isinstance(given, tuple) and len(given) == 2 and not np.ndim(given[0]):
        raise _Unusable(f"the pair {given}. Write bounds={given}, or give samples as a list")
    try:
        table = np.array(given, dtype=float)
    except (TypeError, ValueError) as fault:
        raise _Unusable(f"something that is not {_KINDS}: {fault}") from None
    if table.ndim not in (1, 2) or not table.size:
        raise _Unusable(f"{'no samples' if table.ndim else repr(given)}, but needs {_KINDS}")
    table = table.reshape(len(table), -1)
    if len(bad := np.flatnonzero(~np.isfinite(table).all(axis=1))):
        rows = _listed(list(map(str, bad)), _NAMED)
        raise _Unusable(f"samples with gaps or infinities, in the rows {rows}. Drop or fill those")
    return table


def _intervals(given: Any, count: int) -> list[Share]:
    try:
        lower, upper = (np.broadcast_to(np.array(end, dtype=float), count) for end in given)
    except (TypeError, ValueError):
        lower = upper = np.full(count, np.nan)
    if not (np.isfinite([lower, upper]).all() and np.all(lower <= upper)):
        raise _Unusable(f"the bounds {given!r}. They must be finite, with the lower one first")
    return [(Interval(*ends), 0) for ends in zip(lower.tolist(), upper.tolist())]


def _is_covariance(table: Any) -> bool:
    is_named = all(isinstance(label, str) for label in table.columns)
    return is_named and list(table.index) == list(table.columns)


def _columns(table: Any, field: Field) -> list[Any]:
    """Return the table's label for each element: its index, or a name such as "k[index]"."""
    labels = {key_in_name(x): x for x in table.columns if isinstance(x, str) and x.endswith("]")}
    if len(labels) < sum(str(label).endswith("]") for label in table.columns):
        labels = {}  # they are those of several variables
    labels |= {key_text(label): label for label in table.columns}
    is_counted = type(table.columns).__name__ == "RangeIndex" and table.shape[1] == len(field.keys)
    if is_counted and labels.keys() != set(field.keys):
        return list(table.columns)
    return field.in_order(labels)
