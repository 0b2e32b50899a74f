"""The user's earlier results, as simulations of a unit."""

from typing import Any

import numpy as np

from pysurrogate._declaration.simulator import Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._tables.finding import RowLimit
from pysurrogate._tables.reader import read_table
from pysurrogate.errors import DataError


def read_results(source: Any, unit: Unit, pool: Unit, most: RowLimit) -> list[Simulation]:
    """Return the table's rows as simulations of the unit. They may have any label of its pool."""
    names, outputs = unit.simulator.inputs, unit.simulator.outputs
    if shared := set(names) & set(outputs):
        raise DataError(
            f"Unit '{unit.name}' has {sorted(shared)} as input and output, which a table cannot"
            " tell apart. Rename one."
        )
    labels = {
        names[i]: list(dict.fromkeys([*own, *pool.choices.get(i, ())]))
        for i, own in pool.labels.items()
    }
    words = [names[i] for i, value in unit.constants.items() if isinstance(value, str)]
    units = dict(zip(names, unit.simulator.input_units)) | dict(
        zip(outputs, unit.simulator.output_units)
    )
    purpose = f" for unit '{unit.name}'"
    table, _ = read_table(
        source, names, outputs, words=words, labels=labels, units=units, purpose=purpose, most=most
    )
    for name in unit.simulator.log_scale:
        if (table[name] <= 0).any():
            raise DataError(
                f"The data for unit '{unit.name}' have a value of '{name}' that is not positive,"
                " but it is on a log scale."
            )
    rows = zip(
        table[list(names)].itertuples(index=False, name=None),
        table[list(outputs)].to_numpy().tolist(),
    )
    return [
        (
            Simulation(inputs, tuple(results))
            if np.isfinite(results).all()
            else Simulation(inputs, None, "Failed in the table")
        )
        for inputs, results in rows
    ]
