"""`Choice`: the Pyomo block for one of several unordered labels."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, ScalarBlock
from pyomo.core.base.component import Component

from pysurrogate._types import Label
from pysurrogate.errors import ModelError, _unknown_label


class ChoiceData(BlockData):
    """One choice. `chosen[label]` is a binary variable for each of the `labels`, and one is 1."""

    labels: tuple[Label, ...]

    @property
    def value(self) -> Label | None:
        """The chosen label, or `None` if there is none yet. Setting it gives the start."""
        chosen = [label for label, binary in self.chosen.items() if (binary.value or 0) > 0.5]
        return chosen[0] if len(chosen) == 1 else None

    @value.setter
    def value(self, label: Label | None) -> None:
        if label is not None and label not in self.labels:
            raise ModelError(f"In choice '{self.name}': {_unknown_label(label, self.labels)}")
        is_fixed = all(binary.fixed for binary in self.chosen.values())
        if not is_fixed and label is not None and label not in (left := self._open_labels()):
            raise ModelError(
                f"Label {label!r} of choice '{self.name}' is ruled out by a fixed binary. Choose"
                f" from: {', '.join(map(str, left))}."
            )
        for own, binary in self.chosen.items():
            if is_fixed or not binary.fixed:
                binary.set_value(None if label is None else int(own == label))

    def __call__(self, exception: bool = True) -> Label | None:
        """Return the `value`, which is how `pyo.value` asks for it."""
        return self.value

    def fix(self, label: Label | None = None) -> None:
        """Fix the choice at this label, or at its value."""
        label = self.value if label is None else label
        if label not in self.labels:
            raise ModelError(f"In choice '{self.name}': {_unknown_label(label, self.labels)}")
        self.chosen.fix()
        self.value = label

    def unfix(self) -> None:
        """Open all labels again."""
        self.chosen.unfix()

    def _open_labels(self) -> list[Label]:
        """Return the labels that the binaries' bounds and fixed values leave."""
        ends = {
            label: (binary.value or 0,) * 2 if binary.fixed else binary.bounds
            for label, binary in self.chosen.items()
        }
        forced = [label for label, (lower, _) in ends.items() if (lower or 0) > 0.5]
        left = forced or [
            label for label, (_, upper) in ends.items() if upper is None or upper > 0.5
        ]
        if len(forced) > 1 or not left:
            raise ModelError(
                f"Choice '{self.name}' has {len(forced)} of its binaries fixed at 1, and none left"
                " to choose. Exactly one must be 1."
            )
        return left


class Choice(pyo.Block):
    """`Choice(labels)`: exactly one of some labels that have no order, such as solvents.

    As an input of a `BlackBox` it gives the simulator the label. The algebra uses the binaries
    `chosen[label]`. Labels are words or numbers. `value` is the chosen one, and setting it or
    `initialize` gives the start. `fix(label)` and `unfix()` work as for a variable.

    Index sets may come first, as for any Pyomo component. `labels` and `initialize` may then be
    dicts by index, or rules that are called with the parent block and the index.
    """

    _ComponentDataClass = ChoiceData

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        if cls is not Choice:
            return super().__new__(cls)
        is_indexed = len(arguments) > ("labels" not in options)
        return super().__new__(IndexedChoice if is_indexed else ScalarChoice)

    def __init__(
        self, *arguments: Any, labels: Any = None, initialize: Any = None, doc: str | None = None
    ) -> None:
        sets = list(arguments)
        if labels is None:
            if not sets:
                raise ModelError('A choice needs labels, as in Choice(["water", "ethanol"]).')
            labels = sets.pop()
        if any(isinstance(each, str) for each in arguments):
            raise ModelError('Give the labels as one list, as in Choice(["water", "ethanol"]).')
        if not (sets or callable(labels) or isinstance(labels, Component)):
            labels = _checked(labels, "A choice")  # at once, where the mistake is
        self._declared = labels, initialize
        pyo.Block.__init__(self, *sets, rule=_build, doc=doc)


class ScalarChoice(ChoiceData, Choice):
    """A `Choice` without index sets."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        BlockData.__init__(self, component=self)
        Choice.__init__(self, *arguments, **options)
        self._data[None] = self
        self._index = None

    display = ScalarBlock.display


class IndexedChoice(Choice):
    """A `Choice` for each index."""

    @property
    def value(self) -> Any:
        raise AttributeError(f"Choice '{self.name}' is indexed, and each member has its own value.")

    @value.setter
    def value(self, _: Any) -> None:
        raise ModelError(f"Choice '{self.name}' is indexed. Set the value of each member.")


def _build(choice: ChoiceData, *index: Any) -> None:
    component = choice.parent_component()
    index = index if component.is_indexed() else ()

    def own(declared: Any) -> Any:
        if callable(declared) and not isinstance(declared, Component):
            return declared(component.parent_block(), *index)
        is_by_index = isinstance(declared, Mapping) and choice.index() in declared
        return declared[choice.index()] if index and is_by_index else declared

    labels, start = map(own, component._declared)
    choice.labels = _checked(labels, f"Choice '{choice.name}'")
    choice.chosen = pyo.Var(choice.labels, domain=pyo.Binary)
    choice.exactly_one = pyo.Constraint(expr=sum(choice.chosen.values()) == 1)
    choice.value = None if isinstance(start, Mapping) else start


def _checked(given: Any, owner: str) -> tuple[Label, ...]:
    """Return the labels as plain Python values, which journals and tables can tell apart."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ModelError(f"{owner} needs a list of labels, not {given!r}.")
    labels = [label.item() if hasattr(label, "item") else label for label in given]
    if not labels:
        raise ModelError(f"{owner} has no labels. Give it at least one.")
    for label in labels:
        is_number = isinstance(label, int | float) and math.isfinite(label)
        if not (is_number or (isinstance(label, str) and label.strip())):
            raise ModelError(
                f"{owner} has the label {label!r}, but a label is a word or a number. Name each"
                " option, and let the simulator look it up."
            )
    if isinstance(given, set | frozenset):  # whose order differs from one process to the next
        labels.sort(key=str)
    texts = Counter(str(label).strip() for label in labels)
    if repeated := [x for x in labels if labels.count(x) > 1 or texts[str(x).strip()] > 1]:
        raise ModelError(
            f"{owner} has the label {repeated[0]!r} more than once. Give each of"
            f" {', '.join(texts)} once."
        )
    return tuple(labels)
