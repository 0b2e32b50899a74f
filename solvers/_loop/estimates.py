"""A calibration's covariance, what must be said of it, and its series, as fields of the end record."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtrc, fdtrc

from pysurrogate._declaration.variable import finite
from pysurrogate._problem.problem import Problem
from pysurrogate._problem.squares import observations
from pysurrogate._types import Array, Record
from pysurrogate.errors import _counted, _listed
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.information import Information
from pysurrogate.solvers._search.search import Search

_NAMED = 10  # parameters or constraints in a sentence
_LOADS = 0.02  # of the largest share in such moves, from which on two parameters move together
_HELD = 1e-9  # of its size; a variable that moves by less is held by the constraints
_ALIKE = 0.99  # a correlation from which on two parameters are hard to tell apart
_FAR, _AS_GOOD = 4, 3.84  # standard errors, and the rise in chi-squared that a 95% interval allows
_ROUGH = 0.1  # a doubt in the slopes that is worth a warning
_SHORT_STEP = 1e-4  # of a parameter's size
_UNLIKELY = 1e-3  # the chance below which residuals contradict what is assumed of the noise,
_FACTOR = 1.5  # if they are also off by this factor
_LONG_SERIES, _PERSISTENT = 30, 0.5  # residuals, and the correlation of neighbours among them


def calibration_fields(search: Search, point: Point) -> Record:
    """Return the estimates at a feasible point, if the objective is a sum of squares."""
    problem = search.problem
    if problem.squares is None:
        return {}
    information, numbers = Information(search, point), _parameters(problem)
    names = np.array([problem.working.variables[number].name for number in numbers], dtype=object)
    values, sizes = point.assessed.values[numbers], problem.sizes.variables[numbers]
    spread = information.spread[:, numbers]
    covariance = spread.T @ spread
    moves = np.abs(information.slopes.of_variables[:, numbers])
    is_held = moves.max(axis=0, initial=0) <= _HELD * sizes
    lost = _unresolved(information, numbers)
    is_lost = np.any(lost, axis=0) if lost else np.zeros(len(numbers), dtype=bool)
    covariance[is_held | is_lost] = covariance[:, is_held | is_lost] = np.nan
    warnings = [
        *_of_limits(information, names[is_held & np.isin(numbers, information.slopes.on_bound)]),
        *_of_axes(information, [names[each] for each in lost]),
        *_of_pairs(names, values, covariance),
        *_of_rival(information, numbers, covariance),
        *_of_progress(information, numbers, covariance),
    ]
    return {
        "estimates": {
            "names": names.tolist(),
            "values": values.tolist(),
            "covariance": [_stored(row) for row in covariance],
            "unresolved": names[is_lost].tolist(),
            "freedom": finite(information.freedom),
            "residuals": _stored(information.residuals),
            "warnings": warnings,
            "remarks": list(_of_noise(information)),
        },
        "series": list(_series(information)),
    }


def _parameters(problem: Problem) -> list[int]:
    """Return the user's variables that are fitted. A label is no number."""
    working, plan = problem.working, problem.plan
    own = [*plan.searched, *working.inputs, *(problem.decisions if plan.hidden else ())]
    numbers = {n for n in own if working.sources[n] is not None and not working.variables[n].choice}
    return sorted(numbers - plan.guards)


def _unresolved(information: Information, numbers: list[int]) -> list[Array]:
    """Return a mask for each group of parameters that can move without changing the residuals."""
    moves = information.moves[:, numbers]
    shares = moves / np.maximum(np.linalg.norm(moves, axis=0), np.finfo(float).tiny)
    lost = shares[~information.is_resolved]
    together = np.abs(lost.T @ lost)
    is_linked = together > _LOADS * together.max(initial=0)
    groups = connected_components(is_linked)[1]
    return [groups == group for group in np.unique(groups[is_linked.any(axis=0)])]


def _of_limits(information: Information, on_bound: Array) -> Iterator[str]:
    if len(on_bound):
        yield (
            f"On a bound: {_listed(on_bound.tolist(), _NAMED)}. An interval would mislead there, so"
            " none is given, and the others hold with that value fixed."
        )
    if binding := information.slopes.binding:
        yield (
            f"At its limit: {_listed(binding, _NAMED)}. The intervals hold only along that limit."
        )
    if information.freedom < 1:
        yield (
            f"There are only {_counted(len(information.residuals), 'residual')}, too few to estimate"
            " the noise. Give misfit a sigma, or more observations."
        )


def _of_axes(information: Information, groups: list[Array]) -> Iterator[str]:
    for group in (each.tolist() for each in groups):
        if information.is_sampled and len(group) == 1:
            yield f"The data say nothing of {group[0]}. Fix it, or add data that it changes."
        elif information.is_sampled:
            yield (
                f"The data cannot tell {_listed(group, _NAMED)} apart: they can change together and"
                " fit as well. Fix one of them, or add other data."
            )
    if not information.is_sampled or np.any(information.doubts[information.is_resolved] > _ROUGH):
        yield (
            "The standard errors are rough or missing, as few simulations lie near the answer. Solve"
            " again with the journal and a larger max_evals."
        )


def _of_pairs(names: Array, values: Array, covariance: Array) -> Iterator[str]:
    """Tell of parameters that are so alike that their errors are as large as they are."""
    errors = np.sqrt(covariance.diagonal())
    with np.errstate(all="ignore"):
        is_alike = np.abs(np.triu(covariance / np.outer(errors, errors), 1)) > _ALIKE
    is_vague = 2 * errors > np.abs(values)
    pairs = [
        f"{names[i]} from {names[j]}" for i, j in np.argwhere(is_alike) if is_vague[[i, j]].any()
    ]
    if pairs:
        yield (
            f"The data can hardly tell {_listed(pairs, _NAMED)}: their correlation is beyond"
            f" {_ALIKE}, and such wide intervals are only a guide."
        )


def _of_rival(information: Information, numbers: list[int], covariance: Array) -> Iterator[str]:
    """Tell of a simulated point that lies far outside the intervals, and yet fits as well."""
    search, squares = information.search, information.squares
    working, values = search.problem.working, information.point.assessed.values[numbers]

    def outside(point: Point) -> Array:
        moves = np.abs(point.assessed.values[numbers] - values)
        return np.compress(moves > _FAR * np.sqrt(covariance.diagonal()), numbers)

    rivals = [point for point in search.usable if point.admissible and len(outside(point))]
    if not rivals:
        return
    rival = min(rivals, key=lambda point: point.objective)
    own = squares.weights * working.evaluated(squares.bases, rival.assessed.values) ** 2
    with np.errstate(all="ignore"):
        rise = np.sum((own - information.residuals**2) / information.variances)
    if rise < _AS_GOOD:
        at = [
            f"{working.variables[n].name} = {rival.assessed.values[n]:.4g}" for n in outside(rival)
        ]
        yield (
            f"The data are fitted about as well with {_listed(at, _NAMED)}, far outside the intervals,"
            " which hold only near the answer. Rule one out by bounds, or add other data."
        )


def _of_progress(information: Information, numbers: list[int], covariance: Array) -> Iterator[str]:
    sizes = information.search.problem.sizes.variables[numbers]
    least = np.maximum(np.sqrt(covariance.diagonal()), _SHORT_STEP * sizes)
    if np.any(np.abs(information.step[numbers]) > least):
        yield (
            "The fit has not converged: another step would move a parameter by more than its"
            " standard error. Solve again with the journal and a larger max_evals."
        )


def _of_noise(information: Information) -> Iterator[str]:
    """Tell where the residuals are not the independent noise that the intervals assume."""
    squares = information.squares
    with np.errstate(all="ignore"):
        scaled = information.residuals / np.sqrt(information.variances)
    if not np.isfinite(scaled).all():
        return
    if len(given := scaled[squares.has_sigma]):
        ratio = np.mean(given**2)
        if ratio > _FACTOR**2 and chdtrc(len(given), given @ given) < _UNLIKELY:
            yield f"The residuals are {ratio**0.5:.3g} times sigma, so the intervals are too narrow."
    estimated = set(squares.misfits[~squares.has_sigma]) - {-1}
    if len(groups := [scaled[squares.misfits == each] for each in sorted(estimated)]) > 1:
        least, *_, most = sorted(groups, key=lambda group: np.mean(group**2))
        ratio = np.mean(most**2) / (np.mean(least**2) or np.nan)
        if ratio > _FACTOR**2 and fdtrc(len(most), len(least), ratio) < _UNLIKELY:
            yield (
                f"The noise of one misfit is {ratio**0.5:.3g} times another's, but the intervals"
                " assume the same. Give each its sigma."
            )
    lagged, total = scaled[1:] @ scaled[:-1], scaled @ scaled
    if len(scaled) >= _LONG_SERIES and lagged > _PERSISTENT * total:
        yield (
            f"Neighbouring residuals have a correlation of {lagged / total:.2f}. The intervals"
            " assume none, and so are too narrow."
        )


def _series(information: Information) -> Iterator[Record]:
    """Yield the observations and the standard errors of each array of outputs."""
    problem, point = information.search.problem, information.point
    observed = observations(information.squares, problem.working)
    errors = np.linalg.norm(information.spread, axis=0)
    for unit in (unit for unit in problem.units if unit.name in point.simulations):
        for field in unit.simulator.output_fields:
            start = unit.simulator.outputs.index(field.elements[0])
            own = slice(start, start + len(field.keys))
            seen = [[i, x] for i, n in enumerate(unit.targets[own]) for x in observed.get(n, ())]
            yield {
                "unit": unit.name,
                "name": field.name,
                "observed": seen,
                "errors": _stored(errors[unit.outputs[own]], digits=4),
            }


def _stored(values: Array, digits: int = 12) -> list[float | None]:
    return [finite(float(f"{value:.{digits}g}")) for value in values.tolist()]
