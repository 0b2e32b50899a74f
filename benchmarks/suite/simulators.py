"""Small simulators whose inner solvers really fail, or stop short. Their data are invented.

Each returns a cost and then its limits. A flag is a limit that is 0 if passed and 1 if not.
"""

from typing import Any

import numpy as np
from numpy import exp, log, sqrt
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from benchmarks.suite.problem import SimulationError


def batch_reactor(x: Any) -> float:
    """A to B to C under a temperature profile, integrated with a tolerance of 0.3%."""
    knots = np.linspace(0, 1, len(x))

    def rates(time: float, held: Any) -> list[float]:
        temperature = np.interp(time, knots, x)
        first = 4000 * exp(-2500 / temperature) * held[0] ** 2
        return [-first, first - 620000 * exp(-5000 / temperature) * held[1]]

    return -100 * solve_ivp(rates, (0, 1), [1.0, 0.0], "RK23", rtol=0.003, max_step=0.12).y[1, -1]


def pipe_network(diameters: Any) -> float:
    """Five pipes in two loops. Hardy Cross's method stops at a correction of 3% of the supply."""
    lengths, flows = np.array([3.0, 5, 2, 4, 3]), np.array([0.5, 0.5, 0.0, 0.25, 0.25])
    loops, resistances = np.array([[1, -1, 1, 0, 0], [0, 0, -1, 1, -1]]), lengths / diameters**5
    correction = np.ones(2)
    while np.abs(correction).max() > 0.03:
        for index, loop in enumerate(loops):
            slopes = resistances * np.abs(flows)
            correction[index] = -(loop @ (slopes * flows)) / (2 * np.abs(loop) @ slopes)
            flows = flows + correction[index] * loop
    losses = resistances * flows * np.abs(flows)
    heads = np.array([losses[0], losses[1], losses[0] + losses[3]])
    return lengths @ diameters**1.5 + 6 * log(1 + np.sum(heads**2)) + 2 * np.sum(diameters**-2.0)


def _stages(volatility: float, reflux: float) -> int:
    """Step off the stages that split an even binary feed into products of 97%."""
    vapour = 0.97
    for count in range(1, 80):
        liquid = vapour / (volatility - (volatility - 1) * vapour)
        if liquid <= 0.03:
            return count
        above = (reflux * liquid + 0.97) / (reflux + 1)
        vapour = min(above, ((reflux + 2) * liquid - 0.03) / (reflux + 1))
    raise SimulationError("the column pinches")


def columns(x: Any, volatilities: Any, over_minimum: bool) -> float:
    """Columns with a reflux and a pressure each. Whole stages make the cost a sawtooth."""
    cost = 0.0
    for (given, pressure), base in zip(x.reshape(-1, 2), volatilities):
        volatility = 1 + (base - 1) * pressure**-0.25
        least = (1.94 - 0.06 * volatility) / (volatility - 1)
        reflux = given * least if over_minimum else given
        shell = 0.25 * _stages(volatility, reflux) * sqrt(reflux + 1)
        cost += shell + (reflux + 1) * (0.6 + 2.5 / pressure**1.5)
    return cost


def reactor_train(x: Any) -> float:
    """Cooled tanks in series. Newton's method starts cold, and loses its way where one ignites."""
    state, cost = (1.0, 0.0, 320.0), 0.0
    for time, coolant in x.reshape(-1, 2):

        def outlet(
            heat: float, feed: Any = state, time: float = time, wall: float = coolant
        ) -> Any:
            first, second = time * exp(22 - 7700 / heat), time * exp(26 - 10000 / heat)
            a = feed[0] / (1 + first)
            imbalance = feed[2] - heat + 130 * (feed[0] - a) - 0.8 * time * (heat - wall)
            return a, (feed[1] + first * a) / (1 + second), imbalance

        heat = state[2]
        for _ in range(12):
            a, b, imbalance = outlet(heat)
            if abs(imbalance) < 1e-5:
                break
            heat -= imbalance * 1e-4 / (outlet(heat + 1e-4)[2] - imbalance)
            if not 250 < heat < 600:
                raise SimulationError("the temperature has left the tables")
        else:
            raise SimulationError("no convergence")
        state, cost = (a, b, heat), cost + 3 * time + ((330 - coolant) / 30) ** 2
    return cost - 100 * state[1]


def heated_slab(rates: Any) -> float:
    """Bratu's equation with a rate for each zone. Beyond its fold there is no steady state."""
    source, nodes = np.repeat(rates, 4), 4 * len(rates)
    conduction = (nodes + 1) ** 2 * (2 * np.eye(nodes) - np.eye(nodes, k=1) - np.eye(nodes, k=-1))
    heat = np.zeros(nodes)
    for _ in range(10):
        made = source * exp(np.minimum(heat, 20))
        step = np.linalg.solve(conduction - np.diag(made), made - conduction @ heat)
        heat += step
        if np.abs(step).max() < 1e-4 and heat.min() > 0:
            return 2 * heat.mean() - np.linspace(1, 3, len(rates)) @ log(rates)
    raise SimulationError("no steady state")


def feeder(x: Any) -> float:
    """Three loads with capacitors on a line. Gauss's iteration fails near voltage collapse."""
    loads, capacitors, places = x[:3], x[3:], np.arange(1, 4)
    impedances = (0.02 + 0.05j) * np.minimum.outer(places, places)
    power, voltages = loads * (1 + 0.5j) - 1j * capacitors, np.ones(3, dtype=complex)
    for _ in range(25):
        currents = np.conj(power / voltages)
        last, voltages = voltages, 1 - impedances @ currents
        if np.abs(voltages - last).max() < 1e-4:
            losses = np.real(currents.conj() @ impedances @ currents)
            return losses + 0.8 * capacitors @ capacitors - np.array([3, 4, 6]) @ sqrt(loads)
    raise SimulationError("voltage collapse")


def evaporators(x: Any) -> list[float]:
    """Four effects: the steam's temperature, each effect's, and the last one's share of the duty.

    It fails where an effect is no cooler than what heats it. Flags: scaling, and too large a shell.
    """
    shares, flow, cost = np.append(np.full(3, (1 - x[5]) / 3), x[5]), 1.0, 0.0
    areas = []
    for heating, boiling, share in zip(x[:4], x[1:5], shares):
        flow -= 0.8 * share
        if (drive := heating - boiling - 1.5 / flow) <= 0:
            raise SimulationError("temperature cross")
        areas.append(4000 * share / (drive * (boiling - 20) * sqrt(flow)))
        cost += 4 * areas[-1] ** 0.7
    cost += 25 * shares.max() + 0.04 * x[0] + 60 / (x[4] - 35)
    return [cost, x[1] + 0.3 * x[0] > 150, max(areas) > 3.5]


def recycle_plant(x: Any) -> list[float]:
    """A reactor, a flash whose vapour is recycled by direct substitution, and a column.

    It fails if the flash has one phase, or the recycle does not settle in 50 passes. The limits
    are on production and waste. The flags are for a hot spot, too little reflux, and flooding.
    """
    heat, volume, cold, pressure, purge, hydrogen, reflux, recovery = x
    feed = np.array([hydrogen, 1.0, 0.0, 0.0, 0.05 * hydrogen])  # with A, product, waste and inert
    ratios = exp([4.5, 2.2, -1.2, -3.5, 3.5] + np.array([0.2, 3, 4, 5, 0.3]) * (cold / 100 - 3.3))
    ratios, recycle = ratios * 10 / pressure, np.zeros(5)
    for _ in range(50):
        inlet = feed + recycle
        contact = volume * pressure / 10 * inlet[0] / inlet.sum() ** 2
        made = min(inlet[:2]) * (1 - exp(-contact * exp(12 - 7200 / heat)))
        lost = (inlet[2] + made) * (1 - exp(-contact * exp(17 - 12500 / heat)))
        outlet = inlet + np.array([-made, -made, made - lost, lost, 0])

        def imbalance(share: float, outlet: Any = outlet) -> float:
            return outlet @ ((ratios - 1) / (1 + share * (ratios - 1)))

        if imbalance(0) <= 0 or imbalance(1) >= 0:
            raise SimulationError("the flash has one phase")
        share = brentq(imbalance, 0, 1, xtol=1e-7)
        vapour = outlet * share * ratios / (1 + share * (ratios - 1))
        last, recycle = recycle, (1 - purge) * vapour
        if np.abs(recycle - last).max() < 3e-4:
            break
    else:
        raise SimulationError("the recycle does not settle")
    liquid = outlet - vapour
    product, boil_up = recovery * liquid[2], (reflux + 1) * liquid[:3].sum()
    cost = 3 * hydrogen + 0.6 * volume**0.7 + 0.5 * recycle.sum() * log(pressure / 3)
    cost += 0.5 * boil_up + inlet.sum() * ((340 - cold) / 70) ** 2 - 0.4 * log(1 - recovery)
    limits = [0.6 - product, liquid[3] - 0.05]
    least_reflux = 0.9 * recovery * liquid[1:4].sum() / liquid[2]
    flags = [heat + 260 * made / inlet.sum() > 700, reflux < least_reflux, boil_up > 3.2]
    return [cost - 40 * product, *limits, *flags]
