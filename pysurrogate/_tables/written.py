"""A table that a program has just written."""

from collections.abc import Iterator, Sequence

from pysurrogate._numbers import FAILURE
from pysurrogate._tables.cells import is_number, is_word, text
from pysurrogate._tables.columns import in_units, read_numbers
from pysurrogate._tables.finding import Table, find_table
from pysurrogate._tables.runs import Rows, without_remarks
from pysurrogate._tables.sheet import Remarks
from pysurrogate._tables.status import failed_rows
from pysurrogate._tables.summaries import Summaries
from pysurrogate._tables.text import text_readings
from pysurrogate.errors import DataError


class Written:
    """Its `rows` are those that are whole and no summary. Without names, all columns are read."""

    def __init__(self, content: str, names: Sequence[str]) -> None:
        self._table = table = find_table(text_readings(content), names, "it", last=True)
        header, remarks = table.header, Remarks("the program's table", table.sheet)
        wanted = names or filter(None, map(text, header.names))
        self._remarks, self.columns = remarks, {name: header.column(name) for name in wanted}
        self._rows = rows = _full_rows(table, without_remarks(table, remarks), remarks)
        taken = {column.place for column in self.columns.values()}
        self._others = [place for place in range(len(header.names)) if place not in taken]
        self._values, self._complaints = read_numbers(rows, self.columns, remarks)
        summaries = Summaries(rows, self._values, 0, self._others).found if len(rows) > 1 else []
        self.rows = sorted(set(range(len(rows))) - set(summaries)) or [len(rows) - 1]
        if self.rows[-1] < len(rows) - 1:
            remarks.doubts.append(
                "The program's table ends on a summary, so the row before that is taken. If the"
                " summary is the result, read it with a pattern."
            )

    @property
    def doubts(self) -> list[str]:
        return list(filter(None, self._remarks.doubts))

    def check(self, rows: Sequence[int]) -> None:
        """Raise if one of the rows has a spoilt number, or the status of a failure."""
        for row in (row for row in rows if row in self._complaints):
            raise DataError(self._complaints[row])
        own = [self._rows[row] for row in rows]
        if failed_rows(self._table.header.names, own, self._others, self._remarks):
            raise DataError(f"{'a' if own[1:] else 'its last'} row has the status of a failure")

    def numbers(self, name: str, rows: Sequence[int]) -> tuple[list[float], str]:
        """Return a column's numbers in these rows, and its units."""
        values = self._values[rows, list(self.columns).index(name)]
        own = [self._rows[n] for n in rows]
        values, units = in_units(values, own, name, self.columns[name], "", self._remarks)
        return values.tolist(), units

    def labels(self) -> Iterator[list[str]]:
        """Yield the cells of each other column, as text."""
        for place in self._others:
            yield [text(self._rows[row][1][place]) for row in self.rows]


def _full_rows(table: Table, rows: Rows, remarks: Remarks) -> Rows:
    """Return the rows that have a cell for each name, unless a spoilt one comes after them all."""
    width = len(table.header.names)
    while width > 1 and not text(table.header.names[width - 1]):
        width -= 1
    full = [(at, row) for at, row in rows if len(row) >= width and not any(map(text, row[width:]))]
    if width == 1:  # any line of a log has one cell
        full = [(place, row) for place, row in full if not is_word(row[0]) or row[0][0].isdigit()]
    for place, row in rows:
        words = text(" ".join(map(text, row))).replace(":", " ").split()
        is_log = is_word(row[0]) and not (any(map(is_number, row)) or FAILURE.fullmatch(words[0]))
        if full and place > full[-1][0] and not is_log:
            raise DataError(f"its last row, number {remarks.row(place)}, is not complete")
    if not full:
        raise DataError("it has no full row under its header")
    return [(place, [*row, *[None] * len(table.header.names)]) for place, row in full]
