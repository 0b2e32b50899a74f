"""Special ordered sets as guarded rules, which all else already knows how to judge and solve."""

from typing import Any

from pysurrogate._declaration.variable import Variable
from pysurrogate._problem.working_model import WorkingModel


def add_special_set(
    working: WorkingModel, name: str, members: list[Any], level: int, guard: int | None
) -> None:
    """Choose one window of `level` neighbours among the members, and hold all others at zero."""
    if len(members) <= level:
        return

    def binary(label: str) -> int:
        return working.add_variable(Variable(f"{name}.{label}", 0, 1, integer=True))

    in_force = 1 if guard is None else working.handles[guard]
    windows = [working.handles[binary(f"window[{i}]")] for i in range(len(members) - level + 1)]
    working.add_rule(name, sum(windows) - in_force, 0, 0)
    for place, member in enumerate(members):
        outside = binary(f"outside[{place}]")
        covering = sum(windows[max(place - level + 1, 0) : place + 1])
        working.add_rule(name, working.handles[outside] + covering - in_force, 0, 0)
        working.add_rule(name, member, 0, 0, outside)
