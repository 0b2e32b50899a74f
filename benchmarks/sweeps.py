"""Sweeps of a price beside separate solves, and beside their twins, for docs/measurements.md."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks import pairs
from benchmarks.flowsheets import building
from benchmarks.flowsheets.__main__ import PLANTS
from benchmarks.harness import (
    RESULTS,
    Key,
    Row,
    arguments,
    publish,
    run_missing,
    solve,
    table,
    theirs,
)
from pysurrogate import sweep

PRICES = np.linspace(0.5, 2, 20).tolist()  # as factors of the usual one
STARTS = 20  # of a small twin, as the chain has several optima

# What is priced, and its term in the objective. The sweep was developed on the small models.
SMALL: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "recycle": ("heat", lambda m: m.heat**2),
    "specification": ("an ingredient", lambda m: m.b),
    "alternatives": ("heat and catalyst", lambda m: -m.bill),
    "williams_otto": ("waste", lambda m: -84 * m.flow["G"] / (300 * m.volume)),
    "chain": ("the stages", lambda m: sum(m.size.values())),
}
IDAES: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "HDA, reactor": ("the heater's fuel", lambda m: 31536000 * 2.2e-7 * m.fs.heater.heat_duty[0]),
    "three drums": ("steam", lambda m: -1e-7 * m.fs.middle.heat_duty[0]),
    "saponification, tube": ("the tank", lambda m: -4 * m.fs.tank.volume[0]),
    "methanol": ("heat", lambda m: -1.5e-6 * m.fs.heater.heat_duty[0]),
    "column": ("steam", lambda m: -2e-6 * m.fs.column.reboiler.heat_duty[0]),
}


def priced(name: str, model: Any, price: float = 1.0) -> Any:
    model.price = pyo.Param(initialize=price, mutable=True)
    goal = next(model.component_data_objects(pyo.Objective))
    goal.expr += (model.price - 1) * (SMALL | IDAES)[name][1](model)
    return model


def _small(name: str, price: float, declare: pairs.Declare) -> Any:
    return priced(name, pairs.PAIRS[name](declare), price)


def create(name: str, price: float = 1.0) -> Any:
    if name in SMALL:
        return _small(name, price, pairs.black_box)
    return priced(name, PLANTS[name].with_unit(), price)


def run_twin(name: str) -> Row:
    """IDAES's twins are solved from the base case and from the last price, and the better counts."""
    if name in SMALL:
        return {"optima": [pairs.truth(partial(_small, name, price), STARTS) for price in PRICES]}
    base, optima = priced(name, PLANTS[name].twin()), []
    last = base.clone()
    for price in PRICES:
        goals = []
        for twin in (base.clone(), last):
            twin.price = price
            building.solve(twin, tol=1e-8)
            goals.append(next(twin.component_data_objects(pyo.Objective)))
        optima.append(pyo.value(min(goals, key=lambda goal: goal.sense * pyo.value(goal))))
    return {"optima": optima}


def run(name: str, price: float | None, precision: float | None) -> Row:
    """Solve at one price or, without one, sweep all. Simulations are those of all units."""
    model, began = create(name, price or 1.0), time.process_time()
    if price:
        return {"calls": sum(solve(model, precision=precision).evaluations.values())}
    rows = sweep(model, [(model.price, PRICES)], precision=precision)
    return {
        "calls": rows["simulations"].tolist(),
        "objectives": [x if np.isfinite(x) else None for x in rows["objective"]],
        "seconds": round(time.process_time() - began, 1),
    }


def summary(runs: dict[Key, Row], twins: dict[Key, Row]) -> str:
    rows = []
    for name, (what, _) in (IDAES | SMALL).items():
        apart = sum(runs[name, price, None]["calls"] for price in PRICES)
        cells: list[Any] = [name.replace("_", " "), what, apart]
        for precision in (None, 1e-3):
            own = runs[name, None, precision]
            errors = np.array(own["objectives"], dtype=float) / twins[name,]["optima"] - 1
            cells += [
                sum(own["calls"]),
                f"{sum(own['calls']) / apart:.2f}",
                f"{abs(errors).max():.0e}",
            ]
        rows.append(cells)
    header = ["flowsheet", "price of", "20 solves", "sweep", "share", "worst error"]
    return table([*header, "sweep to 1e-3", "share", "worst error"], rows)


def main() -> None:
    options, names = arguments(__doc__), [*IDAES, *SMALL]
    twins = run_missing(
        RESULTS / "sweep-twins.jsonl", run_twin, [(name,) for name in names], options, theirs
    )
    keys: list[Key] = [(name, None, precision) for name in names for precision in (None, 1e-3)]
    keys += [(name, price, None) for name in names for price in PRICES]
    runs = run_missing(RESULTS / "sweeps.jsonl", run, keys, options)
    publish("measurements.md", "sweeps", summary(runs, twins))


if __name__ == "__main__":
    main()
