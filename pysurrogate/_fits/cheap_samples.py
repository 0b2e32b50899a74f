"""Calling a unit's approximation for a fit: all over its box, and wherever it has been simulated."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator

import pandas as pd

from pysurrogate._declaration.simulator import Inputs
from pysurrogate._declaration.unit import Unit
from pysurrogate._fits.sampler import Sampler
from pysurrogate._simulation.approximation import Approximation
from pysurrogate._simulation.dispatcher import Dispatcher, Request
from pysurrogate._simulation.runners.base import Runner
from pysurrogate.errors import _warn

_CALLS_PER_SAMPLE, _LEAST_CALLS = 8, 100  # so that its own surrogate's error is the smaller one
_MOST_CALLS = 300  # each of which may become a term of the algebra
_LEAST_PER_SAMPLE = 2  # with fewer, it would know too few places that the simulations do not
_COST_SHARE = 0.5  # of the simulations' cost, at most


class CheapSampler:
    """Does nothing for a unit without one. `runner` makes that for an approximation that costs."""

    def __init__(self, sampler: Sampler, runner: Callable[[list[Unit]], Runner]) -> None:
        self.sampler, self._runner = sampler, runner
        self._used: Approximation | None = None

    def survey(self, samples: int) -> None:
        """Call it before so many samples are complete, so that wrong outputs cost no simulation."""
        approximation = self.sampler.ledger.approximations.get(self.sampler.unit.pool)
        if approximation is None:
            return
        if obstacle := self._obstacle(approximation, samples):
            message = f"The fit of unit '{approximation.pool}' does without its approximation"
            _warn(f"{message}, as {obstacle}.", stacklevel=4)
            return
        count = min(max(_CALLS_PER_SAMPLE * samples, _LEAST_CALLS), _MOST_CALLS)
        if approximation.cost:
            count = min(count, int(_COST_SHARE * samples / approximation.cost))
        self._call(approximation, self.sampler.other_calls(approximation, count - samples))
        approximation.warn_if_broken()
        self._used = approximation if approximation.successes else None

    def _obstacle(self, approximation: Approximation, samples: int) -> str | None:
        if self.sampler.space.unbounded.any():
            return "an input has no bounds within which to call it"
        if approximation.cost > (most := _COST_SHARE / _LEAST_PER_SAMPLE):
            return f"one that costs more than {most} of a simulation teaches less than samples do"
        if _LEAST_PER_SAMPLE * samples > _MOST_CALLS:
            return (
                f"{samples} samples know more than the {_MOST_CALLS} calls that its algebra holds"
            )
        return None

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """Call it at each simulation too, and return its inputs that vary and its outputs."""
        if (approximation := self._used) is None:
            return None
        self._call(approximation, (each.inputs for each in self.sampler.account.successes))
        pool, calls = self.sampler.account.unit, approximation.successes[-2 * _MOST_CALLS :]
        inputs = pd.DataFrame([each.inputs for each in calls], columns=pool.simulator.inputs)
        outputs = pd.DataFrame([each.outputs for each in calls], columns=pool.simulator.outputs)
        return inputs.iloc[:, pool.varying], outputs

    def _call(self, approximation: Approximation, calls: Iterable[Inputs]) -> None:
        def requests() -> Iterator[Request]:
            for inputs in calls:
                if approximation.broken():
                    return
                if approximation.is_at_hand(inputs):
                    approximation.call(inputs)
                else:
                    yield Request(approximation.unit, inputs)

        wanted: Iterator[Request] = requests()
        if first := next(wanted, None):
            wanted = itertools.chain([first], wanted)
            with contextlib.closing(self._runner([approximation.unit])) as runner:
                Dispatcher(self.sampler.ledger, runner).run(lambda: next(wanted, None))
