"""Buffers and service rates of a flow line (Mueller 2012, 5.4.3).

Service times are exponential, and a full buffer blocks the station before it. As in the thesis,
the throughput is timed over only 50 jobs, after 2000, so it scatters by some 0.7.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate import BlackBox
from pysurrogate.errors import OptionError

__all__ = ["create_model", "simulate"]

_TOTALS = {3: 20, 12: 80}  # of the buffers, and of the rates


def create_model(stations: int = 3, *, noisy: bool = False, seed: int = 0) -> pyo.ConcreteModel:
    """Return the line of 3 or 12 stations.

    By default each simulation replays one random stream, as in the thesis. With `noisy`, each draws
    its own, and the optimum is that of the expected throughput.
    """
    if stations not in _TOTALS:
        raise OptionError(f"The line has 3 or 12 stations, not {stations!r}.")
    model = pyo.ConcreteModel(f"flow line of {stations} stations")
    model.buffer = pyo.Var(range(2, stations + 1), domain=pyo.Integers, bounds=(1, 20))
    model.rate = pyo.Var(range(1, stations + 1), domain=pyo.Integers, bounds=(1, 20))
    model.space = pyo.Constraint(expr=sum(model.buffer.values()) <= _TOTALS[stations])
    model.service = pyo.Constraint(expr=sum(model.rate.values()) <= _TOTALS[stations])
    stream = _Streams(seed) if noisy else lambda: seed

    def line(design: Any) -> float:
        return simulate(design[: stations - 1], design[stations - 1 :], stream())

    model.line = BlackBox(
        line, inputs=[model.buffer, model.rate], outputs=["throughput"], noisy=noisy
    )
    model.throughput = pyo.Objective(expr=model.line.outputs["throughput"], sense=pyo.maximize)
    return model


def simulate(
    buffers: Sequence[float], rates: Sequence[float], seed: Any = 0, timed: int = 50
) -> float:
    """Return the jobs that leave in a unit of time, over `timed` jobs after the first 2000."""
    services = np.random.default_rng(seed).exponential(size=(2000 + timed, len(rates))) / rates
    # Each station's departure times, after enough zeros to look back past its buffer.
    ahead = [*(int(size) + 1 for size in buffers), 1]
    departures = [[0.0] * max(ahead) for _ in range(len(rates) + 1)]
    for job in services.tolist():
        time = 0.0
        for own, following, wait, service in zip(departures, departures[1:], ahead, job):
            time = max(max(time, own[-1]) + service, following[-wait])
            own.append(time)
    return timed / (departures[-2][-1] - departures[-2][-1 - timed])


class _Streams:
    """Seeds that repeat from run to run, while a copy sent to a worker draws fresh ones."""

    def __init__(self, seed: int | None) -> None:
        self._rng = np.random.default_rng(seed)

    def __call__(self) -> int:
        return int(self._rng.integers(2**63))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Streams, (self(),)
