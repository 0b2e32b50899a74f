"""Shadow prices: the duals of the algebra and the surrogates, both linearised at the answer."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.suffix import active_import_suffix_generator

from pysurrogate._algebra.linearised import Linearised
from pysurrogate._problem.working_model import Rule
from pysurrogate._types import Array
from pysurrogate.errors import SurrogateWarning
from pysurrogate.models._operations import weighted_sum
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search

_DRAWS = 4  # of the gradients from their posterior, to see how sure each price is
_DOUBT = 0.1  # of a price; a larger spread over those draws is worth a warning
_NAMED = 5  # constraints in it


def dual_suffix(model: Any) -> Any:
    """Return the suffix into which the model wants its duals imported, if it has one."""
    return dict(active_import_suffix_generator(model)).get("dual")


def shadow_prices(search: Search, answer: Point) -> pyo.ComponentMap:
    """Return, for each of the user's constraints, the change in the objective with its bound."""
    assert answer.assessment is not None
    problem, rng = search.problem, np.random.default_rng(0)
    if problem.has_front:
        message = "The 'dual' suffix stays empty, as a price is that of a single objective."
        warnings.warn(message, SurrogateWarning, stacklevel=2)
        return pyo.ComponentMap()
    surrogate = Composite(search, local=True)
    surrogate.update(answer)
    linearised = Linearised(problem, answer.assessment.values)
    tables = []
    for spread in (0, *[1] * _DRAWS):
        for unit in surrogate.units.values():
            unit.sample_gradients(spread, rng)
        tables.append(linearised.duals(_links(search, surrogate, answer)))
    prices, *draws = tables
    used = [surrogate.units[name] for name in answer.simulations]
    if prices is None or any(unit.space.size and len(unit.account.successes) < 2 for unit in used):
        message = "The 'dual' suffix stays empty, as the slopes at the answer are not known."
        warnings.warn(message, SurrogateWarning, stacklevel=2)
        return pyo.ComponentMap()
    rules = problem.working.rules
    _warn_of_doubt(rules, prices, [draw for draw in draws if draw is not None], linearised.faint)
    return pyo.ComponentMap(
        (rule.source, problem.working.objective.sign * price + 0.0)
        for rule, price in zip(rules, prices.tolist())
        if rule.source is not None
    )


def _links(search: Search, surrogate: Composite, answer: Point) -> Mapping[int, Any]:
    """Return the tangent of each output that was simulated for the answer, but for a constant."""
    handles, links = search.problem.working.handles, {}
    for unit in search.problem.units:
        if unit.name in answer.simulations:
            fitted = surrogate.units[unit.name]
            z = fitted.coordinates(unit, [handles[number] for number in unit.inputs])
            for output, gradient in zip(unit.outputs, fitted.tangent(fitted.centre)[1].T):
                links[output] = weighted_sum(gradient, z)
    return links


def _warn_of_doubt(rules: list[Rule], prices: Array, draws: list[Array], faint: Array) -> None:
    spread = np.sqrt(np.mean((np.array(draws or [prices]) - prices) ** 2, axis=0))
    doubtful = np.flatnonzero(spread > np.maximum(_DOUBT * np.abs(prices), faint))
    if names := [f"'{rules[place].name}'" for place in doubtful if rules[place].source is not None]:
        more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
        message = (
            f"The duals of {', '.join(names[:_NAMED])}{more} are rough guesses: the simulations say"
            " little of how the outputs change across these constraints."
        )
        warnings.warn(message, SurrogateWarning, stacklevel=2)
