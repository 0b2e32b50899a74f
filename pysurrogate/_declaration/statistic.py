"""A statistic as a node of a Pyomo expression. Like a variable, it has a value once one is loaded."""

import zlib
from collections.abc import Iterator, Mapping
from itertools import pairwise
from numbers import Real
from typing import Any, Literal

import pyomo.core.expr as ex
import pyomo.environ as pyo
from pyomo.core.base.units_container import PintUnitExtractionVisitor
from pyomo.core.expr.numeric_expr import (
    ExternalFunctionExpression,
    MaxExpression,
    MinExpression,
    NumericExpression,
    UnaryExpression_Mixin,
)
from pyomo.core.expr.visitor import _ToStringVisitor

from pysurrogate.errors import ModelError

Kind = Literal["mean", "std", "quantile", "cvar", "probability", "worst"]

_LONGEST = 70  # characters of an expression in a name
TIE = 1e-300  # by which equal sides miss a strict inequality


class Statistic(UnaryExpression_Mixin, NumericExpression):
    """That of its one argument. A probability is the chance that this is at most zero.

    `relation` is what the user wrote for that.
    """

    __slots__ = ("_arg", "estimate", "given_level", "kind", "relation")
    PRECEDENCE = None

    def __init__(self, operand: Any, kind: Kind, level: Any = None, relation: Any = None) -> None:
        self._arg, self.kind, self.given_level, self.relation = operand, kind, level, relation
        self.estimate: float | None = None

    @property
    def level(self) -> float | None:
        """That of a quantile or a CVaR, which may be a parameter's value."""
        return (
            checked_level(self.kind, self.given_level)
            if self.kind in ("quantile", "cvar")
            else None
        )

    @property
    def title(self) -> str:
        """Its name in results, which only equal statistics share."""
        text = _brief(self._arg if self.relation is None else self.relation)
        return f"{self.kind}({text}{'' if self.level is None else f', {self.level!r}'})"

    @property
    def subject(self) -> str:
        """That of its argument."""
        return _brief(self._arg if self.relation is None else excess(self.relation, ties=False))

    def create_node_with_local_data(self, args: Any, classtype: Any = None) -> "Statistic":
        return Statistic(args[0], self.kind, self.given_level, self.relation)

    def getname(self, *args: Any, **options: Any) -> str:
        return self.kind

    def _to_string(self, values: Any, verbose: bool, smap: Any) -> str:
        return self.title

    def _is_fixed(self, values: Any) -> bool:
        return False

    def _compute_polynomial_degree(self, values: Any) -> None:
        return None

    def _apply_operation(self, result: Any) -> float:
        if self.estimate is None:
            raise ModelError(
                f"{self.title} has no value yet. SolverFactory('surrogate') loads its estimate with"
                " the answer."
            )
        return self.estimate


def checked_level(kind: str, level: Any) -> float:
    number = level() if getattr(level, "is_constant", None) and level.is_fixed() else level
    if not (isinstance(number, Real) and 0 < float(number) < 1):
        raise ModelError(
            f"The level of risk.{kind} must lie between 0 and 1, such as 0.95, and not {number!r}."
            " For the largest value, use risk.worst."
        )
    return float(number)


def checked_relation(given: Any) -> Any:
    kinds = (ex.InequalityExpression, ex.RangedExpression, ex.AndExpression, ex.OrExpression)
    if not isinstance(given, kinds):
        raise ModelError(
            f"risk.probability takes an inequality such as m.stress <= 250, and not {given}."
        )
    return given


def excess(relation: Any, ties: bool = True) -> Any:
    """Return what is at most zero where the relation holds. Without `ties`, none is strict."""
    parts = checked_relation(relation).args
    if isinstance(relation, ex.AndExpression | ex.OrExpression):
        joined = MaxExpression if isinstance(relation, ex.AndExpression) else MinExpression
        return joined(tuple(excess(part, ties) for part in parts))
    gaps = [lower - upper for lower, upper in pairwise(parts)]
    for place, is_strict in enumerate(relation.strict if len(gaps) > 1 else [relation.strict]):
        if is_strict and ties:  # the maximum keeps the constants apart, whose sum would round
            gaps[place] = MaxExpression((gaps[place],)) + TIE
    return MaxExpression(tuple(gaps)) if len(gaps) > 1 else gaps[0]


def statistics_in(owner: Any) -> Iterator[Statistic]:
    """Yield those in a named expression, or in all of a block, active or not."""
    stack, seen = [owner], set()
    if owner.ctype is not pyo.Expression:
        parts = owner.component_data_objects((pyo.Objective, pyo.Constraint, pyo.Expression))
        stack = [each.body if each.ctype is pyo.Constraint else each for each in parts]
    while stack:
        if isinstance(part := stack.pop(), Statistic):
            yield part
        elif hasattr(part, "args") and id(part) not in seen:
            seen.add(id(part))
            stack += part.args


def load_estimates(model: Any, estimates: Mapping[str, float]) -> None:
    """Give the model's statistics these values, by title. Any other is left with none."""
    for node in statistics_in(model):
        node.estimate = estimates.get(node.title)


class _ByNames(_ToStringVisitor):
    """Writes a named expression as its name."""

    def visit(self, node: Any, values: list[str]) -> Any:
        if isinstance(node, ExternalFunctionExpression):  # each copy's callback has another number
            return f"{node.getname()}({', '.join(values[:-1])})"
        return super().visit(node, values)

    def visiting_potential_leaf(self, node: Any) -> tuple[bool, Any]:
        if getattr(node, "parent_block", type(None))() is not None:
            return True, node.name
        return super().visiting_potential_leaf(node)


def _brief(expression: Any) -> str:
    text = _ByNames(False, None).dfs_postorder_stack(expression)
    if len(text := " ".join(text.split())) <= _LONGEST:
        return text
    return f"{text[: _LONGEST - 13]}... #{zlib.crc32(text.encode()):08x}"


def _units(visitor: Any, node: Statistic, children: list[Any]) -> Any:
    return visitor._pint_dimensionless if node.kind == "probability" else children[0]


PintUnitExtractionVisitor.node_type_method_map[Statistic] = _units
