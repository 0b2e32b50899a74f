"""`misfit`: the sum of squares between a series and its observations."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import DivisionExpression, ProductExpression

from pysurrogate._declaration.arrays import Field, Mismatch
from pysurrogate._declaration.block import indexed
from pysurrogate._declaration.gate import Refused, as_floats, elements, has_value
from pysurrogate._measures import units_of
from pysurrogate._numbers import is_marker, may_be_marker, ordinary_size
from pysurrogate.errors import ModelError, _listed, _warn

_NAMED = 3  # elements in a message


def misfit(variable: Any, observed: Any, sigma: Any = None) -> Any:
    """Return the sum of `((variable - observed) / sigma) ** 2`, as a Pyomo expression.

    `variable` is an indexed `Var` or `Expression`, a slice of one, or a list or dict of expressions.
    `observed` is a Series or mapping, which is read by the index, or an array in the index's order.
    Elements without an observation, or with NaN, are left out.

    `sigma` is the observations' standard deviation: a number, or one for each in any of those forms.
    Without it, `Run.estimates` estimates the noise from the residuals.
    """
    field, members = _series(variable)
    units = [units_of(member) if hasattr(member, "get_units") else "" for member in members]
    values = _numbers(field, observed, units, "observed")
    if not len(seen := np.flatnonzero(~np.isnan(values))):
        raise ModelError(f"The misfit of '{field.name}' has no observation that is a number.")
    _check_observations(field, values, seen)
    plain = [x / x.get_units() if own else x for x, own in zip(members, units)]
    gaps = [plain[place] - value for place, value in zip(seen.tolist(), values[seen].tolist())]
    if sigma is None:
        return DivisionExpression((sum(gap**2 for gap in gaps), 1))
    is_one = isinstance(sigma, Real) or getattr(sigma, "shape", None) == ()
    sigmas = _numbers(field, [sigma] * len(values) if is_one else sigma, units, "sigma")[seen]
    if len(bad := np.flatnonzero(~((sigmas > 0) & (sigmas < math.inf)))):
        where = "" if is_one else f" at {_listed([field.elements[n] for n in seen[bad]], _NAMED)}"
        raise ModelError(
            f"In the misfit of '{field.name}', sigma is {sigmas[bad[0]]:g}{where}. It is a standard"
            " deviation, and must be a positive number for each observation."
        )
    return ProductExpression((1, sum((gap / own) ** 2 for gap, own in zip(gaps, sigmas.tolist()))))


def has_sigma(node: Any) -> bool | None:
    """Return whether a misfit has a sigma, or `None` if the node is no misfit.

    One is marked as `1 * total` or else as `total / 1`, which Pyomo's own operators never leave
    standing. Unlike a class of our own, that survives every copy and suits every solver.
    """
    for kind, place in ((ProductExpression, 0), (DivisionExpression, 1)):
        if type(node) is kind and type(one := node.args[place]) is int and one == 1:
            return kind is ProductExpression
    return None


def _series(variable: Any) -> tuple[Field, list[Any]]:
    if (component := indexed(variable)) is not None:
        return Field.of(component)
    if isinstance(variable, Mapping):
        indices, members = list(variable), list(variable.values())
    else:
        members = list(variable) if isinstance(variable, list | tuple | np.ndarray) else [variable]
        indices = list(range(len(members)))
    if not (members and all(hasattr(member, "is_expression_type") for member in members)):
        raise ModelError(
            "The first argument of misfit must be the model's variables or expressions, not a"
            f" {type(variable).__name__} of other things. The observations come second."
        )
    first = members[0]
    name = first.parent_component().name if isinstance(first, VarData) else ""
    return Field.over(name or "the series", indices, (len(members),)), members


def _numbers(field: Field, given: Any, units: list[str], argument: str) -> Any:
    """Return a number for each element, which is NaN where there is none."""
    try:
        if (entries := field.by_index(given)) is None:
            return np.array(elements(field, given, units, []))
        if argument == "observed" and (unknown := field.unknown(_present(entries))):
            own = _listed(field.keys, _NAMED)
            raise Mismatch(f"values at {unknown}: it has {own}. Select those that are meant")
        return np.array(as_floats(list(map(entries.get, field.keys)), field.elements, units, []))
    except Mismatch as fault:
        raise ModelError(f"In a misfit, `{argument}` has {fault}.") from None
    except (Refused, TypeError, ValueError) as fault:
        raise ModelError(
            f"In the misfit of '{field.name}', `{argument}` must hold numbers: {fault}"
        ) from None


def _present(entries: dict[str, Any]) -> list[str]:
    return [key for key, entry in entries.items() if has_value(entry)]


def _check_observations(field: Field, values: Any, seen: Any) -> None:
    size = ordinary_size(values[seen].tolist())
    for place, value in zip(seen.tolist(), values[seen].tolist()):
        told = f"The observation of {field.elements[place]} is {value:g}"
        if math.isinf(value):
            raise ModelError(f"{told}. Give NaN for a gap.")
        if is_marker(value, size) or may_be_marker(value, size):
            _warn(f"{told}, and is fitted as such. If it marks a gap, give NaN.", stacklevel=3)
            return
