"""Excel and OpenDocument workbooks, read by calamine after a look at what that cannot tell."""

import io
import posixpath
import re
import struct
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

Cells = list[tuple[int, int]]  # the row and the column of each

_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*+(?<!/)>(?!</)')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^>]*+)><(?:\w+:)?f\b(?:[^>]*+(?<=/)>|[^>]*+>[^<]*+</(?:\w+:)?f>)"
    rb"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v>(0?)</(?:\w+:)?v>)?</(?:\w+:)?c>"
)
_STALE = re.compile(rb'fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)"')  # so a 0 stands for none
_XLS_SHEET = b"\x09\x08\x10\x00\x00\x06\x10\x00"  # the record that begins one
# The record of a formula as xlwt writes it, with its row and its column.
_XLS_BLANK = re.compile(rb"\x06\x00..(..)(..)..\x03\0{5}\xff\xff\0{6}", re.DOTALL)
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)(?=[ >/])([^>]*(?:>\s*<text:p)?)")
_ODS_REPEATS = re.compile(rb'-repeated="(\d+)"')


def sheets(path: Path, content: bytes) -> list[Sheet]:
    try:
        formulas = _surveyed(content) if content.startswith(b"PK") else _xls_formulas(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        places = dict(zip(book.sheet_names, formulas))
        grids = {n: _rows(book.get_sheet_by_name(n), places.get(n, [])) for n in names}
    except DataError as error:
        raise DataError(f"{path} {error}") from None
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise DataError(f"{path} is no readable xlsx, xls or ods workbook: {error}.") from None
    return [Sheet.of(rows, name, is_workbook=True) for name, rows in grids.items()]


def _rows(sheet: CalamineSheet, formulas: Cells) -> list[Row]:
    """Return the cells. One that is merged downwards holds in each of its rows."""
    rows: list[Row] = sheet.to_python(skip_empty_area=False)
    for row, column in formulas:  # or they would pass for failed runs
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = "=formula"
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for cells in rows[top + 1 : bottom + 1]:
            if left < min(len(cells), len(rows[top])):
                cells[left] = rows[top][left]
    return rows


def _surveyed(content: bytes) -> list[Cells]:
    """Refuse an oversized workbook, and return where each sheet has a formula without a value."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = (p for p in archive.infolist() if not re.search("media/|Pictures/", p.filename))
    if sum(part.file_size for part in parts) > MOST_UNPACKED:
        raise DataError(
            f"unpacks to over {MOST_UNPACKED // 10**6} MB. Save the table's sheet alone, or as CSV."
        )
    if "content.xml" in archive.namelist():
        return _ods_formulas(archive.read("content.xml"))
    formulas, is_stale = [], _STALE.search(archive.read("xl/workbook.xml"))
    for name, xml in _xlsx_sheets(archive):
        cells = _FILLED.findall(xml)
        last_row = max((int(row) for _, row in cells), default=0)
        _check_extent(f"Sheet '{name}'", last_row, max(map(_column, dict(cells)), default=0) + 1)
        found = _FORMULA.findall(xml) if re.search(rb"[<:]f[ >]", xml) else []
        tags = (tag for tag, zero in found if (is_stale if zero else b't="str"' not in tag))
        places = [re.search(rb'\br="([A-Z]+)(\d+)"', tag) for tag in tags]
        formulas.append([(int(at[2]) - 1, _column(at[1])) for at in places if at])
    return formulas


def _xls_formulas(content: bytes) -> list[Cells]:
    found = map(_XLS_BLANK.findall, content.split(_XLS_SHEET)[1:])
    return [[struct.unpack("<HH", row + column) for row, column in cells] for cells in found]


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


def _ods_formulas(xml: bytes) -> list[Cells]:
    formulas: list[Cells] = []
    row = column = last_row = last_column = 0
    for kind, attributes in _ODS_TAG.findall(xml):
        repeats = int(match[1]) if (match := _ODS_REPEATS.search(attributes)) else 1
        if kind != b"-cell":
            formulas += [] if kind else [[]]
            row, column = row + repeats if kind else 0, 0
            continue
        column += repeats
        if b":formula=" in attributes and not re.search(rb'value="|<text:p', attributes):
            formulas[-1].append((row - 1, column - 1))
        if b"value-type" in attributes or b":formula=" in attributes:
            last_row, last_column = max(last_row, row), max(last_column, column)
    _check_extent("A sheet", last_row, last_column)
    return formulas


def _column(letters: bytes) -> int:
    """Return the place of a column such as AB, from 0."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
