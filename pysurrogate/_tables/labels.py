"""Which of an input's labels each cell of its column stands for."""

import re
from collections.abc import Sequence
from typing import Any

from pysurrogate._tables.cells import is_number, is_word, key, suffix, text, value
from pysurrogate._tables.remarks import Remarks
from pysurrogate._tables.runs import Rows
from pysurrogate._types import Label
from pysurrogate.errors import DataError, _unknown_label


def read_labels(
    rows: Rows, name: str, column: int, labels: Sequence[Label], remarks: Remarks
) -> list[Label]:
    """Return the label of each row."""
    found: dict[str, Label] = {}
    for place, row in rows:
        if str(cell := row[column]) not in found:
            if (label := _meant(cell, labels)) is None:
                raise DataError(
                    f"Row {remarks.row(place)}, column '{name}' of {remarks.title}:"
                    f" {_unknown_label(text(cell), labels)}"
                )
            found[str(cell)] = label
    return [found[str(row[column])] for _, row in rows]


def labels_in(rows: Rows, column: int) -> list[Label]:
    """Return the words of a column that has no number, if most are repeated as labels would be."""
    cells = [row[column] for _, row in rows if column < len(row) and any(map(is_number, row))]
    words = [text(cell) for cell in cells if is_word(cell)]
    distinct: list[Label] = list(dict.fromkeys(words))
    is_plain = not all(re.match(r"\W*\d", word) for word in words)  # as dates and quantities do
    return distinct if is_plain and 2 * len(distinct) <= len(words) == len(cells) else []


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
