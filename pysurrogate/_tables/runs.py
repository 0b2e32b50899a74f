"""Which rows under a header are runs, and not comments, notes or another table."""

import re
from collections.abc import Collection
from typing import Any

from pysurrogate._measures import is_known
from pysurrogate._tables.cells import COMMENT, Row, is_number, is_word, key, text, value
from pysurrogate._tables.finding import Table
from pysurrogate._tables.header import has_names
from pysurrogate._tables.sheet import Remarks
from pysurrogate.errors import DataError

Rows = list[tuple[int, Row]]

_RULE = re.compile(r"[-=_+:|~\u2013\u2014\u2500-\u257f ]*")
_FRACTION = re.compile(r"\d[.,]0*[1-9]")
_SIZE = re.compile(r"[\[(]\d+ rows?( x \d+ columns)?[\])]")  # as pandas and databases print it


def without_remarks(table: Table, remarks: Remarks, labels: Collection[str] = ()) -> Rows:
    """Return the rows that are not blank, a rule, a comment or the header again.

    A row that begins with one of the `labels` is no comment, whatever that begins with.
    """
    header, kept = table.header, []
    repeats = {_words(row) for row in (header.names, *header.rows)}
    # Where most rows begin with "#1" or the like, that is their label.
    numbered = {place for place, row in table.body if row and re.match(r"#\d", str(row[0]))}
    labelled = numbered if 2 * len(numbered) > len(table.body) else ()
    for place, row in table.body:
        if row and _is_comment(row[0]) and place not in labelled and text(row[0]) not in labels:
            words = [word for cell in row for word in re.sub("^[#%!/]+", "", text(cell)).split()]
            if 2 * sum(map(is_number, words)) > len(words):
                remarks.leave_out(place, "commented out")
        elif place >= table.body[-1][0] - 2 and _SIZE.fullmatch(" ".join(_words(row))):
            continue
        elif any(map(is_number, row)) or not (_is_rule(row) or _words(row) in repeats):
            kept.append((place, row))
    return kept


def runs_among(rows: Rows, table: Table, wanted: dict[str, int], remarks: Remarks) -> Rows:
    """Return the rows without notes, up to the header of another table. `wanted` are numeric."""
    kept: Rows = []
    for index, (place, row) in enumerate(rows):
        cells = [row[column] for column in wanted.values() if column < len(row)]
        if any(map(is_number, cells)):
            kept.append((place, row))
            continue
        words = [text(cell) for cell in cells if is_word(cell)]
        following = rows[index + 1][1] if index + 1 < len(rows) else []
        heads_rows = 1 < _filled(row) == _filled(following) and any(map(is_number, following))
        names = sum(has_names(row, [name]) for name in wanted)
        if heads_rows and words and (names == len(wanted) or all(map(is_known, words))):
            raise DataError(
                f"Row {remarks.row(place)} of {remarks.title} begins another table, with other"
                " columns or units. Keep one, or join them under one header."
            )
        if heads_rows and kept and not any(map(is_number, row)) and len(words) == len(cells):
            for later, _ in rows[index:]:
                remarks.leave_out(later, "another table")
            break
        remarks.leave_out(place, "no numbers")
    # A foot such as "Elapsed, 12.5, s" has words where the runs have numbers.
    while len(kept) > 1 and _is_foot(kept[-1][1], wanted):
        remarks.leave_out(kept.pop()[0], "a note or a summary")
    _check_numbering(kept, remarks)
    return [(place, _padded(place, row, table, remarks)) for place, row in kept]


def _check_numbering(rows: Rows, remarks: Remarks) -> None:
    """Warn of a first row that counts 1, 2, 3, above rows that are not all whole numbers."""
    if len(rows) < 2 or len(first := list(filter(text, rows[0][1]))) < 3:
        return
    counts = [value(cell, ".") for cell in first] == list(range(1, len(first) + 1))
    if counts and all(any(map(_FRACTION.search, map(text, row))) for _, row in rows[1:]):
        remarks.doubts.append(
            f"Row {remarks.row(rows[0][0])} of {remarks.title} is taken as a run. If it only numbers"
            " the columns, delete it."
        )


def _padded(place: int, row: Row, table: Table, remarks: Remarks) -> Row:
    width = len(table.header.names)
    if len(row) > width and any(
        is_number(cell) or (text(cell) and not _is_comment(cell)) for cell in row[width:]
    ):
        raise DataError(
            f"Row {remarks.row(place)} of {remarks.title} has {len(row)} cells under {width} column"
            " names. Name every column. If commas are both separators and decimal marks, save the"
            " file with semicolons."
        )
    if len(row) < width:
        _check_unnamed(place, row, table.header.names, remarks)
        remarks.short[place] = len(row)
    return row if len(row) == width else [*row, *[None] * width][:width]


def _check_unnamed(place: int, row: Row, names: Row, remarks: Remarks) -> None:
    """Refuse a short row that has a number between two names, where it may have slipped."""
    named = [column for column, name in enumerate(names) if text(name)]
    between = (cell for cell, name in list(zip(row, names))[named[0] :] if not text(name))
    if len(row) <= named[-1] and any(map(is_number, between)):
        raise DataError(
            f"Row {remarks.row(place)} of {remarks.title} is too short, and has a number under no"
            " name. Put one separator between any two columns."
        )


def _is_comment(cell: Any) -> bool:
    """Return whether the cell begins one, and is no overflow or error such as #N/A."""
    is_marked = isinstance(cell, str) and bool(COMMENT.match(cell))
    return is_marked and (is_word(cell) or text(cell) in ("#", "###"))


def _is_rule(row: Row) -> bool:
    return bool(_RULE.fullmatch("".join(map(text, row))))


def _is_foot(row: Row, wanted: dict[str, int]) -> bool:
    first = next(place for place, cell in enumerate(row) if text(cell))
    is_label = text(row[first])[0].isalpha() and is_word(row[first])
    return is_label and first in wanted.values() and first == min(wanted.values())


def _filled(row: Row) -> int:
    return sum(bool(text(cell)) for cell in row)


def _words(row: Row) -> tuple[str, ...]:
    return tuple(filter(None, " ".join(map(key, row)).lstrip("#%! ").split()))
