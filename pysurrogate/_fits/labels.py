"""Inputs that are labels. A surrogate has a column of zeros and ones for each label of each."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pysurrogate._declaration.choice import ChoiceData
from pysurrogate._types import Array, Label, Record
from pysurrogate.errors import OptionError, _unknown_label


class Labels(dict[str, list[Label]]):
    """The labels of each such input, from the notes of a fit."""

    def __init__(self, notes: Mapping[str, Record]) -> None:
        super().__init__(
            (name, note["labels"])
            for name, note in notes.items()
            if "labels" in note and "value" not in note
        )

    def inputs(self, columns: Sequence[str]) -> list[str]:
        """Return the names of the inputs that have these columns."""
        owners = {_column(name, label): name for name, own in self.items() for label in own}
        return list(dict.fromkeys(owners.get(column, column) for column in columns))

    def columns(self, inputs: Iterable[str]) -> list[str]:
        each = ([_column(n, label) for label in self[n]] if n in self else [n] for n in inputs)
        return [column for own in each for column in own]

    def encoded(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table of inputs as the surrogates take it."""
        if not self:
            return table
        columns = {}
        for name, values in table.items():
            if name not in self:
                columns[name] = values.astype(float)
                continue
            for value in values.unique().tolist():
                self._check(name, value)
            columns |= {_column(name, x): (values == x).astype(float) for x in self[name]}
        return pd.DataFrame(columns)

    def decoded(self, samples: Array, columns: Sequence[str]) -> pd.DataFrame:
        """Return a surrogate's samples as a table of inputs."""
        table = pd.DataFrame(samples, columns=columns)
        for name, own in self.items():
            places = np.argmax([table[_column(name, label)] for label in own], axis=0)
            table[name] = [own[place] for place in places]
        return table[self.inputs(columns)]

    def algebra(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """Return the variables by column. A choice, a dict of binaries or a label may be given."""
        columns = dict(variables)
        for name in self.keys() & variables.keys():
            given = columns.pop(name)
            if isinstance(given, ChoiceData):
                given = {label: given.chosen[label] for label in given._open_labels()}
            binaries = given if isinstance(given, Mapping) else {given: 1}
            for label in binaries:
                self._check(name, label)
            columns |= {_column(name, label): binaries.get(label, 0) for label in self[name]}
        return columns

    def _check(self, name: str, label: Any) -> None:
        if not isinstance(label, Label) or label not in self[name]:
            raise OptionError(f"In the fit's input '{name}': {_unknown_label(label, self[name])}")


def _column(name: str, label: Label) -> str:
    return f"{name}[{label}]"
