"""How many simulations a run may make, and whether it may end before they are spent."""

from collections import Counter

from pysurrogate._problem.problem import Problem
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._simulation.records import from_record
from pysurrogate.solvers._loop import noise
from pysurrogate.solvers._loop.settings import Settings
from pysurrogate.solvers._search.search import USUAL_BUDGET, Budget


def budget_of(problem: Problem, settings: Settings, ledger: Ledger) -> Budget:
    usual = USUAL_BUDGET * (problem.most_inputs + 1) * (2 if problem.roles else 1)
    counts_all = settings.max_evals is not None and not settings.row
    budget = Budget(
        settings.max_evals or usual,
        earlier={} if counts_all else _for_other_models(problem, ledger),
        precision=settings.precision or 0.0,
        resolution=settings.resolution,
        follows=settings.follows and _is_known(problem, ledger),
    )
    if problem.noisy and not problem.has_front:
        budget.reserve = noise.reserve(budget.own)
    if settings.target == "estimate":
        budget.least_design = min(10 * problem.most_inputs, budget.limit // 2)
    # A target says that better is to be had, and a space within the budget can be exhausted.
    is_finite = problem.space.count <= budget.own and not problem.roles
    is_content = bool(settings.precision or settings.resolution) or not (counts_all or is_finite)
    budget.may_finish = is_content and settings.target in (None, "estimate")
    return budget


def _is_known(problem: Problem, ledger: Ledger) -> bool:
    """Return whether each unit that always runs has the results for a linear model."""
    units = (unit for unit in problem.units if unit.guard is None)
    return all(len(ledger.to_learn(unit).successes) > len(unit.varying) for unit in units)


def _for_other_models(problem: Problem, ledger: Ledger) -> Counter[str]:
    """Return how many of each unit's simulations were made for a fit, or before the model changed."""
    units, counts = {unit.name: unit for unit in problem.units}, Counter[str]()
    is_ours = False  # the run under way at that place in the journal
    for record in ledger.records:
        if record["kind"] == "run":  # what follows the model's digest is that of the data
            is_ours = record["signature"].startswith(problem.signature)
        elif record["kind"] == "end":
            is_ours = False
        elif record["kind"] == "simulation" and not is_ours and (unit := units.get(record["unit"])):
            counts[unit.name] += unit.matches(from_record(record, unit))
    return counts
