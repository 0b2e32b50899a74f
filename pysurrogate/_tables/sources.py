"""The ways in which a file or a DataFrame may be read as sheets of cells."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from pysurrogate._tables import workbooks
from pysurrogate._tables.cells import Row
from pysurrogate._tables.sheet import Sheet
from pysurrogate._tables.text import text_readings
from pysurrogate._texts import texts
from pysurrogate.errors import DataError

MOST_BYTES = 100_000_000

# It fills up a cell of text. A sign stands for it, so that a number that it may have cut is refused.
_PADDING = re.compile(r"(?<=[^\0])\0{1,32}(?=[,;\t|\"\r\n])")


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
    for text in texts(content).values():
        if "\0" in text and "\0" in (text := _PADDING.sub("\u2400", text)):
            raise DataError(f"{path} is neither text nor a workbook, or it is damaged.")
        if re.match(r"\s*<(html|table|!doctype|\?xml)", text, re.IGNORECASE):
            raise DataError(f"{path} is HTML or XML. Save it from a spreadsheet as xlsx or CSV.")
        yield from text_readings(text)


def as_frame(source: Any) -> pd.DataFrame:
    try:
        return pd.DataFrame(source)
    except (TypeError, ValueError):
        kind = type(source).__name__
        raise DataError(f"Data must be a DataFrame or a file's path, not {kind}.") from None


def frame_readings(source: Any) -> Iterator[list[Sheet]]:
    """Yield the frame with its index, which may have inputs or label its summary rows."""
    frame = as_frame(source)
    levels = frame.columns.nlevels
    given = map(frame.columns.get_level_values, range(levels))
    header = [[None if str(n).startswith("Unnamed: ") else n for n in row] for row in given]
    index = frame.index.to_frame(index=False)
    names = [None if name in header[0] else name for name in frame.index.names]
    header = [names + header[0], *([None] * len(names) + row for row in header[1:])]

    def rows(_: int) -> list[Row]:
        whole = pd.concat([index, frame.reset_index(drop=True)], axis=1)
        return [*header, *whole.astype(object).where(whole.notna(), None).to_numpy().tolist()]

    def label(place: int) -> str:
        return str(frame.index[place - levels]) if place >= levels else "of names"

    yield [Sheet(header, len(frame), rows, numbering=label)]
