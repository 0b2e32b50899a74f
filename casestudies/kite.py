"""The net power of a kite that pulls its tether off a drum (Mueller 2012, 3.4.2).

The simulator is a stand-in for the thesis's private one, of which only the five kinds of variable
are known. It assumes Houska's kite of 500 m² in quasi-steady flight (Loyd 1980), three stages of
figures of eight, and a cost of turning. The kite has no weight or inertia, and its return is not
flown. Units are SI and angles radians, with power in MW and tension in MN.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate import BlackBox
from pysurrogate.casestudies._drawing import axes
from pysurrogate.errors import OptionError

__all__ = ["create_model", "plot", "simulate"]

_AREA, _AIR_DENSITY, _TETHER_DIAMETER = 500.0, 1.23, 0.05614
_LIFT_OUT, _LIFT_IN = 1.5, 0.1  # coefficients, while paying out and winding in
_TURNING_DRAG = 0.05  # s², times the square of the rate of turn
_STAGES, _STAGE_SECONDS, _STEPS = 3, 20.0, 200  # the last in each stage
_START_LENGTH, _START_ZENITH = 1000.0, math.pi / 3
_LEAST_ZENITH = 0.05  # the azimuth has no meaning straight overhead
_WIND_IN_SPEED, _TRANSITION_SECONDS = 15.0, 10.0
_LEAST_HEIGHT, _MOST_TENSION = 100, 3


def create_model() -> pyo.ConcreteModel:
    """Return the model that maximises the mean power over a cycle.

    In each stage the heading swings by `amplitude` about straight up, in a `period` that grows by
    `drift` seconds a second, while the tether runs out at `speed`. `phase` starts the swing.
    """
    m = pyo.ConcreteModel("energy kite (stand-in)")
    m.stages = pyo.RangeSet(_STAGES)
    m.period = pyo.Var(m.stages, bounds=(8, 30))
    m.drift = pyo.Var(m.stages, bounds=(-0.2, 0.2))
    m.amplitude = pyo.Var(m.stages, bounds=(1.5, 3))
    m.speed = pyo.Var(m.stages, bounds=(0.5, 8))
    m.phase = pyo.Var(bounds=(-math.pi, math.pi))
    m.flight = BlackBox(simulate, inputs=_controls(m), outputs=["power", "height", "tension"])
    m.clearance = pyo.Constraint(expr=m.flight.outputs["height"] >= _LEAST_HEIGHT)
    m.strength = pyo.Constraint(expr=m.flight.outputs["tension"] <= _MOST_TENSION)
    m.power = pyo.Objective(expr=m.flight.outputs["power"], sense=pyo.maximize)
    return m


def simulate(controls: Sequence[float]) -> dict[str, float]:
    """Return the net power, the least height and the largest tension (a stand-in).

    `controls` holds three periods, three drifts, three amplitudes, three speeds and the phase.
    """
    (length, zenith, _, _, work), tensions = _flight(controls)
    paid_out = length[-1] - _START_LENGTH
    winding = _pull(_START_LENGTH + paid_out / 2, _START_ZENITH, 0, -_WIND_IN_SPEED, _LIFT_IN)[0]
    cycle = _STAGES * _STAGE_SECONDS + paid_out / _WIND_IN_SPEED + _TRANSITION_SECONDS
    return {
        "power": float((work[-1] - winding * paid_out) / cycle / 1e6),
        "height": float(np.min(length * np.cos(zenith))),
        "tension": max(tensions) / 1e6,
    }


def plot(model: Any, ax: Any = None) -> Any:
    """Draw the flight at the model's values, as seen from the drum, looking downwind."""
    length, zenith, azimuth, _, _ = _flight([pyo.value(v) for v in _controls(model)])[0]
    ax, path = axes(ax), length * np.array([np.sin(zenith) * np.sin(azimuth), np.cos(zenith)])
    for stage in range(_STAGES):
        ax.plot(*path[:, stage * _STEPS : (stage + 1) * _STEPS + 1], label=f"stage {stage + 1}")
    ax.plot(*path[:, 0], "ko", label="start")
    ax.axhline(_LEAST_HEIGHT, color="grey", linestyle="--", label="least height")
    ax.set(xlabel="across the wind [m]", ylabel="height [m]", title="Energy kite (stand-in)")
    ax.set_ylim(bottom=0)
    ax.legend(ncols=3, fontsize="small")
    return ax


def _controls(model: Any) -> list[Any]:
    parts = (model.period, model.drift, model.amplitude, model.speed, model.phase)
    return [variable for part in parts for variable in part.values()]


def _flight(controls: Sequence[float]) -> tuple[Any, list[float]]:
    """Return a row for each part of the state over time, and the tensions, by the midpoint rule.

    The state is the tether's length, the angles from the zenith and from downwind, the phase of the
    swing, and the work done.
    """
    if len(controls) != (count := 4 * _STAGES + 1):
        raise OptionError(f"The kite has {count} controls, not {len(controls)}.")
    step, tensions = _STAGE_SECONDS / _STEPS, []
    states = [[_START_LENGTH, _START_ZENITH, 0.0, float(controls[-1]), 0.0]]
    for period, drift, *steering in np.reshape(controls[:-1], (-1, _STAGES)).T.tolist():
        for time in (step * count for count in range(_STEPS)):
            first = _rates(states[-1], period + drift * time, *steering)[0]
            middle = _advanced(states[-1], first, step / 2)
            rates, tension = _rates(middle, period + drift * (time + step / 2), *steering)
            states.append(_advanced(states[-1], rates, step))
            tensions.append(tension)
    return np.transpose(states), tensions


def _advanced(state: list[float], rates: list[float], seconds: float) -> list[float]:
    moved = [value + seconds * rate for value, rate in zip(state, rates)]
    moved[1] = max(moved[1], _LEAST_ZENITH)
    return moved


def _rates(
    state: list[float], period: float, amplitude: float, speed: float
) -> tuple[list[float], float]:
    """Return the state's derivatives by time, and the tension."""
    length, zenith, azimuth, phase, _ = state
    pace = 2 * math.pi / period
    heading, turning = amplitude * math.sin(phase), amplitude * math.cos(phase) * pace
    tension, crosswind = _pull(length, zenith, azimuth, speed, _LIFT_OUT, turning)
    # The wind's shares along the heading and the tether, and then the kite's own speed.
    ahead = -math.cos(zenith) * math.cos(azimuth) * math.cos(heading)
    ahead -= math.sin(azimuth) * math.sin(heading)
    outward = math.sin(zenith) * math.cos(azimuth)
    share = max(0, ahead + math.sqrt(max(0, ahead**2 + outward**2 - 1 + crosswind**2)))
    sweep = share * _wind(length * math.cos(zenith)) / length
    angles = [-sweep * math.cos(heading), sweep * math.sin(heading) / math.sin(zenith)]
    return [speed, *angles, pace, tension * speed], tension


def _pull(
    length: float, zenith: float, azimuth: float, speed: float, lift: float, turning: float = 0.0
) -> tuple[float, float]:
    """Return the tension in N, and the apparent wind across the tether as a share of the wind."""
    wind = _wind(length * math.cos(zenith))
    drag = 0.04 + 0.04 * lift**2 + _TETHER_DIAMETER * length / (4 * _AREA)
    drag += _TURNING_DRAG * turning**2
    glide, along = lift / drag, max(math.sin(zenith) * math.cos(azimuth) - speed / wind, 0)
    pressure = _AIR_DENSITY / 2 * (1 + glide**2) * (along * wind) ** 2
    return pressure * _AREA * math.hypot(lift, drag), glide * along


def _wind(height: float) -> float:
    """Return the logarithmic profile, with 10 m/s at 100 m over a roughness of 0.1 m."""
    return 10 * math.log(max(height, 1) / 0.1) / math.log(1000)
