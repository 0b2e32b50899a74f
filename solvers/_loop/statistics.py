"""Under uncertainty: giving a nominal point its statistics, and keeping them in its records.

A journal keeps them because surrogates that are fitted anew would differ a little, and so might turn
a verdict without any new simulation.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from pysurrogate._declaration.statistic import TIE
from pysurrogate._risk.deciding import Deciding
from pysurrogate._risk.estimator import Estimates
from pysurrogate._types import Record
from pysurrogate.errors import _listed
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

_NAMED = 5  # bounds or statistics in a message
_LISTED = 50  # names, and results of a draw, in a record
_NOTED = 1e-4  # a smaller share of failures is not worth a warning


def estimate(search: Search, point: Point) -> bool:
    """Give the point today's statistics if it can have any, and return whether they are new."""
    if not (point.assessment and search.drawn.is_nominal(point) and search.drawn.can_estimate):
        return False
    estimator = search.drawn.estimator
    if point.estimated and estimator.is_current(point.estimated.estimates):
        return False
    estimates = estimator.judged(estimator.scenarios.design(point.values)).estimates
    return _assess(search, point, estimates)


def outdated(search: Search) -> Iterator[Point]:
    """Yield the points that may be the answer, each of which is to be estimated before the next.

    Those that have never had statistics may lack their deciding draws, so they are a last resort.
    """
    yield from list(search.usable)
    if not search.answer:
        yield from list(search.history.draws)


def stored_field(search: Search, point: Point) -> Record:
    """Return what `restore` needs."""
    if not (point.estimated and search.ledger.journal):
        return {}
    own = asdict(point.estimated.estimates)
    own = {name: x.tolist() if isinstance(x, np.ndarray) else x for name, x in own.items()}
    return {"estimates": own, "values": point.values.tolist()}


def restore(search: Search, point: Point, records: Sequence[Record]) -> None:
    """Give a recalled point the statistics of its record, if it has one."""
    own = next((r for r in reversed(records) if r.get("values") == point.values.tolist()), None)
    if own and point.assessment:
        arrays = {name: np.array(x) for name, x in own["estimates"].items() if isinstance(x, list)}
        estimates = Estimates(**own["estimates"] | arrays)
        search.drawn.estimator.resume(estimates)
        _assess(search, point, estimates)


def answer_fields(search: Search, point: Point) -> Record:
    if not point.estimated:
        return {}
    problem, estimates = search.problem, point.estimated.estimates
    working, roles = problem.working, problem.roles
    assert roles is not None
    decided = (problem.plan.searched[column] for column in search.drawn.scenarios.decisions)
    names = [
        [v.choice or v.name for v in map(working.variables.__getitem__, own)]
        for own in (decided, (n for n in sorted(roles.moving) if working.sources[n] is not None))
    ]
    draws = [
        other
        for other in search.drawn.of(point.values)
        if not search.drawn.is_nominal(other) and other.done
        if other.assessment is None or search.drawn.is_solved(other)
    ]
    risk = {
        "statistics": [
            {"name": each.name, "estimate": value, "standard_error": error}
            for each, value, error in zip(
                working.statistics, estimates.values.tolist(), estimates.errors.tolist()
            )
        ],
        "failing": estimates.failing,
        "decided": list(dict.fromkeys(names[0]))[:_LISTED],
        "following": names[1][:_LISTED],
        "draws": [_draw(search, each) for each in (*draws, point)],
    }
    error = float(point.estimated.errors[0])
    return {"risk": risk} | ({"standard_error": error} if error else {})


def remark(point: Point) -> str:
    """Return what must be said of the draws that fail, or that leave a variable's bounds."""
    if not point.estimated:
        return ""
    estimates, text = point.estimated.estimates, ""
    if estimates.failing > _NOTED or estimates.swamped.any():
        text += (
            f" An estimated {100 * estimates.failing:.2g}% (+/- {100 * estimates.failing_error:.2g})"
            " of this design's draws fail. They count against each limit, and are left out of the"
            " other statistics."
        )
    if outside := [f"the {name} at {100 * x:.2g}%" for name, x in estimates.outside.items()]:
        text += (
            " Bounds hold only at the nominal values, and the draws break"
            f" {_listed(outside, _NAMED)} of them. To limit that, write a constraint with `risk`."
        )
    return text


def unchecked(search: Search, point: Point) -> str:
    """Return what must be said of an answer whose run has ended before its deciding draws."""
    if not point.estimated:
        return ""
    drawn, statistics = search.drawn, search.problem.working.statistics
    deciding = Deciding(drawn.estimator.errors(drawn.scenarios.design(point.values)))
    missed = deciding.missed(drawn.operands(drawn.of(point.values)))
    if not missed:
        return ""
    names = _listed([statistics[place].name for place in missed], _NAMED)
    return f" This design has not been simulated at a draw that decides {names}."


def _assess(search: Search, point: Point, estimates: Estimates) -> bool:
    found = search.drawn.estimator.estimated(point.assessed.values, estimates)
    if is_defined := found.violation < math.inf and np.isfinite(estimates.values).all():
        search.standings.reassess(point, found)
    return bool(is_defined)


def _draw(search: Search, point: Point) -> Record:
    """Return the uncertain values of a point, and what it gave for each statistic's operand."""
    working, values = search.problem.working, point.values[search.drawn.scenarios.drawn]
    names = [working.variables[number].name for number in working.uncertain]
    results = None
    if point.assessment:
        operands = np.where(point.assessed.values == TIE, 0, point.assessed.values).tolist()
        results = {each.subject: operands[each.operand] for each in working.statistics[:_LISTED]}
    is_defined = results is not None and all(map(math.isfinite, results.values()))
    return {"values": dict(zip(names, values.tolist())), "results": results if is_defined else None}
