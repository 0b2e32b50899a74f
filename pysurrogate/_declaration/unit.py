"""A unit as one run sees it: its simulator, which inputs vary today, and what is known already."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pysurrogate._declaration.jacobian import JacobianGate
from pysurrogate._declaration.rounding import Rounding
from pysurrogate._declaration.simulator import Inputs, Simulation, Simulator
from pysurrogate._declaration.variable import Variable
from pysurrogate._types import Array, Label
from pysurrogate.errors import ModelError

MOST_INPUTS, MOST_WITH_JACOBIAN = 300, 1000  # that vary; a step's time grows with their cube


@dataclass(kw_only=True)
class Unit:
    """Its variables go by the names that the simulator knows.

    An input that varies is one variable or, if it is a choice, a binary for each open label.
    """

    name: str
    simulator: Simulator
    pool: str = ""  # the name of all units that share the simulator, or else its own
    constants: dict[int, Any] = field(default_factory=dict)  # the other inputs, by position
    # By position: all labels of each choice, and the open ones of each choice that varies.
    labels: dict[int, tuple[Label, ...]] = field(default_factory=dict)
    choices: dict[int, tuple[Label, ...]] = field(default_factory=dict)
    roundings: dict[int, Rounding] = field(default_factory=dict)  # likewise
    input_variables: list[Variable] = field(default_factory=list)
    output_variables: list[Variable] = field(default_factory=list)  # bounded by the model's limits
    unused: frozenset[int] = frozenset()  # the places of the outputs that need no value
    tables: list[Any] = field(default_factory=list)  # the user's data
    samples: list[Simulation] = field(default_factory=list)  # from `fit` and `verify`
    cheap_samples: list[Simulation] = field(default_factory=list)  # likewise, of its approximation

    def __post_init__(self) -> None:
        self.pool = self.pool or self.name

    @property
    def varying(self) -> list[int]:
        return [i for i in range(len(self.simulator.inputs)) if i not in self.constants]

    @property
    def columns(self) -> list[tuple[int, Label | None]]:
        """For each input variable the position of its input, and its label if it has one."""
        return [(i, label) for i in self.varying for label in self.choices.get(i, (None,))]

    @property
    def jacobian_gate(self) -> JacobianGate:
        texts = (i for i, value in self.constants.items() if isinstance(value, str))
        return self.simulator.jacobian_gate(self.name, {*self.labels, *texts})

    def check_size(self) -> None:
        if len(self.columns) > (MOST_WITH_JACOBIAN if self.simulator.jacobian else MOST_INPUTS):
            labels = ", each label counting as one" if self.choices else ""
            raise ModelError(
                f"Unit '{self.name}' has {len(self.columns)} inputs that vary{labels}, but at most"
                f" {MOST_INPUTS} can be searched, or {MOST_WITH_JACOBIAN:,} with a Jacobian. Fix"
                " some, describe them by fewer parameters, or split the unit."
            )

    def arguments(self, values: Any) -> Inputs:
        """Return all the inputs as the simulator gets them, given those of the input variables."""
        given = dict(self.constants)
        weights: dict[int, float] = {}
        for (i, label), variable, value in zip(self.columns, self.input_variables, values):
            if label is None:
                given[i] = variable.typed(value)
                if rounding := self.roundings.get(i):
                    given[i] = rounding.within(given[i], *variable.limits)
            elif value > weights.get(i, -1):
                given[i], weights[i] = label, value
        return tuple(given[i] for i in range(len(given)))

    def numbers(self, calls: Iterable[Inputs]) -> Array:
        """Return the values of the input variables, with a row for each of the calls."""
        columns = self.columns
        rows = [[call[i] if x is None else call[i] == x for i, x in columns] for call in calls]
        return np.array(rows, dtype=float).reshape(len(rows), len(columns))

    def slopes(self, simulation: Simulation) -> Array | None:
        """Return its Jacobian by input variable and output. An unused output needs none."""
        if simulation.jacobian is None:
            return None
        slopes = simulation.jacobian.T[[i for i, _ in self.columns]]
        slopes[[label is not None for _, label in self.columns]] = np.nan
        slopes[:, list(self.unused)] = np.nan_to_num(slopes[:, list(self.unused)])
        return slopes

    def in_columns(self, pool: "Unit", values: Iterable[Any]) -> list[Any]:
        """Return the pool's input variables, given this member's own, which may be algebra."""
        own = dict(zip(self.columns, values))
        constants = tuple(map(self.constants.get, range(len(self.simulator.inputs))))
        others = pool.numbers([constants])[0].tolist()
        return [own.get(column, other) for column, other in zip(pool.columns, others)]

    def places_in(self, pool: "Unit") -> list[int]:
        """Return where this member's input variables lie among its pool's."""
        return list(map(pool.columns.index, self.columns))

    def matches(self, simulation: Simulation) -> bool:
        """Return whether the simulation was made with today's constant inputs and open labels."""
        constants, choices = self.constants, self.choices
        if not (constants or choices):
            return str not in map(type, simulation.inputs)
        allowed = {i: (value,) for i, value in constants.items()} | choices
        return all(
            value in allowed[i] if i in allowed else not isinstance(value, str)
            for i, value in enumerate(simulation.inputs)
        )
