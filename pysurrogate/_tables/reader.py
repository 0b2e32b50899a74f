"""Named columns of numbers and labels from a DataFrame, or from a file as people save them."""

import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pysurrogate._numbers import is_marker, may_be_marker, ordinary_size
from pysurrogate._tables.cells import is_formula, is_number, key, text
from pysurrogate._tables.columns import check_alike, in_units, labels_in, read_labels, read_numbers
from pysurrogate._tables.default_inputs import default_inputs
from pysurrogate._tables.finding import NO_LIMIT, RowLimit, Table, find_table
from pysurrogate._tables.header import Column, uncommented
from pysurrogate._tables.runs import Rows, runs_among, without_remarks
from pysurrogate._tables.sheet import Remarks
from pysurrogate._tables.sources import file_readings, frame_readings
from pysurrogate._tables.status import failed_rows
from pysurrogate._tables.summaries import Summaries
from pysurrogate._types import Array, Label
from pysurrogate.errors import DataError, _quoted


def read_table(
    source: Any,
    inputs: Sequence[str] | None,
    outputs: Sequence[str],
    *,
    words: Sequence[str] = (),
    labels: Mapping[str, Sequence[Label]] | None = None,
    units: Mapping[str, str] | None = None,
    optional: Collection[str] = (),
    purpose: str = "",
    most: RowLimit = NO_LIMIT,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the runs' named columns, with no outputs where one has failed, and each one's units.

    The `words` are texts, and the inputs in `labels` have one of those. Without that, an input has
    labels if its column has only a few words. The rest are numbers, converted to the given `units`.
    A run has not failed for lacking an `optional` output.
    """
    is_file = isinstance(source, str | os.PathLike)
    title = f"{source if is_file else 'the table'}{purpose}"
    readings = file_readings(Path(source)) if is_file else frame_readings(source)
    table = find_table(readings, [*(inputs or ()), *outputs], title, most)
    remarks = Remarks(title, table.sheet)
    declared = {text(label) for own in (labels or {}).values() for label in own}
    rows = without_remarks(table, remarks, declared)
    columns = _columns(table, rows, inputs, outputs, remarks)
    needed = {column.place for column in columns.values()} if inputs else None
    _check_formulas(table, rows, needed, declared, remarks)
    if labels is None:
        labels = {n: own for n in inputs or () if (own := labels_in(rows, columns[n].place))}
    numeric = {name: column for name, column in columns.items() if name not in (*words, *labels)}
    rows = runs_among(rows, table, {name: c.place for name, c in numeric.items()}, remarks)
    rows, values = _results(table, rows, columns, numeric, len(outputs), optional, remarks)
    found: dict[str, Any] = {n: [text(row[columns[n].place]) for _, row in rows] for n in words}
    found |= {n: read_labels(rows, n, columns[n].place, labels[n], remarks) for n in labels}
    for name in found if not declared else words:
        check_alike(name, found[name], remarks)
    stated = {}
    for (name, column), numbers in zip(numeric.items(), values.T):
        target = (units or {}).get(name, "")
        found[name], stated[name] = in_units(numbers, rows, name, column, target, remarks)
    remarks.warn()
    return pd.DataFrame(found, columns=list(columns)), stated


def _columns(
    table: Table, rows: Rows, inputs: Sequence[str] | None, outputs: Sequence[str], remarks: Remarks
) -> dict[str, Column]:
    header = table.header
    if inputs is None:  # they are named as the outputs are: with their units or without
        headings = {name: header.names[header.column(name).place] for name in outputs}
        is_whole = all(key(n) in (key(h), key(uncommented(h))) for n, h in headings.items())
        taken = {header.column(name).place for name in outputs}
        inputs = list(default_inputs(header, rows, taken, is_whole, remarks))
    columns = {name: header.column(name) for name in (*inputs, *outputs)}
    if len({column.place for column in columns.values()}) < len(inputs) + len(outputs):
        names = _quoted([*inputs, *outputs])
        raise DataError(f"In {remarks.title}, two of the names {names} match the same column.")
    return columns


def _results(
    table: Table,
    rows: Rows,
    columns: Mapping[str, Column],
    numeric: Mapping[str, Column],
    outputs: int,
    optional: Collection[str],
    remarks: Remarks,
) -> tuple[Rows, Array]:
    """Return the runs and their numbers, of which the last so many are `outputs`."""
    inputs = len(numeric) - outputs
    names, taken = table.header.names, {column.place for column in columns.values()}
    others = [place for place in range(len(names)) if place not in taken]
    values, complaints = read_numbers(rows, numeric, remarks)
    is_run = np.ones(len(rows), dtype=bool)
    for index in Summaries(rows, values, inputs, others).found:
        is_run[index] = False
        remarks.leave_out(rows[index][0], "a summary of others")
    runs = [row for row, kept in zip(rows, is_run) if kept]
    by_status = failed_rows(names, runs, others, remarks)
    results = values[:, inputs:]
    results[[place in by_status for place, _ in rows]] = np.nan
    for column in results.T:
        size = ordinary_size(column[is_run].tolist())
        column[[is_marker(v, size) or may_be_marker(v, size) for v in column.tolist()]] = np.nan
    for index, complaint in sorted(complaints.items()):
        if is_run[index] and rows[index][0] not in by_status:
            raise DataError(complaint)
    for index in np.flatnonzero(is_run & np.isnan(values[:, :inputs]).any(axis=1)).tolist():
        if not np.isnan(results[index]).all():
            name = list(numeric)[int(np.isnan(values[index]).argmax())]
            cell = remarks.cell(rows[index][0], name)
            raise DataError(f"{cell} is empty or not finite. Every input needs a value.")
        is_run[index] = False
        remarks.leave_out(rows[index][0], "no result, and not all inputs")
    runs, values = [row for row, kept in zip(rows, is_run) if kept], values[is_run]
    if not runs:
        raise DataError(_no_runs(table, remarks.title))
    is_empty, is_needed = np.isnan(values), np.array([name not in optional for name in numeric])
    has_failed = is_empty[:, is_needed].any(axis=1)
    if optional:
        has_failed |= is_empty[:, inputs:].all(axis=1)
    failed = [runs[index][0] for index in np.flatnonzero(has_failed)]
    if failed:
        remarks.doubts.append(
            f"{len(failed)} of {len(runs)} rows of {remarks.title} count as failed runs, for an empty"
            f" output, a mark or their status: {remarks.rows(failed)}."
        )
    _check_short_rows(table, runs, set(failed), remarks)
    _check_fillers(runs, values, inputs, remarks)
    return runs, values


def _check_formulas(
    table: Table, rows: Rows, needed: set[int] | None, labels: set[str], remarks: Remarks
) -> None:
    """Where no inputs are named, each column is `needed`."""
    for column, name in enumerate(table.header.names):
        for place, row in rows if (text(name) if needed is None else column in needed) else ():
            if column < len(row) and is_formula(row[column]) and row[column] not in labels:
                raise DataError(
                    f"{remarks.cell(place, text(name))} holds a formula that was never calculated."
                    " Recalculate the file in a spreadsheet and save it, or write values."
                )


def _check_fillers(runs: Rows, values: Array, inputs: int, remarks: Remarks) -> None:
    """Warn of one value in all outputs of far more runs than share any other result."""
    results = np.unique(values, axis=0)[:, inputs:]  # so that replicates count once
    counts = Counter(map(tuple, results.tolist())).most_common(2)
    for ((filler, *others), count), (_, usual) in pairwise(counts):
        if set(others) <= {filler} and count >= (2 if others else 3) * usual:
            places = [run[0] for run, row in zip(runs, values) if (row[inputs:] == filler).all()]
            remarks.doubts.append(
                f"In {remarks.title}, every output is {filler:g} in {remarks.rows(places)}. That is"
                " taken as a result: if it marks failed runs, empty those cells."
            )


def _no_runs(table: Table, title: str) -> str:
    rows = [*table.header.rows[1:], *(row for _, row in table.body)]
    filled = [row for row in rows if any(map(text, row))]
    last = f" The last row holds {filled[-1]!r:.200}." if filled else ""
    return f"There are no rows of numbers under the header of {title}.{last}"


def _check_short_rows(table: Table, runs: Rows, failed: set[int], remarks: Remarks) -> None:
    """Refuse a result in a row that lacks a cell where other rows have a number: it may be any."""
    short = {place: remarks.short[place] for place, _ in runs if place in remarks.short}
    full = [row for place, row in runs if place not in short]
    for place, length in short.items() if table.sheet.separator else ():
        missing = [c for c, name in enumerate(table.header.names) if c >= length and text(name)]
        if not missing or place in failed or not all(is_number(r[missing[0]]) for r in full[:100]):
            continue
        problem = (
            f"Row {remarks.row(place)} of {remarks.title} has {length} cells under"
            f" {missing[-1] + 1} column names"
        )
        if table.sheet.separator == " ":
            raise DataError(f"{problem}, and is not aligned with them. Use commas or tabs.")
        remarks.doubts.append(f"{problem}. Such rows are taken to lack their last cells.")
        return
