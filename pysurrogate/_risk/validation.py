"""`validate`: the statistics of the loaded design, from fresh simulations alone."""

import contextlib
import math
from collections import deque
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from pysurrogate import _checks as checks
from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.evaluation import Evaluation
from pysurrogate._emulators.contract import Tangents
from pysurrogate._problem.problem import Problem
from pysurrogate._problem.uncertainty import unused_remark
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._risk.draws import Draws, Sampler
from pysurrogate._risk.measures import Measure, adverse_sides
from pysurrogate._risk.scenarios import Scenarios
from pysurrogate._simulation.dispatcher import Dispatcher, Request
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._simulation.runners import make_runner
from pysurrogate._types import Array
from pysurrogate.errors import ModelError, SimulationError, _listed, _warn

ROUNDS = 20  # of simulations, after which a draw's recycles count as unsolvable
SOLVED = 1e-5  # of a tear: what is left then is far below any error of sampling
NUDGE = 1e-3  # of a tear, for the first slopes
RESAMPLES = 400  # of the bootstrap
_NAMED = 5

# Yields each evaluation that needs simulations, and goes on once that has ended.
Walk = Generator[Evaluation, None, Any]


def validate(
    model: Any,
    samples: int = 200,
    *,
    seed: int | None = 0,
    workers: int | None = None,
    executor: Any = None,
    journal: Any = None,
) -> pd.DataFrame:
    """Return each statistic's `estimate` and `standard_error` from so many new draws.

    The model is simulated at each, with its decisions at their present values and its recycles
    solved. No surrogate has a part in it, and the model is not changed. `attrs["failed"]` counts the
    draws without a result. The options are the solver's.
    """
    samples = checks.whole_number("samples", samples, least=2)
    rng = np.random.default_rng(None if seed is None else checks.count("seed", seed))
    workers = None if workers is None else checks.whole_number("workers", workers)
    executor = None if executor is None else checks.executor("executor", executor)
    journal = None if journal is None else checks.path("journal", journal)
    problem = Problem(model, loosen=True)
    if not problem.roles:
        raise ModelError("The model has no statistic of `risk`, so there is nothing to validate.")
    if remark := unused_remark(model, problem.working):
        _warn(remark, stacklevel=2)
    scenarios, sampler = Scenarios(Algebra(problem)), Sampler(problem.working, 0)
    design = _loaded_design(scenarios)
    draws = sampler.at_random(samples, rng)
    runner = make_runner(problem.units, workers, executor)
    with contextlib.closing(runner), contextlib.closing(Ledger(problem.units, journal)) as ledger:
        dispatcher, planes = Dispatcher(ledger, runner), Planes()
        if scenarios.has_recycle:
            planes = _first_planes(scenarios, dispatcher, design)
        walks = [_solved(scenarios, row, planes) for row in scenarios.table(design, draws.values)]
        values = np.array(_finished(dispatcher, walks))
    return _table(scenarios, values, draws, rng)


def _loaded_design(scenarios: Scenarios) -> Array:
    problem = scenarios.problem
    values = np.array([v.start for v in problem.space.variables], dtype=float)
    given = [problem.working.variables[number] for number in problem.plan.searched]
    if lacking := [f"'{given[j].name}'" for j in scenarios.decisions if given[j].start is None]:
        raise ModelError(
            f"No design is loaded, as {_listed(lacking, _NAMED)} has no value. Solve the model"
            " first, or give each decision one."
        )
    middle = problem.space.to_values(np.full(len(values), 0.5))
    values = np.where(np.isnan(values), middle, values)
    for column in scenarios.decisions:
        if not given[column].limits[0] <= values[column] <= given[column].limits[1]:
            raise ModelError(f"The value of '{given[column].name}' lies beyond its bounds.")
    if not scenarios.algebra.region.allows(values, 1e-6):
        raise ModelError("The loaded design breaks a constraint on the decisions.")
    return scenarios.design(values)


@dataclass(frozen=True)
class Planes:
    """Each unit's latest call and its slopes, by which the recycles of one draw are solved."""

    planes: dict[str, tuple[Array, Array, Array]] = field(default_factory=dict)

    def outputs(self, unit: PlacedUnit, inputs: Array) -> Array:
        origin, outputs, slopes = self.planes[unit.name]
        return outputs + (inputs - origin) @ slopes

    def tangents(self, unit: PlacedUnit, inputs: Array) -> Tangents:
        return self.outputs(unit, inputs), np.tile(self.planes[unit.name][2], (len(inputs), 1, 1))

    def through(self, units: Iterable[PlacedUnit], evaluation: Evaluation, learns: bool) -> Self:
        """Return them through these calls. If they `learn`, Broyden's rule turns them too."""
        planes = {}
        for unit in units:
            inputs, outputs = _call(unit, evaluation)
            slopes = np.zeros((len(inputs), len(outputs)))
            if unit.name in self.planes:
                origin, _, slopes = self.planes[unit.name]
                move = (inputs - origin) / (sizes := np.abs(origin) + np.abs(inputs) + 1e-300)
                if learns and move.any():
                    missed = outputs - self.outputs(unit, inputs)
                    slopes = slopes + np.outer(move / sizes, missed) / (move @ move)
            planes[unit.name] = inputs, outputs, slopes
        return type(self)(planes)


def _call(unit: PlacedUnit, evaluation: Evaluation) -> tuple[Array, Array]:
    simulation = evaluation.simulations[unit.name]
    return unit.numbers([simulation.inputs])[0], np.array(simulation.outputs)


def _evaluated(scenarios: Scenarios, row: Array) -> Walk:
    """Return the row's evaluation, or `None` if it has failed."""
    evaluation = scenarios.algebra.evaluate(row[: scenarios.statistics[0]])
    yield evaluation
    is_whole = len(evaluation.simulations) == len(scenarios.problem.units)
    return evaluation if is_whole and evaluation.assessment else None


def _first_planes(scenarios: Scenarios, dispatcher: Dispatcher, design: Array) -> Planes:
    """Return the planes through the design, and through a short move of each tear."""
    tears, moves = scenarios.tears, NUDGE * scenarios.tear_sizes(design)
    table = np.tile(design, (len(tears) + 1, 1))
    is_high = design[tears] + moves > scenarios.problem.space.upper[tears]
    table[1:, tears] += np.diag(np.where(is_high, -moves, moves))
    found = _finished(dispatcher, [_evaluated(scenarios, row) for row in table])
    planes = {}
    for unit in scenarios.problem.units if found[0] else ():
        inputs, outputs = map(np.array, zip(*(_call(unit, each) for each in found if each)))
        sizes = np.abs(inputs).max(axis=0) + 1e-300
        slopes = np.linalg.lstsq((inputs - inputs[0]) / sizes, outputs - outputs[0], 1e-6)[0]
        planes[unit.name] = inputs[0], outputs[0], slopes / sizes[:, None]
    return Planes(planes)


def _solved(scenarios: Scenarios, row: Array, planes: Planes) -> Walk:
    """Return the working variables' values at one draw, which are NaN if it has none."""
    tears, problem = scenarios.tears, scenarios.problem
    if planes.planes:
        guess = scenarios.closed(row[None], planes)[0]
        row = row if np.isnan(guess).any() else guess
    for attempt in range(ROUNDS):
        if not (evaluation := (yield from _evaluated(scenarios, row))):
            break
        planes = planes.through(problem.units, evaluation, learns=attempt > 0)
        solved = scenarios.closed(row[None], planes)[0]
        if np.all(np.abs(solved - row)[tears] <= SOLVED * scenarios.tear_sizes(row)):
            return evaluation.assessment.values
        if np.isnan(row := solved).any():
            break
    return np.full(len(problem.working.variables), np.nan)


def _finished(dispatcher: Dispatcher, walks: list[Walk]) -> list[Any]:
    """Carry the walks to their ends, side by side, and return their results."""
    ledger, results = dispatcher.ledger, [None] * len(walks)
    ready: deque[tuple[int, Evaluation | None]] = deque((k, None) for k in range(len(walks)))

    def go_on(place: int, evaluation: Evaluation | None) -> None:
        try:
            while True:
                evaluation = evaluation or next(walks[place])
                evaluation.advance(ledger.take)
                if evaluation.needed:
                    break
                evaluation = None
        except StopIteration as end:
            results[place] = end.value
            return
        call = next(iter(evaluation.needed.values()))
        dispatcher.request(*call, lambda _: ready.appendleft((place, evaluation)))

    def ask() -> Request | None:
        ledger.check(account.unit for account in ledger.accounts.values())
        while ready and not dispatcher.unsent:
            go_on(*ready.popleft())
        return dispatcher.unsent.popleft() if dispatcher.unsent else None

    dispatcher.run(ask)
    return results


def _table(scenarios: Scenarios, values: Array, draws: Draws, rng: Any) -> pd.DataFrame:
    working, count = scenarios.problem.working, len(values)
    outcomes = values[:, [each.operand for each in working.statistics]]
    failing = np.where(np.isfinite(outcomes).all(axis=1), 0.0, 1.0)
    if failing.all():
        raise SimulationError(f"None of the {count} draws has given a result.")
    notes, rows = [], []
    if failed := int(failing.sum()):
        notes.append(
            f"{failed} of the {count} draws failed. They count against each limit, and are left out"
            " of the other statistics."
        )
    notes += _bounds_broken(scenarios, values[failing == 0])
    resamples = rng.integers(count, size=(RESAMPLES, count))
    sides = adverse_sides(scenarios, values[failing.argmin()]).tolist()
    for column, statistic in enumerate(working.statistics):
        measure = Measure.of(statistic, column, sides[column])
        value = measure.weigh(outcomes, draws, failing)[0]
        resampled = [measure.weigh(outcomes[own], draws, failing[own])[0] for own in resamples]
        error = float(np.nanstd(resampled))
        if measure.kind == "probability":  # which must not seem sure where no event was seen
            share = (count * value + 1) / (count + 2)
            error = math.sqrt(share * (1 - share) / count)
        elif measure.kind in ("quantile", "cvar") and count * measure.tail < 1 - 1e-9:
            error = math.inf
            notes.append(f"{statistic.name} takes at least {math.ceil(1 / measure.tail)} draws.")
        if failed > measure.allowance * count:
            value, error = measure.adverse * math.inf, math.nan
        rows.append((value, error))
    names = pd.Index([each.name for each in working.statistics], name="statistic")
    table = pd.DataFrame(rows, names, ["estimate", "standard_error"])
    table.attrs |= {"samples": count, "failed": failed}
    if notes:
        _warn(" ".join(notes), stacklevel=3)
    return table


def _bounds_broken(scenarios: Scenarios, values: Array) -> list[str]:
    """Return a note on the variables that some draws take beyond their bounds, if there are any."""
    variables = scenarios.problem.working.variables
    lower, upper = np.transpose([variable.limits for variable in variables])
    slack = SOLVED * np.abs(values)
    counts = np.sum((values + slack < lower) | (values - slack > upper), axis=0).tolist()
    if not (found := [f"'{v.name}' at {count}" for v, count in zip(variables, counts) if count]):
        return []
    return [
        f"Bounds are broken by {_listed(found, _NAMED)} of the draws. No unit is called beyond them."
    ]
