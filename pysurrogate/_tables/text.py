"""The ways in which a text may be split into cells, once its lines are free of programs' habits."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from pysurrogate._numbers import FAILURE
from pysurrogate._tables import spaced
from pysurrogate._tables.cells import COMMENT, Row, is_number
from pysurrogate._tables.sheet import HEAD, Sheet
from pysurrogate.errors import DataError

_FRAMED = re.compile(r"^ *!.*!.*! *$", re.MULTILINE)  # a row of Aspen's reports
_TECPLOT = re.compile(r'^ *VARIABLES *=(.*(?:\n *"[^"\n]*",? *$)*)', re.IGNORECASE | re.MULTILINE)
_ZONE = re.compile(r"^ *(ZONE\b|\w+ ?=).*", re.MULTILINE)
_AFTERTHOUGHT = re.compile(r" +[#!] +[^\W\d][^,;|\t\"\n]*$", re.MULTILINE)
_ONE_CELL = re.compile(r'"((?:[^"]|"")*[,;\t](?:[^"]|"")*)"[,;]*')
_SEPARATORS = ",;\t|"


def text_readings(text: str) -> Iterator[list[Sheet]]:
    """Yield each reading, the likeliest first."""
    lines = _plain_lines(text)
    size = sum(map(bool, lines))
    for sheets in (_separated, spaced.sheets):
        yield from ([sheet] for sheet in sheets(lines, size))


def _plain_lines(text: str) -> list[str]:
    """Return as many lines as the text has, so that messages can count them."""
    text = text.replace("\ufeff", "").rstrip("\x1a")  # of files that were joined, and of DOS
    text = re.sub("[\u2502\u2503]", "|", re.sub(r"\r+\n", "\n", text).replace("\r", "\n"))
    if "!" in text or "# " in text:
        text = _FRAMED.sub(lambda row: row[0].replace("!", "|"), text)
        text = _AFTERTHOUGHT.sub(_unless_telling, text)
    if "=" in text and _TECPLOT.search(text):
        text = _ZONE.sub("", _TECPLOT.sub(_on_one_line, text))
    lines = text.split("\n")
    if all(map(_ONE_CELL.fullmatch, filter(None, lines))):  # opened in another locale, and saved
        lines = [_ONE_CELL.sub(r"\1", line).replace('""', '"') for line in lines]
    for place, (line, following) in enumerate(pairwise(lines[:HEAD])):
        lines[place] = _in_the_style_of(following, line)
    return lines


def _unless_telling(comment: re.Match[str]) -> str:
    """Drop a comment after a number. One that tells of a failure stays, and so is refused."""
    follows_number = comment.string[comment.start() - 1].isdigit()
    return "" if follows_number and not FAILURE.search(comment[0]) else comment[0]


def _on_one_line(match: re.Match[str]) -> str:
    """Return Tecplot's list of variables as a header."""
    names = re.findall(r'"[^"]*"|[^\s,]+', match[1])
    return " ".join(names) + "\n" * match[0].count("\n")


def _in_the_style_of(row: str, header: str) -> str:
    """Return a commented header with the separator of its row, which NumPy's may well lack."""
    if not header.startswith("#") or not (cells := re.split(r"\s*[,;]\s*|\s+", row.strip()))[1:]:
        return header
    names = re.split(r"\s*[,;]\s*|\s+(?![\[(])", header.lstrip("# ").rstrip())
    own, other = (set(re.findall("[,;]", line)) for line in (header, row))
    if bool(own) == bool(other) or len(names) != len(cells) or not all(map(is_number, cells)):
        return header
    return "# " + (min(other) if other else "  ").join(names)


def _separated(lines: list[str], size: int) -> Iterator[Sheet]:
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
