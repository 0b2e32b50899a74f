"""Columns that say whether a run has worked."""

import re
from collections.abc import Sequence
from typing import Any

from pysurrogate._numbers import FAILURE
from pysurrogate._tables.cells import Row, is_number, key, text, value
from pysurrogate._tables.runs import Rows
from pysurrogate._tables.sheet import Remarks

_STATUS = re.compile(
    r"(\w+[ _.-])?(status|state|convergence|outcome|termination\w*|zustand|statut)\??"
)
_WORKED = re.compile(r"(is[ _]?)?(converged|success(ful)?|ok|valid|solved|completed?)\??")
_FAILED = re.compile(r"(is[ _]?|has[ _]?)?(failed|failure|errors?|crashed|diverged)\??")
_CODE = re.compile(r"(exit|return|error|err)[ _-]?code|ierr")
_YES, _NO = re.compile(r"true|yes|y|1(\.0)?|wahr|ja"), re.compile(r"false|no|n|0(\.0)?|falsch|nein")
_GOOD = re.compile(
    r"ok(ay)?|good|done|pass(ed)?|success(ful)?|succeeded|(run )?converged|completed?|finished|solved"
    r"|valid|normal|(locally ?)?optimal|feasible|results available|no errors?|up.to.date|"
)


def is_status(heading: Any, cells: Sequence[Any]) -> bool:
    """Return whether a column of numbers is one. A "state" or an "error" may also be a quantity."""
    name = key(heading)
    if _CODE.fullmatch(name) or name.endswith("status"):
        return True
    is_binary = all(_YES.fullmatch(key(c)) or _NO.fullmatch(key(c)) or not text(c) for c in cells)
    return is_binary and bool(_WORKED.fullmatch(name) or _FAILED.fullmatch(name))


def failed_rows(names: Row, rows: Rows, columns: Sequence[int], remarks: Remarks) -> set[int]:
    """Return the places of the rows that one of these columns marks as failed."""
    failed: set[int] = set()
    for column in columns:
        name, cells = key(names[column]), [row[column] for _, row in rows]
        is_own = is_status(name, cells) or not all(is_number(c) or not text(c) for c in cells)
        verdicts = {words: _verdict(name, words) for words in set(map(key, cells)) if is_own}
        failed |= {place for place, row in rows if verdicts.get(key(row[column])) is False}
        unclear = sorted(words for words, verdict in verdicts.items() if verdict is None)
        # Words that are the same in all rows, or differ only by a count, tell no run from another.
        kinds = {re.sub(r"(?<=[^\W\d]) ?\d+$", "", words) for words in verdicts}
        is_telling = len(kinds) > 1 or 1 < len(verdicts) < len(rows)
        if unclear and (is_telling or FAILURE.search(unclear[0])):
            remarks.doubts.append(
                f"The column '{text(names[column])}' of {remarks.title} has {unclear[:5]}. Those rows"
                " count as results: delete any that have failed."
            )
    return failed


def _verdict(name: str, words: str) -> bool | None:
    """Return whether a run with these words in the column has worked, or `None` if that is unclear."""
    is_yes, is_no = bool(_YES.fullmatch(words)), bool(_NO.fullmatch(words))
    parts = [words, *re.split(r"\W+", words)]
    is_failure = not _GOOD.fullmatch(words) and any(map(FAILURE.fullmatch, parts))
    if _CODE.fullmatch(name):
        return not words or value(words, ".") == 0
    if _FAILED.fullmatch(name):
        return is_no or bool(_GOOD.fullmatch(words)) or words in ("-", "none")
    if _WORKED.fullmatch(name) or _STATUS.fullmatch(name):
        if is_failure or (is_no and (_WORKED.fullmatch(name) or not is_number(words))):
            return False
        is_good = _GOOD.fullmatch(words) or (
            is_yes and (_WORKED.fullmatch(name) or words.isalpha())
        )
        return True if is_good else None
    return None if is_failure else True
