"""`unit.fit()` and `unit.verify()`: simulating one unit outside an optimisation."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pysurrogate import _checks
from pysurrogate._analysis.bounds import check_searchable
from pysurrogate._analysis.flat import Flat, Unit
from pysurrogate._analysis.problem import unit_region
from pysurrogate._analysis.region import Region
from pysurrogate._analysis.space import Array
from pysurrogate._block import BlackBoxData
from pysurrogate._results.fit import Fit, choices, fit_records
from pysurrogate._results.records import successes
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._simulation.runners import make_runner
from pysurrogate._simulation.signals import terminate_as_interrupt
from pysurrogate._simulation.simulator import Simulation
from pysurrogate.errors import (
    JournalError,
    ModelError,
    OptionError,
    SimulationError,
    SurrogateWarning,
)
from pysurrogate.models import RBF, Polynomial
from pysurrogate.models._transformed import TRANSFORMS
from pysurrogate.sampling import _smart
from pysurrogate.sampling._designs import DESIGNS, design


def fit_unit(
    block: BlackBoxData,
    model: Any,
    transform: str | None,
    samples: int | None,
    sampling: str,
    data: Any,
    seed: int | None,
    *,
    linear: bool,
    journal: Any,
    workers: int | None,
    executor: Any,
) -> Fit:
    flat, unit, region = unit_region(block)
    models = [m for m in choices(model, unit.simulator.outputs).values() if m] or [Polynomial(1)]
    _checks.one_of(*DESIGNS, "smart")("sampling", sampling)
    optional: list[tuple[str, Any, _checks.Check]] = [
        ("samples", samples, _checks.count),
        ("seed", seed, _checks.count),
        ("workers", workers, _checks.whole_number),
        ("transform", transform, _checks.one_of(*TRANSFORMS)),
        ("executor", executor, _checks.executor),
        ("journal", journal, _checks.path),
    ]
    for name, value, check in optional:
        if value is not None:
            check(name, value)
    if not unit.inputs:
        raise ModelError(f"No input of unit '{unit.name}' varies, so there is nothing to fit.")
    is_new = data is not None and not any(data is table for table in unit.tables)
    unit = replace(unit, tables=[*unit.tables, *[data] * is_new])
    with _session(block, flat, unit, journal) as ledger:
        block._tables = unit.tables
        sampler = _Sampler(unit, region, ledger, np.random.default_rng(seed))
        needed = max(m.points_needed(region.space.size) for m in models)
        if samples is None:
            samples = 0 if ledger[unit].successes else max(10 * region.space.size, 2 * needed)
        if (missing := int(samples) - len(sampler.taken())) > 0:
            _check_plan(unit, region, models, len(ledger[unit].successes) + missing)
            smart_model = RBF() if model is None else models[0]
            sampler.sample(int(samples), sampling, smart_model, workers, executor)
    account = ledger[unit]
    if account.simulations and not account.successes:
        raise SimulationError(account.first_failure())
    if account.failures:
        message = (
            f"{len(account.failures)} simulations of unit '{unit.name}' failed and are left out."
            f" The first: {account.failures[0].error}"
        )
        warnings.warn(message, SurrogateWarning, stacklevel=3)
    outline = (ledger.last("units") or {})["units"][0]
    return fit_records(
        outline, successes(ledger.records, outline), model=model, transform=transform, linear=linear
    )


def verify_unit(block: BlackBoxData, journal: Any) -> pd.DataFrame:
    flat, unit, _ = unit_region(block)
    values = [flat.variables[number].start for number in unit.inputs]
    for variable, value in zip(unit.variables, values):
        if value is None:
            raise ModelError(
                f"Input '{variable.name}' of unit '{unit.name}' has no value. Solve the model"
                " first."
            )
    # A solver may leave a value a hair outside its bounds.
    inputs = unit.arguments(
        [min(max(value or 0.0, v.lower), v.upper) for value, v in zip(values, unit.variables)]
    )
    with _session(block, flat, unit, journal) as ledger:
        simulation = None if unit.simulator.noisy else ledger[unit].take(inputs)
        if simulation is None:
            with contextlib.closing(make_runner([unit], None, None)) as runner:
                simulation = ledger.start(runner, unit, inputs).result()
    if simulation.outputs is None:
        raise SimulationError(
            f"Unit '{unit.name}' failed at this solution:"
            f" {simulation.traceback or simulation.error}"
        )
    claimed = np.array([variable.value for variable in block.outputs.values()], dtype=float)
    table = pd.DataFrame(
        {"surrogate": claimed, "simulated": simulation.outputs}, index=list(unit.simulator.outputs)
    )
    table["gap"] = table["surrogate"] - table["simulated"]
    table["relative_gap"] = table["gap"] / table["simulated"].abs()
    return table


@contextlib.contextmanager
def _session(block: BlackBoxData, flat: Flat, unit: Unit, journal: Any) -> Iterator[Ledger]:
    """Open a ledger whose simulations stay with the unit, however the work ends."""
    ledger = Ledger(flat, [unit], journal)
    try:
        with terminate_as_interrupt():
            yield ledger
    finally:
        ledger.close()
        known = {(sample.inputs, sample.outputs) for sample in block._samples}
        simulated = (s for s in ledger[unit].simulations if s.id is not None)
        keep_failures = bool(ledger[unit].successes)  # if all failed, the cause is not the inputs
        block._samples += [
            s
            for s in simulated
            if (s.inputs, s.outputs) not in known and (s.outputs or keep_failures)
        ]


def _check_plan(unit: Unit, region: Region, models: list[Any], total: int) -> None:
    for variable in region.space.variables:
        if not variable.bounded:
            raise ModelError(
                f"Input '{variable.name}' of unit '{unit.name}' needs finite bounds to be sampled."
            )
        check_searchable(variable, f"unit '{unit.name}'")
    for model in models:
        model._check_options()
        if total < (needed := max(2, model.points_needed(region.space.size))):
            raise OptionError(
                f"{model} needs {needed} samples of unit '{unit.name}', but would get {total}."
                " Raise `samples`."
            )


class _Sampler:
    def __init__(
        self, unit: Unit, region: Region, ledger: Ledger, rng: np.random.Generator
    ) -> None:
        self.unit, self.region, self.ledger, self.rng = unit, region, ledger, rng
        self.distinct = list(dict.fromkeys(unit.inputs))
        self.running: dict[Future[Simulation], Array] = {}

    def taken(self) -> Array:
        """Return the points inside today's bounds that were paid for or are under way."""
        own = {sample.inputs for sample in self.unit.samples}
        paid = [
            s for s in self.ledger[self.unit].simulations if s.id is not None or s.inputs in own
        ]
        values = self._values(paid)
        inside = self.region.space.to_unit(values[self.region.space.allows(values)])
        return np.vstack(
            [inside, *(point for future, point in self.running.items() if not future.done())]
        )

    def sample(
        self, count: int, sampling: str, model: Any, workers: int | None, executor: Any
    ) -> None:
        with contextlib.closing(make_runner([self.unit], workers, executor)) as runner:
            if sampling != "smart":
                points: Iterable[Array] = design(
                    self.region, sampling, count, self.rng, self.taken()
                )
            else:
                points = self._smart_points(count, model, runner.capacity)
            for point in points:
                values = dict(zip(self.distinct, self.region.space.to_values(point)))
                inputs = self.unit.arguments([values[number] for number in self.unit.inputs])
                if self.unit.simulator.noisy or not self.ledger[self.unit].has(inputs):
                    self.running[self.ledger.start(runner, self.unit, inputs)] = point
                    self._wait(runner.capacity - 1)
            self._wait(0)
        if not self.ledger[self.unit].simulations:
            raise ModelError(
                "No point was found that meets the constraints on the inputs of unit"
                f" '{self.unit.name}'."
            )

    def _smart_points(self, count: int, model: Any, capacity: int) -> Iterator[Array]:
        first = min(count, max(capacity, _smart.starting_size(model, self.region.space.size)))
        yield from design(self.region, "uniform", first, self.rng, self.taken())
        for _ in range(count - max(first, len(self.taken()))):
            good = list(self.ledger[self.unit].successes)
            outputs = np.array([s.outputs for s in good]).reshape(len(good), len(self.unit.outputs))
            points = self.region.space.to_unit(self._values(good))
            point = _smart.next_point(
                self.region, model, points, outputs, np.vstack([points, self.taken()]), self.rng
            )
            if point is not None:
                yield point

    def _wait(self, most: int) -> None:
        while len(self.running) > most:
            for future in wait(self.running, return_when=FIRST_COMPLETED).done:
                del self.running[future]
                future.result()
            if self.ledger.failure:
                raise JournalError(f"{self.ledger.failure} The unit keeps the samples so far.")
            if report := self.ledger[self.unit].broken():
                raise SimulationError(report)

    def _values(self, simulations: list[Simulation]) -> Array:
        places = [self.unit.varying[self.unit.inputs.index(number)] for number in self.distinct]
        return np.array(
            [[s.inputs[place] for place in places] for s in simulations], dtype=float
        ).reshape(-1, len(places))
