"""The numbers in a table's wanted columns, in the units that the model has for them."""

from collections.abc import Mapping

import numpy as np

from pysurrogate._measures import are_same, converted
from pysurrogate._tables.cells import decimal_mark, suffix, value
from pysurrogate._tables.header import Column
from pysurrogate._tables.remarks import Remarks
from pysurrogate._tables.runs import Rows
from pysurrogate._tables.sheet import Sheet
from pysurrogate._types import Array
from pysurrogate.errors import DataError

_MONEY = "$\u20ac\u00a3\u00a5"


def read_numbers(
    rows: Rows, columns: Mapping[str, Column], sheet: Sheet, remarks: Remarks
) -> tuple[Array, dict[int, str]]:
    """Return the numbers as they are written, and by row a complaint of a cell that is none."""
    places = [column.place for column in columns.values()]
    wanted = (row[place] for _, row in rows for place in places)
    mark, doubtful = decimal_mark(wanted, (cell for _, row in rows for cell in row), remarks.title)
    if doubtful and sheet.separator == ";":
        remarks.doubts.append(
            f"In {remarks.title}, the point of {doubtful} is taken as a decimal mark. If it separates"
            " thousands, save the numbers without grouping."
        )
    table, complaints = np.empty((len(rows), len(places))), {}
    for j, (name, place) in enumerate(zip(columns, places)):
        numbers = [value(row[place], mark) for _, row in rows]
        table[:, j] = np.array(numbers, dtype=float)
        for i in (i for i, number in enumerate(numbers) if number is None and i not in complaints):
            complaints[i] = (
                f"Row {remarks.row(rows[i][0])}, column '{name}' of {remarks.title} holds"
                f" {rows[i][1][place]!r:.100}, which is not a number."
            )
    return np.where(np.isfinite(table), table, np.nan), complaints


def in_units(
    values: Array,
    rows: Rows,
    name: str,
    column: Column,
    target: str,
    sheet: Sheet,
    remarks: Remarks,
) -> tuple[Array, str]:
    """Return a column in the `target` units, if there are any, and the units that it is then in."""
    place = f"column '{name}' of {remarks.title}"
    suffixes = np.array([suffix(row[column.place]) for _, row in rows])
    bare = values[(suffixes == "") & np.isfinite(values) & (values != 0)]
    kinds = sorted(set(suffixes.tolist()) - {""})
    units = column.units
    if len(kinds) > 1 or (kinds == ["%"] and np.any(np.abs(bare) > 1)):
        plain = " with plain ones" if len(bare) else ""
        raise DataError(
            f"The {place} mixes numbers in {' and '.join(kinds)}{plain}. Write all in one way."
        )
    if kinds == ["%"]:  # as a spreadsheet holds them
        values, units = np.where(suffixes == "%", _hundredths(values), values), "1"
    elif kinds and kinds[0] not in _MONEY:
        units = kinds[0]
    elif sheet.is_workbook and target and _may_be_fractions(values, units or target):
        remarks.doubts.append(
            f"The {place} is taken as percentages, all below 1%. If its cells are formatted as"
            " percentages they hold fractions: give their units as [-]."
        )
    remarks.doubts.append(column.doubt)
    if not (units and target):
        return values, units
    try:
        return converted(values, units, target, name), target
    except ValueError as cause:
        raise DataError(
            f"The {place} is needed in {target}, but {cause}. Write its units as pint does."
        ) from None


def _may_be_fractions(values: Array, units: str) -> bool:
    return np.nanmax(np.abs(values), initial=0) <= 1 and are_same(units, "%")


def _hundredths(values: Array) -> Array:
    """Return the values over 100, exactly as if they had been written so."""
    return np.array([float(f"{number / 100:.15g}") for number in values.tolist()])
