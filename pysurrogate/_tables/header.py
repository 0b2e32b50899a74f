"""A table's header: which column has which name, and in which units it is."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from pysurrogate._measures import is_known
from pysurrogate._tables.cells import COMMENT, Row, is_number, is_word, key, text
from pysurrogate.errors import DataError

_BRACKETED = re.compile(
    r"(.*?\S)?(?: in| ?/)? ?(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{(.*)\})"
)
_APPENDED = re.compile(r"(.*?\S)(?: / |, | in |(/))(\S.*)")
_NO_UNITS = re.compile(
    r"_+|\(\d+\)|<?(float|double|dbl|int(eger)?|real|num(eric|ber)?)\d*>?|(in|out)put",
    re.IGNORECASE,
)
_WIDE = 100  # columns, beyond which other spellings are sought only if the exact name is missing
_UPPER_ROWS = 3  # in which a header's names may also stand
_EXTRA_ROWS = 4  # of descriptions, units and rules, between the names and the numbers


@dataclass(frozen=True)
class Column:
    place: int
    units: str = ""
    doubt: str = ""  # why its heading may mean something else


def places(row: Row, name: str) -> list[int]:
    """Return the cells that are this name: as it is, with units, or else in another letter case."""
    if len(row) > _WIDE and row.count(name) == 1:
        return [row.index(name)]
    cells = [(place, text(cell)) for place, cell in enumerate(row)]
    cells += [(0, bare)] if row and (bare := uncommented(row[0])) != cells[0][1] else []
    for spelling in (text, key):
        wanted = spelling(name)
        near = [(place, cell) for place, cell in cells if spelling(cell).startswith(wanted)]
        for named in (str, lambda cell: split_units(cell)[0]):
            if found := [place for place, cell in near if spelling(named(cell)) == wanted]:
                return sorted(set(found))
    return []


def has_names(row: Row, names: Iterable[str]) -> bool:
    whole = key(" ".join(map(str, row)))
    return all(key(name) in whole and places(row, name) for name in names)


def uncommented(cell: Any) -> str:
    return text(cell)[len(mark[0]) :].strip() if (mark := COMMENT.match(text(cell))) else text(cell)


def split_units(heading: str) -> tuple[str, str, bool]:
    """Return the name and the units in "T [K]", "T (K)" or "T / K", and whether that is sure."""
    if (match := _BRACKETED.fullmatch(heading)) and match[1]:
        units = next(group for group in match.groups()[1:] if group is not None).strip()
        return match[1], units, is_known(units)
    if (match := _APPENDED.fullmatch(heading)) and is_known(match[3]):
        return match[1], match[3], not match[2]  # L/D is no length in debye
    return heading, "", True


def stacked(rows: Sequence[Row], place: int, wanted: Sequence[str]) -> Row:
    """Return a header that ends at `place` as one row. A name may stand above its row or its units."""
    names = rows[place]
    for upper in reversed(rows[max(place - _UPPER_ROWS, 0) : place]):
        if has_names(names, wanted):
            break
        names = [_joined(up, low, wanted) for up, low in zip_longest(upper, names)]
    return names


def _joined(upper: Any, lower: Any, wanted: Sequence[str]) -> Any:
    if not text(lower) or is_number(lower):
        return upper
    units, names = text(lower).strip("[]()"), set(map(key, wanted))
    is_over_units = key(upper) in names and key(lower) not in names and is_known(units)
    return f"{text(upper)} [{units}]" if is_over_units else lower


class Header:
    """The `names` of a table's columns, and the rows round them that give their units."""

    def __init__(self, rows: Sequence[Row], place: int, wanted: Sequence[str], title: str) -> None:
        self.title, self.names = title, stacked(rows, place, wanted)
        self._wanted = [self._place(name) for name in wanted]
        self.end = place + 1  # the first row of the body
        extra = []
        for row in rows[self.end : self.end + _EXTRA_ROWS]:
            if self._is_run(row):
                break
            self.end += 1
            extra.append(row)
        above = [row for row in rows[max(place - 1, 0) : place] if self._known(row) > 1]
        self.rows = [rows[place], *extra, *above]  # which may be repeated further down
        candidates = [row for row in self.rows[1:] if self._may_be_units(row)]
        self._units = max(candidates, key=self._known, default=[])

    def column(self, name: str) -> Column:
        place = self._place(name)
        heading = text(self.names[place])
        if key(name) in (key(heading), key(uncommented(heading))):
            return self.under(place)
        _, units, is_sure = split_units(heading)
        doubt = f"In {self.title}, '{heading}' is taken as '{name}' in the units '{units}'."
        return Column(place, units, "" if is_sure else doubt) if units else self.under(place)

    def under(self, place: int) -> Column:
        """Return the column with the units that the row of units gives it."""
        cell = self._units[place] if place < len(self._units) else None
        if not (units := self._bare(cell, place)) or key(cell) == key(self.names[place]):
            return Column(place)
        name, next_name = map(text, [*self.names, None][place : place + 2])
        if not next_name and (next_units := text([*self._units, None][place + 1])):
            raise DataError(
                f"In {self.title}, '{name}' stands over several columns: '{units}' and"
                f" '{next_units}'. Ask for one by that name."
            )
        doubt = f"'{units}' under '{name}' in {self.title} is taken as its units."
        return Column(place, units, "" if is_known(units) else doubt)

    def _place(self, name: str) -> int:
        if not (found := places(self.names, name)):
            raise DataError(f"The columns of {self.title} are not aligned with the name '{name}'.")
        if len(found) > 1:
            raise DataError(
                f"Columns {[place + 1 for place in found]} of {self.title} are all called '{name}'."
                " Rename or delete all but one, or ask for it with its units."
            )
        return found[0]

    def _is_run(self, row: Row) -> bool:
        """Return whether the row has numbers, other than "1" for no units or the columns' own."""
        if list(map(text, row)) == [f"({place + 1})" for place in range(len(row))]:
            return False
        numbers = {text(cell) for cell in row if is_number(cell)}
        has_words = any(is_word(row[place]) for place in self._wanted if place < len(row))
        return bool(numbers - {"1", "1.0"} if has_words else numbers)

    def _cells(self, row: Row) -> list[str]:
        return [self._bare(row[place], place) for place in self._wanted if place < len(row)]

    def _bare(self, cell: Any, place: int) -> str:
        """Return a cell of the row of units, without its brackets and a comment's mark."""
        words = text(cell) if place or text(cell) == "%" else uncommented(cell)
        if _NO_UNITS.fullmatch(words := re.sub(r"(?i)^units? ?[:=] ?", "", words)):
            return ""
        words = "1" if words == "1.0" else words
        return re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", r"\1\2", words).strip()

    def _known(self, row: Row) -> int:
        cells = [cell for cell in self._cells(row) if re.search(r"[^\W\d]|%", cell)]
        return sum(map(is_known, cells)) if not any(map(is_number, cells)) else 0

    def _may_be_units(self, row: Row) -> bool:
        """Return whether the row speaks of the columns, as a rule, comment or title does not."""
        words = [cell for cell in self._cells(row) if is_word(cell) and re.search(r"[\w%]", cell)]
        if self._known(row) and 2 * self._known(row) >= len(words):
            return True
        is_remark = not row or bool(COMMENT.match(text(row[0]))) or not any(map(text, row[1:]))
        names = map(text, self._cells(self.names))
        return bool(words) and not is_remark and not has_names(row, names)
