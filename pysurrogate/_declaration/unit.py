"""A unit as one run sees it: its simulator, which inputs vary today, and what is known already."""

from dataclasses import dataclass, field
from typing import Any

from pysurrogate._declaration.simulator import Inputs, Simulation, Simulator
from pysurrogate._declaration.variable import Variable
from pysurrogate.errors import ModelError

MOST_INPUTS = 200  # that vary; a quadratic in so many has 20,000 terms


@dataclass(kw_only=True)
class Unit:
    """Its variables go by the names that the simulator knows."""

    name: str
    simulator: Simulator
    pool: str = ""  # the name of all units that share the simulator, or else its own
    constants: dict[int, Any] = field(default_factory=dict)  # the other inputs, by position
    input_variables: list[Variable] = field(default_factory=list)  # the inputs that vary
    output_variables: list[Variable] = field(default_factory=list)  # bounded by the model's limits
    tables: list[Any] = field(default_factory=list)  # the user's data
    samples: list[Simulation] = field(default_factory=list)  # from `fit` and `verify`

    def __post_init__(self) -> None:
        self.pool = self.pool or self.name

    @property
    def varying(self) -> list[int]:
        return [i for i in range(len(self.simulator.inputs)) if i not in self.constants]

    def check_size(self) -> None:
        if len(self.varying) > MOST_INPUTS:
            raise ModelError(
                f"Unit '{self.name}' has {len(self.varying)} inputs that vary, but at most"
                f" {MOST_INPUTS} can be searched. Fix some, describe them by fewer parameters, or"
                " split the unit."
            )

    def arguments(self, values: Any) -> Inputs:
        """Return all the inputs, given the values of those that vary."""
        given = map(Variable.typed, self.input_variables, values)
        places = range(len(self.simulator.inputs))
        return tuple(self.constants[i] if i in self.constants else next(given) for i in places)

    def matches(self, simulation: Simulation) -> bool:
        """Return whether the simulation was made with today's constant inputs."""
        inputs, constants = simulation.inputs, self.constants
        return not constants or all(inputs[i] == value for i, value in constants.items())
