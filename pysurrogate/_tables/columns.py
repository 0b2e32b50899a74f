"""The values in a table's wanted columns: numbers in the model's units, and labels."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pysurrogate._measures import are_same, converted_or_doubt
from pysurrogate._tables.cells import decimal_mark, is_number, is_word, key, suffix, text, value
from pysurrogate._tables.header import Column
from pysurrogate._tables.runs import Rows
from pysurrogate._tables.sheet import Remarks
from pysurrogate._types import Array, Label
from pysurrogate.errors import DataError, _unknown_label

_MONEY = "$\u20ac\u00a3\u00a5"


def read_numbers(
    rows: Rows, columns: Mapping[str, Column], remarks: Remarks
) -> tuple[Array, dict[int, str]]:
    """Return the numbers as they are written, and by row a complaint of a cell that is none."""
    places = [column.place for column in columns.values()]
    wanted = (row[place] for _, row in rows for place in places)
    mark, doubtful = decimal_mark(wanted, (cell for _, row in rows for cell in row), remarks.title)
    if doubtful and remarks.sheet.separator == ";":
        remarks.doubts.append(
            f"In {remarks.title}, the point of {doubtful} is taken as a decimal mark. If it separates"
            " thousands, save the numbers without grouping."
        )
    table, complaints = np.empty((len(rows), len(places))), {}
    for j, (name, place) in enumerate(zip(columns, places)):
        numbers = [value(row[place], mark) for _, row in rows]
        table[:, j] = np.array(numbers, dtype=float)
        for i in (i for i, number in enumerate(numbers) if number is None and i not in complaints):
            cell = remarks.cell(rows[i][0], name)
            complaints[i] = f"{cell} holds {rows[i][1][place]!r:.100}, which is not a number."
    return np.where(np.isfinite(table), table, np.nan), complaints


def in_units(
    values: Array, rows: Rows, name: str, column: Column, target: str, remarks: Remarks
) -> tuple[Array, str]:
    """Return a column in the `target` units, if there are any, and the units that it is then in."""
    place = f"column '{name}' of {remarks.title}"
    suffixes = np.array([suffix(row[column.place]) for _, row in rows])
    bare = values[(suffixes == "") & np.isfinite(values) & (values != 0)]
    kinds = sorted(set(suffixes.tolist()) - {""})
    units = column.units
    may_be_fractions = remarks.sheet.is_workbook and np.nanmax(np.abs(values), initial=0) <= 1
    if len(kinds) > 1 or (kinds == ["%"] and np.any(np.abs(bare) > 1)):
        plain = " with plain ones" if len(bare) else ""
        raise DataError(
            f"The {place} mixes numbers in {' and '.join(kinds)}{plain}. Write all in one way."
        )
    if kinds == ["%"]:  # as a spreadsheet holds them
        values, units = np.where(suffixes == "%", _hundredths(values), values), "1"
    elif kinds and kinds[0] not in _MONEY:
        units = kinds[0]
    elif may_be_fractions and target and are_same(units or target, "%"):
        remarks.doubts.append(
            f"The {place} is taken as percentages, all below 1%. If its cells are formatted as"
            " percentages they hold fractions: give their units as [-]."
        )
    remarks.doubts.append(column.doubt)
    if not (units and target):
        return values, units
    try:
        values, doubt = converted_or_doubt(values, units, target, name)
    except ValueError as cause:
        raise DataError(f"The {place} is needed in {target}, but {cause}.") from None
    remarks.doubts.append(doubt and f"The {place} {doubt}")
    return values, target


def _hundredths(values: Array) -> Array:
    """Return the values over 100, exactly as if they had been written so."""
    return np.array([float(f"{number / 100:.15g}") for number in values.tolist()])


def read_labels(
    rows: Rows, name: str, column: int, labels: Sequence[Label], remarks: Remarks
) -> list[Label]:
    """Return the label of each row."""
    found: dict[str, Label] = {}
    for place, row in rows:
        if str(cell := row[column]) not in found:
            if (label := _meant(cell, labels)) is None:
                fault = _unknown_label(text(cell), labels)
                raise DataError(f"{remarks.cell(place, name)}: {fault}")
            found[str(cell)] = label
    return [found[str(row[column])] for _, row in rows]


def labels_in(rows: Rows, column: int) -> list[Label]:
    """Return the words of a column that has no number, if most are repeated as labels would be."""
    cells = [row[column] for _, row in rows if column < len(row) and any(map(is_number, row))]
    words = [text(cell) for cell in cells if is_word(cell)]
    distinct: list[Label] = list(dict.fromkeys(words))
    is_plain = not all(re.match(r"\W*\d", word) for word in words)  # as dates and quantities do
    return distinct if is_plain and 2 * len(distinct) <= len(words) == len(cells) else []


def check_alike(name: str, labels: Sequence[Label], remarks: Remarks) -> None:
    """Warn of labels that differ only in case or a full stop, and that no `Choice` has declared."""
    first: dict[str, Label] = {}
    for label in labels:
        if (other := first.setdefault(re.sub(r"\.(?!\d)", "", key(label)), label)) != label:
            remarks.doubts.append(
                f"In column '{name}' of {remarks.title}, {other!r} and {label!r} count as two labels."
                " If they are one, spell them alike."
            )


def _meant(cell: Any, labels: Sequence[Label]) -> Label | None:
    """Return the one label that the cell can mean. Case counts, as Co is not CO."""
    readings = (
        lambda label: str(label) == str(cell),
        lambda label: text(label) == text(cell),
        lambda label: f"'{text(label)}" == text(cell),  # as spreadsheets keep text
        lambda label: isinstance(label, bool) and key(label) == key(cell),
        # A spreadsheet makes a number of 007 or 316, and may print it with other digits.
        lambda label: _number(label) is not None and _number(label) == _number(cell),
    )
    fitting = next(filter(None, (list(filter(fits, labels)) for fits in readings)), [])
    return fitting[0] if len(fitting) == 1 else None


def _number(cell: Any) -> float | None:
    if not is_number(cell) or suffix(cell):
        return None
    return value(cell, "," if "," in str(cell) else ".")
