"""What one cell says: its text, or its number under the file's decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pysurrogate._measures import is_known
from pysurrogate._numbers import DECIMAL, NUMBER, number
from pysurrogate.errors import DataError

Row = list[Any]

COMMENT = re.compile(r"\s*(?:[#%!]+|//|\*+(?=\s)|;(?=\s))")

_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[+-]?)(?P<money>[$\u20ac\u00a3\u00a5]?) ?"
    r"(?P<digits>[+-]?[.,]?[0-9][0-9.,]*([eEdDqQ][+-]?[0-9]+|[+-][0-9]{3})?)"
    r"(?P<suffix> ?[%$\u20ac\u00a3\u00a5]| ?\u00b0\w?| [^\W\d]\S*)?(?(open)\))"
)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_PLAIN = re.compile(rf"{DECIMAL}(?:[eE][+-]?[0-9]+)?")
_FORMULA = re.compile(r"=[-+]?[\w$(']")
_MULTIPLES = ("k", "M")  # after a number, more often thousands and millions than units


def text(cell: Any) -> str:
    """Return the cell's words, without what cannot be seen."""
    if cell is None:
        return ""
    if not (words := str(cell)).isascii():
        words = re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", words))
    return " ".join(words.split())


def key(cell: Any) -> str:
    return text(cell).casefold()


def is_number(cell: Any) -> bool:
    """Return whether the cell holds a number, under either decimal mark."""
    if isinstance(cell, str):
        return bool(NUMBER.fullmatch(cell) or _dressed(cell))
    return isinstance(cell, Real | Decimal | np.bool_) and math.isfinite(cell)


def is_word(cell: Any) -> bool:
    """Return whether the cell holds neither a number nor one of the ways of saying "no value"."""
    return not is_number(cell) and number(text(cell)) is None


def is_formula(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_FORMULA.match(cell)) and not is_number(cell)


def suffix(cell: Any) -> str:
    """Return the units or the currency that a number is written with."""
    match = isinstance(cell, str) and not NUMBER.fullmatch(cell) and _dressed(cell)
    return (match["money"] or match["suffix"] or "").strip() if match else ""


def value(cell: Any, mark: str) -> float | None:
    """Return the cell's number, NaN if it says "no value", or else `None`. 5% is 5."""
    is_plain = mark == "." and isinstance(cell, str) and _PLAIN.fullmatch(cell)
    if is_plain or isinstance(cell, Real | Decimal | np.bool_):
        return float(cell)
    if not (isinstance(cell, str) and (match := _dressed(cell))):
        return number(text(cell))
    digits, grouping = match["digits"], "," if mark == "." else "."
    if _GROUPED[grouping].fullmatch(digits.partition(mark)[0]):
        digits = digits.replace(grouping, "")
    signed = ("-" if match["open"] else "") + match["sign"] + digits.replace(mark, ".")
    return None if grouping in digits else number(signed)


def decimal_mark(wanted: Iterable[Any], others: Iterable[Any], title: str) -> tuple[str, str]:
    """Return the file's decimal mark and, if nothing proves it, a cell whose point may be none.

    The `others`, which may hold versions and dates, count only if the wanted cells leave a doubt.
    """
    proofs, doubtful = _evidence(wanted)
    if len(proofs) > 1:
        raise DataError(
            f"There are decimal points ({proofs['.']}) and decimal commas ({proofs[',']}) in"
            f" {title}. Use one kind."
        )
    if doubtful and not proofs:
        proofs = _evidence(others)[0]
    if len(proofs) == 1:
        return next(iter(proofs)), ""
    if "," in doubtful:
        raise DataError(
            f"In {title}, the comma of {doubtful[',']} may be a decimal mark or separate thousands,"
            " and no other cell tells which. Save the numbers with decimal points and no grouping."
        )
    return ".", doubtful.get(".", "")


def _evidence(cells: Iterable[Any]) -> tuple[dict[str, str], dict[str, str]]:
    """Return, by mark, a cell that proves it to be the decimal one, and a cell that leaves it open."""
    proofs, doubtful = {}, {}
    for cell in cells:
        if not isinstance(cell, str) or ("." in proofs and _PLAIN.fullmatch(cell)):
            continue
        match = _dressed(cell)
        if not (match and (marks := re.findall("[.,]", match["digits"]))):
            continue
        if not _GROUPED[last := marks[-1]].fullmatch(match["digits"]):
            if marks.count(last) == 1:
                proofs[last] = cell
        elif len(marks) == 1:
            doubtful[last] = cell
        else:
            proofs["," if last == "." else "."] = cell
    return proofs, doubtful


def _dressed(cell: str) -> re.Match[str] | None:
    """Return the parts of a number that may have groups of digits, a currency or units."""
    if not (match := _DRESSED.fullmatch(cell)):
        plain = re.sub(r"^'|^=?\"(.*)\"$", r"\1", text(cell))  # how spreadsheets keep text
        plain = re.sub("[\u2212\u2013]", "-", plain)
        plain = re.sub(r"^(\d[\d.,]*)-$", r"-\1", plain)  # as SAP writes the sign
        match = _DRESSED.fullmatch(re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", plain))
    if not match or re.fullmatch(r"\d\d?\.\d\d?\.\d{2,4}", match["digits"]):  # a date
        return None
    units = (match["suffix"] or "").strip()
    return None if units[:1].isalpha() and (units in _MULTIPLES or not is_known(units)) else match
