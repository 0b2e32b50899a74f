"""The ways in which a file or a DataFrame may be read as sheets of cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pysurrogate._tables import spaced, workbooks
from pysurrogate._tables.cells import COMMENT, Row
from pysurrogate._tables.sheet import HEAD, Sheet
from pysurrogate._texts import texts
from pysurrogate.errors import DataError

MOST_BYTES = 100_000_000

_SEPARATORS = ",;\t|"
_TECPLOT = re.compile(r"^ *VARIABLES *=", re.IGNORECASE | re.MULTILINE)


def file_readings(path: Path) -> Iterator[list[Sheet]]:
    """Yield each reading of the file, the likeliest first."""
    try:
        with path.expanduser().open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise DataError(f"The table {path} cannot be read: {error.strerror}.") from error
    if len(content) > MOST_BYTES:
        raise DataError(f"{path} has over {MOST_BYTES // 10**6} MB. Pass the rows that you need.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield workbooks.sheets(path, content)
        return
    for text in texts(content):
        if "\0" in text:
            raise DataError(f"{path} is neither text nor a workbook, or it is damaged.")
        yield from text_readings(text)


def text_readings(text: str) -> Iterator[list[Sheet]]:
    text = re.sub(r"\r+\n", "\n", text).replace("\r", "\n").replace("\u2502", "|")
    lines = text.split("\n")
    lines[:HEAD] = [_TECPLOT.sub(lambda match: " " * len(match[0]), line) for line in lines[:HEAD]]
    size = sum(map(bool, lines))
    for separator in _SEPARATORS:
        try:
            head = _separated(lines[:HEAD], separator, None)
        except DataError:
            continue
        yield [Sheet(head, size, partial(_separated, lines, separator), separator=separator)]
    yield from ([sheet] for sheet in spaced.sheets(lines, size))


def frame_readings(source: Any) -> Iterator[list[Sheet]]:
    """Yield the frame with its index, which may have inputs or label its summary rows."""
    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError):
        raise DataError(
            f"Data must be a DataFrame or a file's path, not {type(source).__name__}."
        ) from None
    levels = frame.columns.nlevels
    header = [list(frame.columns.get_level_values(level)) for level in range(levels)]
    header = [
        [None if re.match("Unnamed: ", str(name)) else name for name in row] for row in header
    ]
    index = frame.index.to_frame(index=False)
    names = [None if name in header[0] else name for name in frame.index.names]
    header = [
        [*(names if place == 0 else [None] * len(names)), *row] for place, row in enumerate(header)
    ]

    def rows(_: int) -> list[Row]:
        whole = pd.concat([index, frame.reset_index(drop=True)], axis=1)
        return [*header, *whole.astype(object).where(whole.notna(), None).to_numpy().tolist()]

    def label(place: int) -> str:
        return str(frame.index[place - levels]) if place >= levels else "of names"

    yield [Sheet(header, len(frame), rows, numbering=label)]


def turned(sheet: Sheet) -> Sheet:
    """Return the first rows of a sheet as its columns, for a table that has a run in each column."""
    rows = [list(column) for column in itertools.zip_longest(*sheet.head)]
    return replace(sheet, head=rows[:HEAD], size=len(rows), rows=lambda _: rows)


def _separated(lines: list[str], separator: str, header: int | None) -> list[Row]:
    # A quotation mark in a comment opens no cell.
    lines = [
        line.replace('"', "")
        if '"' in line and line.count('"') % 2 and COMMENT.match(line)
        else line
        for line in lines
    ]
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise DataError(f"line {reader.line_num} cannot be split ({error})") from None
    if header is not None and len(rows) < len(lines):
        least = max(len(rows[header]) - 1, 1)
        for place, row in enumerate(rows[header + 1 :], start=header + 2):
            inner = (line for cell in row for line in cell.split("\n")[1:])
            if any(line.count(separator) >= least and re.search(r"\d", line) for line in inner):
                raise DataError(
                    f"a quotation mark in row {place} is not closed, and hides other rows"
                )
    return rows
