"""The points that the end of a run can add without a simulation."""

from collections.abc import Iterable, Iterator

from pysurrogate._algebra.prediction import Aim
from pysurrogate.solvers._loop.resume import asked_record
from pysurrogate.solvers._search.front import LEAST_ADVANCE, ends, gaps
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

_MOST_POINTS = 100  # of a front, beyond which none are added, as each takes a subsolver
_SOURCES = 6  # simulations that are tried for an end
_LEAST_END_GAIN = 1e-6  # of its range


def added(search: Search) -> Iterator[Point]:
    return _between(search) if search.problem.has_front else _with_best_choices(search)


def _with_best_choices(search: Search) -> Iterator[Point]:
    """If SCIP has been cut short, search again at length, and yield the best point if it improves."""
    algebra, best = search.algebra, search.best
    if not algebra.wants_thorough_search or best is None or best.assessment is None:
        return
    if search.problem.noisy:  # the same draw would count twice
        return
    outputs = [n for u in search.problem.units if u.name in best.simulations for n in u.outputs]
    assessment = algebra.improved(best.assessment.values, outputs)
    if assessment.objective < best.objective or not best.admissible:
        point = search.history.add(best.values, "replicate", best.z)
        point.simulations = best.simulations
        search.standings.complete(point, assessment)
        yield point


def _between(search: Search) -> Iterator[Point]:
    """Yield the points that hidden variables add to a front: at its ends, and then in its gaps."""
    if not search.front or not search.problem.plan.hidden:
        return
    for aim in ends(search.front):
        nearest = [search.front.points[row] for row in aim(search.front.values.T).argsort()]
        yield from _resettled(search, aim, nearest, _LEAST_END_GAIN)
    tried: set[frozenset[Point]] = set()
    while 0 < len(search.front) < _MOST_POINTS and len(tried) < 2 * _MOST_POINTS:
        search.algebra.subsolvers.check_time()
        untried = (gap for gap in gaps(search.front) if frozenset(gap.sides) not in tried)
        if (gap := next(untried, None)) is None:
            return
        tried.add(frozenset(gap.sides))
        yield from _resettled(search, gap.aim, gap.sides, LEAST_ADVANCE)


def _resettled(search: Search, aim: Aim, sources: Iterable[Point], least: float) -> Iterator[Point]:
    """Yield what the simulations of the first few sources give for the aim, if that gains enough."""
    for source in list({point.values.tobytes(): point for point in sources}.values())[:_SOURCES]:
        found = search.standings.resettled(source, aim)
        if found and aim(found.objectives) < search.front.least(aim) - least:
            point = search.history.add(source.values, "replicate", source.z, aim)
            point.simulations = source.simulations
            search.ledger.log(asked_record(search, point))
            search.standings.complete(point, found)
            yield point


def assessed(search: Search) -> Iterator[Point]:
    """Yield the pending points that an interrupt has left with all their simulations made."""
    for point in list(search.pending):
        evaluation = search.algebra.replay(point.values, point.simulations, aim=point.aim)
        if evaluation.simulations and not evaluation.needed:
            search.standings.complete(point, evaluation.assessment)
            yield point
