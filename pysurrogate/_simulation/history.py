"""The columns of a run's history, and reading one back. Its layout is known, so nothing is guessed."""

import math
import os
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pysurrogate._declaration.simulator import Inputs
from pysurrogate._declaration.unit import Unit
from pysurrogate._tables import sources
from pysurrogate._types import Label

Rows = list[tuple[Inputs, list[float]]]
Texts = Sequence[Label] | None  # an input's labels, none for any text, or `None` for numbers

OWN_COLUMNS = ("unit", "violation", "feasible", "failed", "error", "seconds")

_FAILED = {"true": True, "false": False}  # a row that someone has added has neither


def distinct_name(name: str, taken: set[str]) -> str:
    """Return the name of a further column, which is then taken."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def inert(cell: Any) -> Any:
    """Return the cell, with a quote before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def history_rows(
    source: Any, unit: Unit, sharing: Sequence[Unit], texts: Sequence[Texts], most: float
) -> Rows | None:
    """Return the rows of the unit and of those `sharing` its simulator, if the source is a history.

    One that has been edited, that lacks them, or that is too large is a table like any other.
    """
    if (table := _history(source)) is None or len(table) > most:
        return None
    rows: Rows = []
    layouts = {f"{each.name}.": each.simulator for each in sharing} | {"": unit.simulator}
    for prefix, simulator in layouts.items():
        taken: set[str] = set()
        names = [distinct_name(prefix + n, taken) for n in (*simulator.inputs, *simulator.outputs)]
        names = [name if name in table.columns else inert(name) for name in names]
        if not set(names) <= set(table.columns):
            continue
        own = table[names].astype(object).where(table[names].notna(), "").to_numpy().tolist()
        flags = (str(cell).casefold() for cell in table.iloc[:, -3])
        try:
            rows += [_row(r, texts, _FAILED[flag]) for r, flag in zip(own, flags) if set(r) != {""}]
        except (KeyError, TypeError, ValueError):
            return None
    return rows or None


def _history(source: Any) -> pd.DataFrame | None:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        read = partial(pd.read_csv, path, dtype=str, keep_default_na=False, compression=None)
        try:
            is_small = path.stat().st_size <= sources.MOST_BYTES
            return read() if is_small and _is_history(read(nrows=0).columns) else None
        except (OSError, ValueError):  # the reader of tables will say what is wrong
            return None
    return source if isinstance(source, pd.DataFrame) and _is_history(source.columns) else None


def _is_history(columns: Sequence[Any]) -> bool:
    return tuple(str(name).rstrip("_") for name in columns[-5:]) == OWN_COLUMNS[1:]


def _row(cells: list[Any], texts: Sequence[Texts], has_failed: bool) -> tuple[Inputs, list[float]]:
    outputs = [
        math.nan if has_failed or cell == "" else float(cell) for cell in cells[len(texts) :]
    ]
    return tuple(map(_input, cells, texts)), outputs


def _input(cell: Any, texts: Texts) -> Any:
    if texts is None:
        if not math.isfinite(number := float(cell)):
            raise ValueError("an input needs a value")
        return number
    text = str(cell)[1:] if inert(str(cell)[1:]) == cell else str(cell)
    for label in texts or [text]:
        # Among other units' empty cells, pandas writes the label 1 as 1.0.
        if str(label) == text or (not isinstance(label, str) and str(float(label)) == text):
            return label
    raise ValueError("no such label")
