"""A grid of cells in which a table may lie."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Self

from pysurrogate._tables.cells import Row

HEAD = 1000  # rows, among which the header must be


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
