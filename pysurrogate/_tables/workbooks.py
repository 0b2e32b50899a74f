"""Excel and OpenDocument workbooks, read by calamine after a look at what that cannot tell."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from pysurrogate._tables.cells import Row
from pysurrogate._tables.sheet import Sheet
from pysurrogate.errors import DataError

MOST_UNPACKED = 50_000_000  # bytes of cells
MOST_CELLS = 5_000_000  # from A1 to the last value, as calamine holds them all

_UNCALCULATED = "=(a formula that was never calculated: save the file from a spreadsheet)"
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*+(?<!/)>(?!</)')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^>]*+)><(?:\w+:)?f\b(?:[^>]*+(?<=/)>|[^>]*+>[^<]*+</(?:\w+:)?f>)"
    rb"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?</(?:\w+:)?c>"
)
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)[ >/]([^>]*)")
_ODS_REPEATS = re.compile(rb'-repeated="(\d+)"')


def sheets(path: Path, content: bytes) -> list[Sheet]:
    try:
        formulas = _surveyed(content) if content.startswith(b"PK") else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        grids = {n: _rows(book.get_sheet_by_name(n), formulas.get(n, [])) for n in names}
    except DataError as error:
        raise DataError(f"{path} {error}") from None
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise DataError(f"{path} is no readable xlsx, xls or ods workbook: {error}.") from None
    return [Sheet.of(rows, name, is_workbook=True) for name, rows in grids.items()]


def _rows(sheet: CalamineSheet, formulas: list[tuple[int, int]]) -> list[Row]:
    """Return the cells. One that is merged downwards holds in each of its rows."""
    rows: list[Row] = sheet.to_python(skip_empty_area=False)
    for row, column in formulas:  # or they would pass for failed runs
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = _UNCALCULATED
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for cells in rows[top + 1 : bottom + 1]:
            if left < min(len(cells), len(rows[top])):
                cells[left] = rows[top][left]
    return rows


def _surveyed(content: bytes) -> dict[str, list[tuple[int, int]]]:
    """Refuse an oversized workbook, and return where each sheet has a formula without a value."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = [
        part for part in archive.infolist() if not re.search("media/|Pictures/", part.filename)
    ]
    if sum(part.file_size for part in parts) > MOST_UNPACKED:
        raise DataError(
            f"unpacks to over {MOST_UNPACKED // 10**6} MB. Save the table's sheet alone, or as CSV."
        )
    if "content.xml" in archive.namelist():
        _check_extent("A sheet", *_ods_extent(archive.read("content.xml")))
        return {}
    formulas = {}
    for name, xml in _xlsx_sheets(archive):
        cells = _FILLED.findall(xml)
        columns = map(_column, {letters for letters, _ in cells})
        last_row = max((int(row) for _, row in cells), default=0)
        _check_extent(f"Sheet '{name}'", last_row, max(columns, default=0) + 1)
        found = _FORMULA.findall(xml) if re.search(rb"[<:]f[ >]", xml) else []
        places = [re.search(rb'\br="([A-Z]+)(\d+)"', tag) for tag in found if b't="str"' not in tag]
        formulas[name] = [(int(at[2]) - 1, _column(at[1])) for at in places if at]
    return formulas


def _check_extent(sheet: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise DataError(
            f"is too large. {sheet} has values out to row {rows} and column {columns}, which spans"
            f" over {MOST_CELLS:,} cells. Delete what lies far out, or save the table as CSV."
        )


def _xlsx_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next(value for name, value in sheet.items() if name.endswith("}id"))
        yield sheet.get("name", ""), archive.read(posixpath.normpath(targets[link]).lstrip("/"))


def _ods_extent(xml: bytes) -> tuple[int, int]:
    """Return the last row and column with a value, in any sheet."""
    row = column = last_row = last_column = 0
    for kind, attributes in _ODS_TAG.findall(xml):
        repeats = int(match[1]) if (match := _ODS_REPEATS.search(attributes)) else 1
        if kind == b"-cell":
            column += repeats
            if b"value-type" in attributes:
                last_row, last_column = max(last_row, row), max(last_column, column)
        else:
            row, column = row + repeats if kind else 0, 0
    return last_row, last_column


def _column(letters: bytes) -> int:
    """Return the place of a column such as AB, from 0."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
