"""Tables whose cells are set apart by spaces alone. No cell is given to a column by a guess."""

import bisect
import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from pysurrogate._tables.cells import COMMENT, Row, is_number, is_word
from pysurrogate._tables.sheet import HEAD, Sheet
from pysurrogate.errors import DataError

_QUOTED = r"\"[^\"]*\"|'[^']*'"
_WORD = re.compile(rf"{_QUOTED}|\S+")
_NAME = re.compile(rf"{_QUOTED}|\S+(?: ?(?:\[[^\]]*\]|\([^)]*\))(?!\S))?")  # with its units
_PHRASE = re.compile(rf"{_QUOTED}|\S+(?: \S+)*")  # up to two spaces
_RUN_TOGETHER = re.compile(r"-(?<=\d-)(?=\d*\.\d)")  # where a minus sign takes the only space
_MARK = re.compile(rf"^(?:{COMMENT.pattern})|^\((?=\")|(?<=\")\)\s*$")  # or Fluent's brackets


def sheets(lines: list[str], size: int) -> Iterator[Sheet]:
    """Yield the readings by alignment and then by count, with names of several words or of one."""
    lines = _RUN_TOGETHER.sub(" -", "\n".join(lines).expandtabs()).split("\n")
    heads = {p: [_cells(p, _unmarked(line)) for line in lines[:HEAD]] for p in (_PHRASE, _NAME)}
    for split in (_by_alignment, _by_count):
        for pattern, head in heads.items():
            yield Sheet(head, size, partial(split, lines, pattern), separator=" ")


def _by_alignment(lines: list[str], names: re.Pattern[str], header: int) -> list[Row]:
    """Split at the gutters that run through the header and all rows, if each column has one name."""
    lines = _with_bare_header(lines, header)
    data = filter(_is_data, lines[header + 1 :])
    spans = {word.span() for line in data for word in _WORD.finditer(line)}
    titles = [name.span() for name in names.finditer(lines[header])]
    columns: list[list[int]] = []
    for start, end in sorted([*spans, *titles]):
        if columns and start <= columns[-1][1]:
            columns[-1][1] = max(end, columns[-1][1])
        else:
            columns.append([start, end])
    counts = [sum(start <= title[0] < end for title in titles) for start, end in columns]
    are_filled = (any(left <= start < right for start, _ in spans) for left, right in columns)
    if max(counts) > 1 or 0 in counts[1:] or not (counts[0] or all(are_filled)):
        raise DataError("")
    cuts = [(left[1] + right[0]) / 2 for left, right in pairwise(columns)]

    def split(line: str) -> Row:
        cells: list[list[str]] = [[] for _ in columns]
        for word in _WORD.finditer(line):
            cells[bisect.bisect(cuts, sum(word.span()) / 2)].append(word[0].strip("\"'"))
        return [" ".join(words) for words in cells]

    return [[line] if _is_comment(line) else split(line) for line in lines]


def _by_count(lines: list[str], names: re.Pattern[str], header: int) -> list[Row]:
    """Give each name one cell of each row, in their order."""
    had_mark, lines = lines[header].lstrip().startswith("#"), _with_bare_header(lines, header)
    title, data = _cells(names, lines[header]), list(filter(_is_data, lines[header + 1 :]))
    is_labelled = all(
        len(cells := _WORD.findall(line)) == len(title) + 1
        and (cells[0][0] == '"' or (had_mark and cells[0].isdigit()))
        for line in data
    )
    if data and is_labelled:  # R names no row names, and "#" is a name too
        title = ["", *title]
    rows: list[Row] = [[line] for line in lines[:header]] + [title]
    complete = 2 * sum(len(_WORD.findall(line)) == len(title) for line in data) > len(data)
    for number, line in enumerate(lines[header + 1 :], start=header + 2):
        splits = () if _is_comment(line) else (_cells(p, line) for p in (_PHRASE, _WORD))
        cells = next((split for split in splits if len(split) == len(title)), [])
        if not cells and _is_data(line) and not (complete and _is_remark(line)):
            cells = _cells(_WORD, line)
            if not (complete and len(cells) == len(title) - 1):
                raise DataError(
                    f"row {number} has {len(cells)} cells under the {len(title)} names"
                    f" {title[:20]}, and is not aligned with them. Save it with commas or tabs"
                )
        rows.append(cells or [line])
    return rows


def _with_bare_header(lines: list[str], header: int) -> list[str]:
    """Return the lines without the comment marks of the header, and of its line of units."""
    lines, bare = list(lines), _unmarked(lines[header])
    for place in range(header + 1, len(lines))[: bare != lines[header]]:
        under = _unmarked(lines[place])
        if len(_WORD.findall(under)) == len(_NAME.findall(bare)) and not _is_data(under):
            lines[place] = under
    lines[header] = bare
    return lines


def _unmarked(line: str) -> str:
    return _MARK.sub(lambda mark: " " * len(mark[0]), line)


def _cells(pattern: re.Pattern[str], line: str) -> Row:
    return [cell.strip("\"'") for cell in pattern.findall(line)]


def _is_comment(line: str) -> bool:
    """Return whether the line is one, and does not begin with an overflow or an error such as #N/A."""
    return bool(COMMENT.match(line)) and (is_word(line.split()[0]) or len(line.split()[0]) < 4)


def _is_data(line: str) -> bool:
    """Return whether the line has two numbers, or nothing else."""
    words = line.split()
    return not _is_comment(line) and sum(map(is_number, words)) >= min(2, len(words) or 1)


def _is_remark(line: str) -> bool:
    return line.lstrip()[:1].isalpha()
