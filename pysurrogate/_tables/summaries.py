"""Rows that sum up others: totals, means and the like, known by their label or by their numbers."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from pysurrogate._tables.cells import is_number, is_word, key, text
from pysurrogate._tables.runs import Rows
from pysurrogate._types import Array

_SUMMARY = re.compile(
    r"(\w+ |sub-?)?"
    r"(totals?|sum(me|ma|a)?|somme|gesamt(summe)?|totaal|totale|mean|average|avg|mittel(wert)?"
    r"|durchschnitt|moyenne|media|promedio|median|s\.?d|st(d|andard)?\.? ?(dev(iation)?|error)|std"
    r"|var(iance)?|count|\u03c3|\u00f8|\u5408[\u8ba1\u8a08]|\u0438\u0442\u043e\u0433\u043e)"
    r"(?![^\W_])\W*(?P<after>.*)"
)
# Real cases have these names too.
_EXTREME = re.compile(r"((min|max)(imum)?|range|(lower|upper)( bound| limit)?)\W*|(25|50|75)%")
_FOOT = 12  # rows at the end, among which a summary needs no label
_DIGITS = 5e-3  # of its size, to which a summary is printed at worst


class Summaries:
    """`values` has the wanted numbers, so many `inputs` first. `labels` are the other columns."""

    def __init__(self, rows: Rows, values: Array, inputs: int, labels: Sequence[int]) -> None:
        self._rows, self._values, self._inputs, self._labels = rows, values, inputs, labels
        self._counts = cache(lambda column: Counter(key(row[column]) for _, row in rows))
        self._has_words = cache(
            lambda column: 2 * sum(_is_case(row[column]) for _, row in rows) > len(rows)
        )
        self.found: list[int] = []
        for index, (_, row) in enumerate(rows):
            column = next((column for column in labels if _is_label(row[column])), None)
            if self._is_unlabelled(index) if column is None else self._is_labelled(index, column):
                self.found.append(index)

    def _is_labelled(self, index: int, column: int) -> bool:
        """Return whether the label means what it says, and is not a run's, as a total condenser's."""
        row = self._rows[index][1]
        match, is_first = _SUMMARY.fullmatch(key(row[column])), not any(map(text, row[:column]))
        is_bare = not (match and match["after"])
        is_last = all(_is_label(later[column]) for _, later in self._rows[index : index + _FOOT])
        is_single = self._counts(column)[key(row[column])] == 1
        if np.isnan(self._values[index, : self._inputs]).any():
            return True
        if is_first and not self._has_words(column) and (is_bare or is_last):
            return True
        if is_last and is_single and is_bare and (match or index - 1 in self.found):
            return True
        return (is_single or is_first) and self._sums_up(index, np.sum, np.mean, np.min, np.max)

    def _is_unlabelled(self, index: int) -> bool:
        """Return whether the row is a sum, or a mean that is set apart, unlike a design's centre."""
        rows = self._rows
        if index < max(len(rows) - _FOOT, 1):
            return False
        (start, _), (previous, above), (place, row) = rows[0], rows[index - 1], rows[index]
        follows_gap = place - previous > 1 and previous - start == index - 1
        breaks_labels = any(
            (text(above[column]) and not text(row[column]))
            or (is_number(above[column]) and is_word(row[column]))
            for column in self._labels[:1]
        )
        if follows_gap or breaks_labels or index - 1 in self.found:
            return self._sums_up(index, np.sum, np.mean)
        is_telling = index == len(rows) - 1 and index > 3 and self._values.shape[1] > 1
        return is_telling and self._sums_up(index, np.sum)

    def _sums_up(self, index: int, *ways: Callable[..., Array]) -> bool:
        """Return whether the row sums up the runs above, those of its section, or those below."""
        row, values = self._values[index], np.nan_to_num(self._values)
        given = np.isfinite(row)
        above = np.delete(values[:index], self.found, axis=0)
        groups = [above, values[max(self.found, default=-1) + 1 : index]]
        return any(
            np.allclose(way(group[:, given], axis=0), row[given], rtol=_DIGITS, atol=0)
            for group in (groups if index else [values[1:]])
            for way in ways
            if len(group) > 1 and row[given].any()
        )


def _is_label(cell: object) -> bool:
    if not isinstance(cell, str) or cell[-1:].isdigit():
        return False
    return bool(_SUMMARY.fullmatch(key(cell)) or _EXTREME.fullmatch(key(cell)))


def _is_case(cell: object) -> bool:
    """Return whether the cell is a run's label of any kind but a number."""
    return is_word(cell) and not ((match := _SUMMARY.fullmatch(key(cell))) and not match["after"])
