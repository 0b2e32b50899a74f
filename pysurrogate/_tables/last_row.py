"""The last row of a table that a program has just written."""

from collections.abc import Sequence

import numpy as np

from pysurrogate._numbers import FAILURE
from pysurrogate._tables.cells import is_number, is_word, text
from pysurrogate._tables.finding import Table, find_table
from pysurrogate._tables.numbers import in_units, read_numbers
from pysurrogate._tables.remarks import Remarks
from pysurrogate._tables.runs import Rows, without_remarks
from pysurrogate._tables.status import failed_rows
from pysurrogate._tables.summaries import Summaries
from pysurrogate._tables.text import text_readings
from pysurrogate.errors import DataError


def last_row(content: str, names: Sequence[str]) -> tuple[dict[str, tuple[float, str]], list[str]]:
    """Return each name's number and units in the last row that is no summary, and the doubts.

    Without names, all columns are read.
    """
    table = find_table(text_readings(content), names, "it", last=True)
    header, remarks = table.header, Remarks("the program's table", table.sheet.numbering)
    columns = {name: header.column(name) for name in names or filter(None, map(text, header.names))}
    rows = _full_rows(table, without_remarks(table, remarks), remarks)
    taken = {column.place for column in columns.values()}
    others = [place for place in range(len(header.names)) if place not in taken]
    values, complaints = read_numbers(rows, columns, table.sheet, remarks)
    summaries = Summaries(rows, values, 0, others).found if len(rows) > 1 else []
    last = max(set(range(len(rows))) - set(summaries), default=len(rows) - 1)
    if last < len(rows) - 1:
        remarks.doubts.append(
            "The program's table ends on a summary, so the row before that is taken. If the summary"
            " is the result, read it with a pattern."
        )
    if last in complaints:
        raise DataError(complaints[last])
    if failed_rows(header.names, [rows[last]], others, remarks):
        raise DataError("its last row has the status of a failure")
    found = {}
    for (name, column), number in zip(columns.items(), values[last]):
        own = in_units(np.array([number]), [rows[last]], name, column, "", table.sheet, remarks)
        found[name] = float(own[0][0]), own[1]
    return found, list(filter(None, remarks.doubts))


def _full_rows(table: Table, rows: Rows, remarks: Remarks) -> Rows:
    """Return the rows that have a cell for each name, unless a spoilt one comes after them all."""
    width = len(table.header.names)
    while width > 1 and not text(table.header.names[width - 1]):
        width -= 1
    full = [
        (place, row) for place, row in rows if len(row) >= width and not any(map(text, row[width:]))
    ]
    if width == 1:  # any line of a log has one cell
        full = [(place, row) for place, row in full if not is_word(row[0]) or row[0][0].isdigit()]
    for place, row in rows:
        words = text(" ".join(map(text, row))).replace(":", " ").split()
        is_log = (
            is_word(row[0]) and not any(map(is_number, row)) and not FAILURE.fullmatch(words[0])
        )
        if full and place > full[-1][0] and not is_log:
            raise DataError(f"its last row, number {remarks.row(place)}, is not complete")
    if not full:
        raise DataError("it has no full row under its header")
    return [(place, [*row, *[None] * len(table.header.names)]) for place, row in full]
