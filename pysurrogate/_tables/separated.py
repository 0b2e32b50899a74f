"""Tables whose cells are set apart by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial

from pysurrogate._tables.cells import COMMENT, Row
from pysurrogate._tables.sheet import HEAD, Sheet
from pysurrogate.errors import DataError

_SEPARATORS = ",;\t|"


def sheets(lines: list[str], size: int) -> Iterator[Sheet]:
    for separator in _SEPARATORS:
        try:
            head = _split(lines[:HEAD], separator)
        except DataError:
            continue
        yield Sheet(head, size, partial(_rows, lines, separator), separator=separator)


def _rows(lines: list[str], separator: str, header: int) -> list[Row]:
    rows = _split(lines, separator)
    if len(rows) < len(lines):
        _check_quotes(rows, separator, header)
    return _without_padding(rows, header) if separator == "\t" else rows


def _split(lines: list[str], separator: str) -> list[Row]:
    # A quotation mark in a comment opens no cell.
    lines = [
        line.replace('"', "") if line.count('"') % 2 and COMMENT.match(line) else line
        for line in lines
    ]
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    try:
        return list(reader)
    except csv.Error as error:
        raise DataError(f"line {reader.line_num} cannot be split ({error})") from None


def _check_quotes(rows: list[Row], separator: str, header: int) -> None:
    least = max(len(rows[header]) - 1, 1)
    for place, row in enumerate(rows[header + 1 :], start=header + 2):
        inner = (line for cell in row for line in cell.split("\n")[1:])
        if any(line.count(separator) >= least and re.search(r"\d", line) for line in inner):
            raise DataError(f"a quotation mark in row {place} is not closed, and hides other rows")


def _without_padding(rows: list[Row], header: int) -> list[Row]:
    """Drop the empty cells if tabs only line the columns up: then all rows have as many others."""
    table = [row for row in rows[header:] if any(row)]
    has_gap = any("" in "\t".join(row).strip("\t").split("\t") for row in table)
    is_even = len({len(row) - row.count("") for row in table}) == 1
    if not (has_gap and is_even) or len(set(map(len, table))) == 1:
        return rows
    return [list(filter(None, row)) for row in rows]
