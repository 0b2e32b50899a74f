"""The user's earlier results, as simulations of a unit."""

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pysurrogate._declaration.arrays import Mismatch
from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._simulation.account import Account
from pysurrogate._simulation.history import Rows, history_rows
from pysurrogate._tables.finding import RowLimit
from pysurrogate._tables.reader import read_table
from pysurrogate._tables.sources import as_frame
from pysurrogate._types import Label
from pysurrogate.errors import DataError


def read_results(source: Any, unit: Unit, account: Account, most: RowLimit) -> list[Simulation]:
    """Return the table's rows as simulations of the unit. They may have any label of its pool."""
    names, pool = unit.simulator.inputs, account.unit
    labels = {
        names[i]: list(dict.fromkeys([*own, *pool.choices.get(i, ())]))
        for i, own in pool.labels.items()
    }
    words = [names[i] for i, value in unit.constants.items() if isinstance(value, str)]
    texts = [labels.get(name, () if name in words else None) for name in names]
    rows = history_rows(source, unit, [*account.members, pool], texts, most[0])
    if rows is None:
        rows = _table_rows(_with_elements(source, unit), unit, pool, labels, words, most)
    for name in unit.simulator.log_scale:
        if any(inputs[names.index(name)] <= 0 for inputs, _ in rows):
            raise DataError(
                f"The data for unit '{unit.name}' have a value of '{name}' that is not positive,"
                " but it is on a log scale."
            )
    return [_simulation(inputs, results, pool.unused) for inputs, results in rows]


def _table_rows(
    source: Any,
    unit: Unit,
    pool: Unit,
    labels: Mapping[str, Sequence[Label]],
    words: Sequence[str],
    most: RowLimit,
) -> Rows:
    simulator = unit.simulator
    names, outputs = simulator.inputs, simulator.outputs
    if shared := set(names) & set(outputs):
        raise DataError(
            f"Unit '{unit.name}' has {sorted(shared)} as input and output, which a table cannot"
            " tell apart. Rename one."
        )
    table, _ = read_table(
        source,
        names,
        outputs,
        words=words,
        labels=labels,
        units=dict(zip(names, simulator.input_units)) | dict(zip(outputs, simulator.output_units)),
        optional={outputs[place] for place in pool.unused},
        purpose=f" for unit '{unit.name}'",
        most=most,
    )
    inputs = table[list(names)].itertuples(index=False, name=None)
    return list(zip(inputs, table[list(outputs)].to_numpy().tolist()))


def _simulation(inputs: Inputs, results: list[float], unused: Collection[int]) -> Simulation:
    gaps = np.flatnonzero(~np.isfinite(results)).tolist()
    if len(gaps) == len(results) or any(place not in unused for place in gaps):
        return Simulation(inputs, None, "Failed in the table")
    return Simulation(inputs, tuple(np.nan_to_num(results).tolist()), gaps=tuple(gaps))


def _with_elements(source: Any, unit: Unit) -> Any:
    """Return a table with a column for each element, in place of one that holds whole arrays."""
    fields = (*unit.simulator.input_fields, *unit.simulator.output_fields)
    if isinstance(source, str | os.PathLike) or not fields:
        return source
    frame = as_frame(source)
    whole = [field for field in fields if field.name in frame.columns]
    parts = [frame.drop(columns=[field.name for field in whole])]
    for field in whole:
        rows = []
        for label, cell in frame[field.name].items():
            is_empty = np.ndim(cell) == 0 and not isinstance(cell, Mapping) and pd.isna(cell)
            try:
                rows.append({} if is_empty else field.named(cell))
            except Mismatch as fault:
                raise DataError(
                    f"Row {label} of the table for unit '{unit.name}' has {fault}."
                ) from None
        parts.append(pd.DataFrame(rows, frame.index, list(field.elements)))
    return pd.concat(parts, axis=1)
