"""The ways in which a text may be split into cells, once its lines are free of programs' habits."""

import re
from collections.abc import Iterator
from itertools import pairwise

from pysurrogate._numbers import FAILURE
from pysurrogate._tables import separated, spaced
from pysurrogate._tables.cells import is_number
from pysurrogate._tables.sheet import HEAD, Sheet

_FRAMED = re.compile(r"^ *!.*!.*! *$", re.MULTILINE)  # a row of Aspen's reports
_TECPLOT = re.compile(r'^ *VARIABLES *=(.*(?:\n *"[^"\n]*",? *$)*)', re.IGNORECASE | re.MULTILINE)
_ZONE = re.compile(r"^ *(ZONE\b|\w+ ?=).*", re.MULTILINE)
_AFTERTHOUGHT = re.compile(r" +[#!] +[^\W\d][^,;|\t\"\n]*$", re.MULTILINE)
_ONE_CELL = re.compile(r'"((?:[^"]|"")*[,;\t](?:[^"]|"")*)"[,;]*')


def text_readings(text: str) -> Iterator[list[Sheet]]:
    """Yield each reading, the likeliest first."""
    lines = _plain_lines(text)
    size = sum(map(bool, lines))
    for sheets in (separated.sheets, spaced.sheets):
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
