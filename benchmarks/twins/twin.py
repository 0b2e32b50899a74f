"""A recipe as equations for SCIP, in plain units and tight bounds, with none of our own code."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import pyscipopt as scip

_BIG = 200  # relaxes a constraint of a branch that is not chosen
_OPEN = 1e-6  # by which a strict inequality holds
_SECONDS = 30


class Twin:
    """`reals` and `wholes` hold the recipe's variables in order."""

    def __init__(self, references: Iterator[float]) -> None:
        self._references, self.model = references, scip.Model()
        self.model.hideOutput()
        self.model.setParams(
            {"limits/time": _SECONDS, "limits/absgap": 1e-5, "numerics/feastol": 1e-8}
        )
        self.reals: list[Any] = []
        self.wholes: list[Any] = []
        self._on: Any = 1  # the binary of the branch that is being written

    def optimum(self) -> float | None:
        """Return the least cost, which is infinite if there is no solution, and `None` if unknown."""
        self.model.optimize()
        if (status := self.model.getStatus()) == "infeasible":
            return math.inf
        return self.model.getObjVal() if status in ("optimal", "gaplimit") else None

    def confine(self, reals: list[float | None], wholes: list[float | None], radius: float) -> None:
        for variables, values, reach in ((self.reals, reals, radius), (self.wholes, wholes, 1e-6)):
            for variable, value in zip(variables, values):
                if value is not None:
                    self.model.addCons(value - reach <= (variable <= value + reach))

    def reference(self, _: Any) -> float:
        return next(self._references)

    def block(self) -> Any:
        return contextlib.nullcontext()

    def real(self, lower: float, upper: float, value: float | None, is_input: bool = False) -> Any:
        self.reals.append(self.model.addVar(lb=lower, ub=upper))
        return self.reals[-1]

    def integer(self, most: int, value: float) -> Any:
        self.wholes.append(self.model.addVar(vtype="I", ub=most))
        return self.wholes[-1]

    def catalogue(self, values: tuple[float, ...], value: float) -> Any:
        self.wholes.append(
            self.named(sum(v * pick for v, pick in zip(values, self._picks(len(values)))))
        )
        return self.wholes[-1]

    def at_most(self, body: Any, limit: float) -> None:
        self.model.addCons(self.named(body) <= limit + _BIG * (1 - self._on))

    def equal(self, body: Any, value: float) -> None:
        self.at_most(body := self.named(body), value)
        self.at_most(-body, -value)

    def minimise(self, cost: Any) -> None:
        self.model.addCons((total := self.model.addVar(lb=-1e4, ub=1e4)) >= cost)
        self.model.setObjective(total)

    def unit(self, simulator: Any, a: Any, b: Any, out: Any = None, is_call: bool = False) -> Any:
        result = self.named(simulator(scip.exp, a, b))
        if out is not None:
            self.equal(out - result, 0)
        return result

    def labelled_unit(self, simulator: Any, a: Any, b: Any, factors: list[float]) -> Any:
        second = self.integer(1, 0)
        factor = factors[0] + (factors[1] - factors[0]) * second
        return self.named(factor * self.unit(simulator, a, b)), second

    def stream(self, expression: Any) -> Any:
        self.model.addCons((flow := self.model.addVar(lb=0.5, ub=_BIG)) == expression)
        return flow

    def either(self, branches: list[Callable[[], None]]) -> list[Any]:
        outer, chosen = self._on, self._picks(len(branches), self._on)
        for self._on, branch in zip(chosen, branches):
            self.wholes.append(self._on)
            branch()
        self._on = outer
        return chosen

    def flag(self) -> Any:
        return self.integer(1, 0)

    def flag_value(self, flag: Any) -> Any:
        return flag

    def requires(self, first: Any, second: Any) -> None:
        self.equal(first - second, 1)

    def at_least_one(self, flags: list[Any]) -> None:
        self.at_most(-sum(flags), -1)

    def special_set(self, members: list[Any], level: int) -> None:
        (self.model.addConsSOS1 if level == 1 else self.model.addConsSOS2)(members, [1, 2, 3])

    def complements(self, a: Any, b: Any) -> None:
        self.at_most(-(b := self.named(b)), 0)
        self.model.addConsSOS1([a, b])

    def piecewise(self, x: Any, values: list[float], is_function: bool) -> Any:
        shares = [self.model.addVar(ub=1) for _ in values]
        self.model.addConsSOS2(shares, list(range(len(values))))
        self.equal(sum(shares), 1)
        self.equal(x - sum(place * share for place, share in enumerate(shares)), 0)
        return sum(value * share for value, share in zip(values, shares))

    def decay(self, source: Any, rate: float) -> Any:
        x = 0.0
        for _ in range(3):
            x = (x + source / 3) / (1 + rate / 3)
        return x

    def constant(self, value: float) -> float:
        return value

    def switched_off(self, expression: Any) -> None:
        pass

    def sqrt(self, x: Any) -> Any:
        return scip.sqrt(x)

    def abs(self, x: Any) -> Any:
        return self.max(x, -x)

    def max(self, a: Any, b: Any) -> Any:
        return self._if(a - b, 0, b, a, 0)

    def min(self, a: Any, b: Any) -> Any:
        return self._if(a - b, 0, a, b, 0)

    def if_at_most(self, x: Any, limit: float, then: Any, otherwise: Any) -> Any:
        return self._if(x, limit, then, otherwise, _OPEN)

    def root_above(self, x: Any, limit: float) -> Any:
        return scip.sqrt(self.max(x - limit, 0) + 0.1)

    def floor(self, x: Any) -> Any:
        whole = self.model.addVar(vtype="I", lb=-_BIG, ub=_BIG)
        self.model.addCons(0 <= (self.named(x - whole) <= 1 - _OPEN))  # noqa: SIM300
        return whole

    def ceil(self, x: Any) -> Any:
        return -self.floor(-x)

    def tanh(self, steepness: float, x: Any) -> Any:
        level = self.max(self.min(x, 7 / steepness), -7 / steepness)
        self.model.chgVarLb(level, -7 / steepness)
        self.model.chgVarUb(level, 7 / steepness)
        return self.named(1 - 2 / (scip.exp(2 * steepness * level) + 1))

    def named(self, x: Any) -> Any:
        self.model.addCons((variable := self.model.addVar(lb=-_BIG, ub=_BIG)) == x)
        return variable

    def _if(self, x: Any, limit: float, then: Any, otherwise: Any, gap: float) -> Any:
        x, result = self.named(x), self.model.addVar(lb=-_BIG, ub=_BIG)
        outer, (yes, no) = self._on, self._picks(2)
        for self._on, excess, value in ((yes, x - limit, then), (no, limit + gap - x, otherwise)):
            self.at_most(excess, 0)
            self.equal(result - value, 0)
        self._on = outer
        return result

    def _picks(self, count: int, total: Any = 1) -> list[Any]:
        picks = [self.model.addVar(vtype="B") for _ in range(count)]
        self.model.addCons(sum(picks) == total)
        return picks
