"""Reading a line of numbers, or the matches of patterns. Each reader raises `ValueError`."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from pysurrogate._numbers import DECIMAL, FAILURE, NUMBER, number
from pysurrogate._programs.printed import SEVERAL, Printed, listed, value_of

_WIDEST_FIELD = 30  # a longer row of stars for each output is no overflow, but a rule
# Fields also run together where a minus sign takes the space between them.
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+|(?<=\d)(?=-\d*\.\d)")
_SPOILT = re.compile(rf"{DECIMAL}[eEdD][+-]?|\(?{DECIMAL}(e[+-]\d+)?([+-][\d.e+-]+)?[ij]\)?")
_RULE = re.compile(r"[-=#_.\u2013\u2014]{3,}|([-=#*]{3,}) .*\w.* \1|(?:[-=#*] ){5,}.?")
_CONTINUED = re.compile(r"[eEdD][+-]?\d|\.?#")


def numbers(text: str, names: Sequence[str]) -> list[Printed]:
    """Return the last line of values alone, or all the text if it is one value an output."""
    lines = [line for raw in text.splitlines() if (line := raw.strip(" \t,;"))]
    rows = {place: row for place, line in enumerate(lines) if (row := _values(line, len(names)))}
    place, last = next(reversed(rows.items()), (0, []))
    everything = [value for row in rows.values() for value in row]
    if len(last) != len(names) == len(everything) and len(rows) == len(lines):
        return list(map(Printed, everything))
    if not last or len(last) != (len(names) or len(last)):
        found = f", but the last such line is {lines[place][:80]!r}" if last else ""
        raise ValueError(f"a line of {listed(names)}{found}")
    doubts = []
    if len({repr(row) for row in rows.values() if len(row) == len(last)}) > 1:
        doubts.append(SEVERAL.format("lines", "print only one (NOMAD reads the first)"))
    if any(_may_be_result(line, len(last)) for line in lines[place + 1 :]):
        doubts.append(
            "After its line of numbers the program printed what may be an error or a spoilt result."
            " If it was, let it end with an exit code other than 0."
        )
    return [Printed(value, doubts) for value in last]


def by_patterns(text: str, patterns: Mapping[str, str], arrays: Collection[str]) -> dict[str, Any]:
    """Return, for each output, the first group of its pattern's last match; for an array, of all."""
    values: dict[str, Any] = {}
    plain = _plain(text)
    for name, pattern in patterns.items():
        source = text if _names_returns(pattern) else plain
        if not (matches := list(re.finditer(pattern, source, re.MULTILINE))):
            raise ValueError(f"a match of {pattern!r} for the output '{name}'")
        last, group = matches[-1], min(1, matches[-1].re.groups)
        value = value_of(last[group], name)
        doubts = list(_doubts(source, *last.span(group), name)) if math.isfinite(value) else []
        values[name] = Printed(value, doubts)
        if name in arrays:
            values[name] = [Printed(value_of(each[group], name), doubts) for each in matches]
    return values


def has_match(text: str, pattern: str) -> bool:
    return bool(re.search(pattern, text if _names_returns(pattern) else _plain(text), re.MULTILINE))


def _plain(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text)


def _names_returns(pattern: str) -> bool:
    return "\r" in pattern or r"\r" in pattern


def _values(line: str, count: int) -> list[float]:
    """Return the line's numbers, with NaN for each that is spoilt, or none if it is a log's line."""
    if _RULE.fullmatch(line) or (not line.strip("*") and len(line) > _WIDEST_FIELD):
        return []
    values = []
    for word in _SEPARATOR.split(line):
        value = math.nan if _SPOILT.fullmatch(word) else number(word)
        if value is None:
            return []
        values.append(value)
    if len(values) == count or not any(map(math.isnan, values)):
        return values
    # One mark may stand for all outputs. With other numbers beside it, as in "error 0", it is a log's.
    return (
        [] if any(map(math.isfinite, values)) and line[0].isalpha() else [math.nan] * (count or 1)
    )


def _may_be_result(line: str, count: int) -> bool:
    words = _SEPARATOR.split(line.strip("[]()"))
    is_mixed = len(words) == count and any(map(NUMBER.fullmatch, words))
    is_overflow = not line.strip("*") and len(line) <= _WIDEST_FIELD * count
    return (
        is_mixed or is_overflow or bool(FAILURE.fullmatch(re.sub(r"\W.*", "", line.lstrip("*! "))))
    )


def _doubts(text: str, start: int, end: int, name: str) -> Iterator[str]:
    """Check that a match is a whole number, and that its place was not printed again after it."""
    before, after = text[text.rfind("\n", 0, start) + 1 : start], text[end:]
    if _CONTINUED.match(after) or re.search(r"(^|[\s=:])-$|\d[eE][+-]?$", before):
        raise ValueError(f"a pattern for '{name}' that takes the whole number, such as (\\S+),")
    if re.match(r"[.,]?\d", after) or re.search(r"\d\.?$", before):
        yield f"The pattern for '{name}' may take only a part of a number. Let it take all digits."
    if not re.search(r"[^\W\d]", before):
        return
    # The same words, with any other numbers and spaces between them.
    words = NUMBER.split(before)
    label = rf"\s*(?:{NUMBER.pattern})\s*".join(
        r"\s*".join(map(re.escape, w.split())) for w in words
    )
    if before.rstrip()[-1].isalpha():
        label += r"(?!\w)"
    for later in re.finditer(rf"\n[ \t]*{label}[ \t]*(\S+)", after):
        if (value := number(later[1].rstrip(",;"))) is not None and not math.isfinite(value):
            raise ValueError(f"a number for '{name}' in the later line {later[0].strip()[:80]!r}")
        yield f"A later line for '{name}' does not match its pattern, so an earlier one is taken."
