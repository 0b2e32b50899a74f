"""Finding the table that has the wanted names, among all readings of a source."""

import difflib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from pysurrogate._tables.cells import Row, is_number, key, text
from pysurrogate._tables.header import Header, has_names, places, stacked
from pysurrogate._tables.sheet import HEAD, Sheet
from pysurrogate.errors import DataError, _quoted

RowLimit = tuple[float, str]  # the rows that can be used, and the reason
NO_LIMIT: RowLimit = (math.inf, "")

_SLACK = 4  # times the most rows: a longer table is refused unread, as too few will have failed
_BELOW = 6  # rows from a header on, among which it has one of numbers
_SHOWN = 50  # rows that are searched for a near miss, and names in a message


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: Header
    body: list[tuple[int, Row]]  # each row with its place in the sheet


def find_table(
    readings: Iterable[list[Sheet]],
    wanted: Sequence[str],
    title: str,
    most: RowLimit = NO_LIMIT,
    last: bool = False,
) -> Table:
    """Return the first table, or the `last`, of the first reading that has one."""
    tried: list[Sheet] = []
    problems: list[str] = []
    for sheet, place in _headers(_with_turned(readings, tried), wanted, title):
        if sheet.size - place > _SLACK * most[0]:
            raise DataError(f"There are about {sheet.size:,} rows in {title}, but {most[1]}")
        try:
            rows = sheet.rows(place)
        except DataError as problem:
            problems += filter(None, [str(problem)])
            if sheet.separator == " ":
                continue
            raise DataError(f"In {title}, {problem}.") from None
        if last and wanted:
            repeats = (at for at, row in enumerate(rows) if has_names(row, wanted))
            place = max(repeats, default=place)
        header = Header(rows, place, wanted, title)
        return Table(sheet, header, list(enumerate(rows))[header.end :])
    raise DataError(f"In {title}, {problems[0]}." if problems else _near_miss(tried, wanted, title))


def _headers(
    readings: Iterable[list[Sheet]], wanted: Sequence[str], title: str
) -> Iterator[tuple[Sheet, int]]:
    """Yield the sheet that has the names in each reading, and their row."""
    for sheets in readings:
        found = [(s, place) for s in sheets if (place := _header_place(s, wanted)) is not None]
        if len(found) > 1:  # a sheet of notes may list the names too
            found = [(s, at) for s, at in found if _has_runs(s.head[at:], wanted)] or found
        if len(found) > 1:
            raise DataError(
                f"The sheets {[sheet.name for sheet, _ in found]} of {title} all have the wanted"
                " columns. Keep one, or pass it as a DataFrame."
            )
        yield from found


def _with_turned(readings: Iterable[list[Sheet]], tried: list[Sheet]) -> Iterator[list[Sheet]]:
    """Yield the readings, and then the same with a run in each column. Note them in `tried`."""
    small = []
    for sheets in readings:
        tried += [Sheet.of(sheet.head[:_SHOWN]) for sheet in sheets]
        small.append([s for s in sheets if len(s.head) < HEAD and s.separator != " "])
        yield sheets
    for sheets in small:
        yield [sheet for sheet in map(Sheet.turned, sheets) if sheet.size > 2]


def _header_place(sheet: Sheet, wanted: Sequence[str]) -> int | None:
    """Return the first row of the names that has runs under it, as a title may have them too."""
    head = sheet.head
    found = [place for place, row in enumerate(head) if has_names(row, wanted)]
    for place, end in zip(found, [*found[1:], len(head)]):
        if _has_runs(head[place:end], wanted):
            return place
    if found or sheet.separator == " ":
        return found[-1] if found else None
    lower = (p for p in range(1, len(head)) if any(has_names(head[p], [name]) for name in wanted))
    return next((p for p in lower if has_names(stacked(head, p, wanted), wanted)), None)


def _has_runs(rows: Sequence[Row], wanted: Sequence[str]) -> bool:
    columns = [place for name in wanted for place in places(rows[0], name)]
    return any(is_number(row[place]) for row in rows[1:] for place in columns if place < len(row))


def _near_miss(sheets: Sequence[Sheet], wanted: Sequence[str], title: str) -> str:
    def likeness(rows: Sequence[Row]) -> tuple[bool, int, float, int]:
        """The true header has rows of numbers under it that are as wide."""
        alike = (row for row in rows[1:] if len(row) == len(rows[0]) > 1)
        share = max((sum(map(is_number, row)) / len(row) for row in alike), default=0)
        words = sum(text(cell)[:1].isalpha() for cell in rows[0])
        return share * words > 0, sum(has_names(rows[0], [n]) for n in wanted), share, words

    tops = (sheet.head[at : at + _BELOW] for sheet in sheets for at in range(len(sheet.head)))
    top: list[Row] = max(tops, key=likeness, default=[[]])
    if not any(likeness(top)[1::2]):
        return f"There is no header in {title}. Expected a row with the names {_quoted(wanted)}."
    names = list(filter(None, map(text, top[0])))
    missing = next((name for name in wanted if not has_names(names, [name])), wanted[0])
    present = {key(name): name for name in names}
    nearest = difflib.get_close_matches(key(missing), present, n=1, cutoff=0)[0]
    return (
        f"There is no column '{missing}' in {title}. The nearest is '{present[nearest]}'; "
        f"the columns found are {names[:_SHOWN]}."
    )
