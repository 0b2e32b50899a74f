"""A grid of cells in which a table may lie, and what the user must be told of how it was read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Self

from pysurrogate._tables.cells import Row
from pysurrogate.errors import _warn

HEAD = 1000  # rows, among which the header must be
_LISTED = 10  # rows in a message


@dataclass(frozen=True)
class Sheet:
    """`rows` is given the header's place in `head`, as text without separators is split by that."""

    head: list[Row]
    size: int  # the rows that are not blank, about
    rows: Callable[[int], list[Row]]
    name: str = ""
    separator: str = ""
    is_workbook: bool = False
    numbering: Callable[[int], str] = lambda place: str(place + 1)  # of a row, in messages

    @classmethod
    def of(cls, rows: list[Row], name: str = "", is_workbook: bool = False) -> Self:
        return cls(rows[:HEAD], sum(map(any, rows)), lambda _: rows, name, is_workbook=is_workbook)

    def turned(self) -> Self:
        """Return the first rows as columns, for a table that has a run in each column."""
        rows = [list(column) for column in zip_longest(*self.head)]
        return replace(self, head=rows[:HEAD], size=len(rows), rows=lambda _: rows)


class Remarks:
    """Collects doubts and the rows that are left out, each by its place in the sheet."""

    def __init__(self, title: str, sheet: Sheet) -> None:
        self.title, self.sheet, self.row = title, sheet, sheet.numbering
        self.doubts: list[str] = []
        self.short: dict[int, int] = {}  # the cells of rows that have fewer than the header
        self._left_out: dict[str, list[int]] = {}

    def leave_out(self, place: int, reason: str) -> None:
        self._left_out.setdefault(reason, []).append(place)

    def cell(self, place: int, column: str) -> str:
        return f"Row {self.row(place)}, column '{column}' of {self.title}"

    def rows(self, places: Iterable[int]) -> str:
        ordered = sorted(places)
        more = ", ..." if len(ordered) > _LISTED else ""
        return f"row{'s' * (len(ordered) > 1)} {', '.join(map(self.row, ordered[:_LISTED]))}{more}"

    def warn(self) -> None:
        if count := sum(map(len, self._left_out.values())):
            causes = "; ".join(f"{self.rows(at)} ({why})" for why, at in self._left_out.items())
            self.doubts.append(f"Left out of {self.title}, {count} in all: {causes}.")
        for doubt in filter(None, dict.fromkeys(self.doubts)):
            _warn(doubt, stacklevel=3)
