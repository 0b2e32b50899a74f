"""Where simulations run: in this process, in worker processes, on an executor, or by hand."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor

import cloudpickle

from pysurrogate._declaration.simulator import Simulator
from pysurrogate._declaration.unit import Unit
from pysurrogate._simulation.runners.base import Runner, Serial
from pysurrogate._simulation.runners.dask import OnDask
from pysurrogate._simulation.runners.executors import OnExecutor
from pysurrogate._simulation.runners.workers import Workers, unsendable
from pysurrogate.errors import ModelError


def make_runner(
    units: Sequence[Unit],
    workers: int | None,
    executor: Executor | None,
    started: Workers | None = None,
) -> Runner:
    """Return the runner for the options, after checking that it can run each unit.

    `started` are workers that were started for these options beforehand.
    """
    for unit in units:
        if unit.simulator.function is None:
            raise ModelError(
                f"Unit '{unit.name}' has no function to simulate. Give it one, use Study to "
                f"supply its results by hand, or call {unit.name}.fit() and an ordinary solver."
            )
    apart = (workers or 1) > 1 if executor is None else not isinstance(executor, ThreadPoolExecutor)
    apart |= executor is None and any(unit.simulator.needs_process for unit in units)
    for unit in units:
        if apart or unit.simulator.timeout:
            _check_sendable(unit.name, unit.simulator)
            if unit.simulator.approximation_cost:
                _check_sendable(unit.name, unit.simulator.approximated)
    if executor is not None:
        is_dask = hasattr(getattr(executor, "_client", None), "subscribe_topic")
        return (OnDask if is_dask else OnExecutor)(executor, workers)
    if apart:
        return started or Workers(workers or 1, [unit.simulator.function for unit in units])
    return Serial()


def _check_sendable(unit: str, simulator: Simulator) -> None:
    try:
        cloudpickle.dumps(simulator.function)
    except Exception as error:
        raise ModelError(f"The {simulator.role} of unit '{unit}' {unsendable(error)}") from error
