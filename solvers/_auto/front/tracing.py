"""How the budget is shared between the ends of a front and its inside."""

from collections.abc import Callable

from pysurrogate._algebra.aim import Aim
from pysurrogate.solvers._auto.descent.descent import Descent
from pysurrogate.solvers._auto.descent.restoration import restored
from pysurrogate.solvers._auto.exploration import constants as exploration_constants
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.front import constants
from pysurrogate.solvers._auto.front.filler import Filler
from pysurrogate.solvers._auto.front.stepper import Stepper
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._gaps import ends, reached
from pysurrogate.solvers._method import Steps, aimed
from pysurrogate.solvers._search import Search


def trace_front(search: Search) -> Steps:
    """Propose points until the budget is spent or, if the run may finish, no gain is in sight."""
    explorer = Explorer(search)
    # 1. A first feasible point.
    yield from _first_point(search, explorer)
    filler = Filler(search) if explorer.guided else Stepper(search)
    steps = max(constants.LEAST_END_STEPS, round(constants.END_SHARE * search.budget))
    steps *= 1 if explorer.guided else constants.COUPLED_END_STEPS
    count = len(search.problem.working.objectives)
    # 2. The ends, roughly and more than once, as the points between them teach the surrogates.
    for share in constants.ROUGH_ENDS[explorer.guided]:
        while search.remaining > (1 - share) * search.budget and not filler.is_spent:
            yield from filler.propose()
        yield from _ends(search, constants.ROUGH_END, steps, filler.propose)
    # 3. The inside, and the ends again when little more than their share is left.
    while True:
        while search.remaining > count * steps and not filler.is_spent:
            yield from filler.propose()
        before = search.front.values
        yield from _ends(search, constants.PRECISE_END, steps, filler.propose)
        may_end = search.may_finish and filler.is_spent and not search.is_busy
        if may_end and search.front.gain_over(before) < constants.FAINT_GAIN:
            return "No point promises more hypervolume. Give max_evals to go on looking."
        for _ in range(count * steps):
            yield from filler.propose()


def _first_point(search: Search, explorer: Explorer) -> Steps:
    """Descend from the least infeasible points in turn, with some global points between."""
    while not search.front:
        for _ in range(exploration_constants.POINTS_BETWEEN_DESCENTS * explorer.guided):
            if not search.front:
                yield explorer.propose()
        if not search.front and explorer.rivals and not search.problem.noisy:
            descent = Descent(search, Scales(search), explorer.rivals[0])
            yield from descent.run(lambda: bool(search.front), lambda: (yield explorer.propose()))
            explorer.visited.update(descent.points)
        elif not search.front:
            yield search.fresh()


def _ends(search: Search, precision: float, steps: int, spare: Callable[[], Steps]) -> Steps:
    for end in range(len(search.problem.working.objectives) * (not search.problem.noisy)):
        search.aim_at(aim := ends(search.front)[end])
        yield from aimed(_end(search, aim, precision, steps, spare), aim)


def _end(
    search: Search, aim: Aim, precision: float, steps: int, spare: Callable[[], Steps]
) -> Steps:
    """Descend in one objective from its best point, by at most so many steps."""
    descent = Descent(search, Scales(search), reached(search.front, aim)[0], 0, precision)
    yield from descent.run(lambda: len(descent.points) > steps, spare)
    if (centre := descent.region.centre).objective < reached(search.front, aim)[1] - precision:
        parts = descent.surrogate, descent.subproblem
        yield from restored(search, *parts, centre, constants.RESTORATION_STEPS)
