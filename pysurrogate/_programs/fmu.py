"""`FMU`: a functional mock-up unit as a unit's function."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pysurrogate import _checks
from pysurrogate._declaration.simulator import NeedsNames, Simulator
from pysurrogate._programs.fmu_archive import INTERFACES, Archive
from pysurrogate._programs.fmu_variables import NO_NUMBERS, Link, links
from pysurrogate._types import Array, FilePath, Label
from pysurrogate.errors import ModelError, OptionError, SimulationError, _warn

_SAME_TIME = 1e-9  # of a time, as FMPy has it


class FMU(NeedsNames):
    """Simulates the FMU at `path`, of FMI 2 or 3, from `start_time` to `stop_time`.

    The unit's inputs and outputs have the names of the FMU's variables. A scalar input is a parameter,
    a start value or a constant input, and a scalar output is a final value. An indexed variable has
    times for its index, and is a trajectory or a series. Each value of a trajectory holds until the
    next, unless `interpolation` is "linear". Units of measure are converted, the FMU's limits hold,
    and its starts serve where a variable has none. A run that ends early is a failure.

    The times are by default those of the FMU's own experiment. `output_interval`,
    `relative_tolerance` and `fmi_type` are as in FMPy, which the extra `fmu` installs.
    """

    _is_ordered, _may_crash = False, True  # as OpenModelica's do when a model terminates

    def __init__(
        self,
        path: FilePath,
        stop_time: float | None = None,
        *,
        start_time: float | None = None,
        interpolation: str = "hold",
        output_interval: float | None = None,
        relative_tolerance: float | None = None,
        fmi_type: str | None = None,
    ) -> None:
        _checks.one_of("hold", "linear")("interpolation", interpolation)
        if fmi_type is not None:
            _checks.one_of(*INTERFACES)("fmi_type", fmi_type)
        self._archive = archive = Archive(path, fmi_type)
        self._is_linear = interpolation == "linear"
        experiment = archive.description.defaultExperiment
        if start_time is None:
            start_time = float(getattr(experiment, "startTime", None) or 0)
        if stop_time is None and getattr(experiment, "stopTime", None) is None:
            raise OptionError(f"The FMU {path} has no stop time of its own. Give `stop_time`.")
        stop_time = float(experiment.stopTime) if stop_time is None else stop_time
        self._start = _checks.above("start_time", start_time, -math.inf)
        self._stop = _checks.above("stop_time", stop_time, self._start)
        if output_interval is None:
            output_interval = archive.usual_step(self._stop - self._start)
        self._step = _checks.above("output_interval", output_interval, 0)
        self._tolerance = None
        if relative_tolerance is not None:
            self._tolerance = _checks.above("relative_tolerance", relative_tolerance, 0)
        self._names: Sequence[str] = ()
        self._inputs: list[Link] = []
        self._outputs: list[Link] = []

    def __call__(self, values: Any = (), /, **named: Any) -> Any:
        """Run one simulation. Outside a unit, return the final values of the FMU's outputs."""
        if not self._outputs:
            variables = self._archive.variables.values()
            scalars = (v for v in variables if not v.shape and v.type not in NO_NUMBERS)
            names = [variable.name for variable in scalars if variable.causality == "output"]
            direct = Simulator(self, tuple(named), tuple(names), "keywords")
            found = self._for_unit("FMU", direct, {})._simulated(named)
            return {name: float(value) for name, value in found.items()}
        return self._simulated(named or dict(zip(self._names, values)))

    def _for_unit(
        self, unit: str, simulator: Simulator, labels: Mapping[str, Sequence[Label]]
    ) -> "FMU":
        bound, variables = copy.copy(self), self._archive.variables
        sides = (
            (simulator.inputs, simulator.input_fields, simulator.input_units, True),
            (simulator.outputs, simulator.output_fields, simulator.output_units, False),
        )
        try:
            bound._inputs, bound._outputs = (
                list(links(variables, names, fields, dict(zip(names, units)), is_set))
                for names, fields, units, is_set in sides
            )
            bound._check_labels(labels)
            bound._check_times()
        except ModelError as error:
            raise ModelError(f"In the FMU of unit '{unit}': {error}") from None
        bound._names = simulator.inputs
        bound._stated_inputs, bound._stated_outputs = (
            {name: link.stated for link in side for name in link.elements}
            for side in (bound._inputs, bound._outputs)
        )
        for link in bound._inputs:
            if doubt := bound._doubt(link):
                _warn(f"The trajectory '{link.name}' of unit '{unit}' {doubt}")
        return bound

    def _check_labels(self, labels: Mapping[str, Sequence[Label]]) -> None:
        for link in self._inputs:
            for label in dict.fromkeys(x for name in link.elements for x in labels.get(name, ())):
                try:
                    link.sent(dict.fromkeys(link.elements, label))
                except (SimulationError, ValueError):
                    items = f" Its items are {list(link.items)}." if link.items else ""
                    raise ModelError(
                        f"The {link.kind} '{link.name}' cannot be the label {label!r}.{items}"
                    ) from None

    def _check_times(self) -> None:
        """An FMU with steps of one length can exchange values only between those."""
        ends = {"stop_time": np.array([self._stop])}
        for link in (link for link in (*self._inputs, *self._outputs) if link.times):
            ends[f"The index of '{link.name}'"] = times = np.array(link.times)
            if times.min() < self._start - self._hair or times.max() > self._stop + self._hair:
                raise ModelError(
                    f"The index of '{link.name}' is times from {times.min():g} to {times.max():g}, but"
                    f" the simulation runs from {self._start:g} to {self._stop:g}."
                )
        for subject, times in ends.items() if self._archive.has_fixed_steps else ():
            if len(between := self._between_steps(times)):
                raise ModelError(
                    f"{subject} has the time {between[0]:g}, but the FMU takes only whole steps of"
                    f" {self._step:g}. Give an `output_interval` that divides it."
                )

    def _doubt(self, link: Link) -> str:
        is_held = len(link.times) > 1 and not self._is_linear
        if is_held and max(link.times) > self._stop - self._hair:
            return (
                "has its last value at the stop time, where it holds for no time. Leave that out, or"
                ' give interpolation="linear".'
            )
        if link.times and min(link.times) > self._start + self._hair:
            return f"begins at {min(link.times):g}, so its first value also holds before that time."
        return ""

    @property
    def _hair(self) -> float:
        return _SAME_TIME * (self._stop - self._start)

    def _between_steps(self, times: Array) -> Array:
        steps = (times - self._start) / self._step
        return times[np.abs(steps - steps.round()) * self._step > self._hair]

    def _simulated(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        values = {link.name: link.sent(inputs) for link in self._inputs}
        signals = self._signals(values)
        in_signals = () if signals is None else signals.dtype.names
        result = self._archive.simulate(
            dict.fromkeys(link.name for link in (*self._inputs, *self._outputs)),
            start_time=self._start,
            stop_time=self._stop,
            output_interval=self._step,
            relative_tolerance=self._tolerance,
            start_values={
                link.name: values[link.name] if link.is_array else values[link.name][0]
                for link in self._inputs
                if link.name not in in_signals
            },
            input=signals,
            output=[link.name for link in self._outputs],
        )
        return {link.name: link.received(self._read(result, link)) for link in self._outputs}

    def _read(self, result: Any, link: Link) -> Any:
        """Return the final value or the series. At an event, that has the value from before."""
        if not link.times:
            return result[link.name][-1].ravel() if link.is_array else result[link.name][-1]
        rows = np.abs(result["time"][:, None] - link.times).argmin(axis=0)
        return result[link.name][rows]

    def _signals(self, values: Mapping[str, Array]) -> Any:
        """Return FMPy's table of inputs, if one is needed. It stops at a time that is there twice."""
        varying = [link for link in self._inputs if link.times]
        samples = self._between_steps(np.array([t for link in self._outputs for t in link.times]))
        if not (varying or len(samples)):
            return None
        knots = np.array([time for link in varying for time in link.times])
        stops = np.union1d(self._between_steps(knots) if self._is_linear else knots, samples)
        times = np.sort([*np.union1d([self._start, self._stop, *knots], samples), *stops])
        times = times[1:] if times[0] == times[1] else times
        is_before = np.append(np.diff(times) == 0, False)  # the first row of two
        steady = [x for x in self._inputs if x.is_input and not (x.is_array or x.kind == "String")]
        columns = {link.name: link for link in (*steady, *varying)}
        table = np.empty(len(times), [(name, float) for name in ("time", *columns)])
        table["time"] = times
        for name, link in columns.items():
            order = np.argsort(link.times or [0])
            own, given = np.array(link.times or [self._start])[order], values[name][order]
            if self._is_linear and not link.stated.rounding:
                table[name] = np.interp(times, own, given)
                continue
            places = np.where(is_before, own.searchsorted(times), own.searchsorted(times, "right"))
            table[name] = given[np.maximum(places - 1, 0)]
        return table
