"""A random model, written once against a builder: as numbers, as a user would, or for SCIP.

The first build is in numbers, at a reference point. Limits are set from there, so that most models
are feasible. Every variable has a cost that rises far from it, so a bound of `WIDE` never binds.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

WIDE = 30.0


def reactor(exp: Any, feed: Any, heat: Any) -> Any:
    return feed * exp(-2 * heat / feed)


def bowl(exp: Any, a: Any, b: Any) -> Any:
    return 0.4 * (a - 3) ** 2 + (b - 1.2) ** 2 + 0.2 * a * b


def pump(exp: Any, a: Any, b: Any) -> Any:
    return 0.3 * a + 2 * b * b / (1 + a) + exp(-b)


SIMULATORS = (reactor, bowl, pump)


class Recipe:
    """`signals` are expressions of size one, from which later parts are made."""

    def __init__(self, builder: Any, seed: int) -> None:
        self.b, self.rng = builder, np.random.default_rng(seed)
        self.signals: list[Any] = []
        self.costs: list[Any] = []

    def build(self) -> None:
        simulator = self.pick(SIMULATORS)
        for _ in range(self.pick((1, 1, 1, 2, 3))):
            with self.b.block():
                self.period(simulator)
        for _ in range(self.pick((1, 2, 2, 3))):
            self.pick(PARTS)(self)
        if self.chance(0.05):  # a contradiction
            a, c = self.free(), self.free()
            self.b.at_most(a * a + c * c, 1)
            self.b.at_most(-a - c, -1.6)
        self.b.minimise(sum(self.costs))

    def pick(self, options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def number(self, lower: float, upper: float) -> float:
        return round(float(self.rng.uniform(lower, upper)), 3)

    def free(self, lower: float = -WIDE, upper: float = WIDE) -> Any:
        """Return a variable with a cost of its own."""
        low, high = max(lower, -1), min(upper, 3)
        x = self.b.real(lower, upper, self.number(low, high))
        self.costs.append(self.number(0.2, 1) * (x - self.number(low, high)) ** 2)
        return x

    def signal(self) -> Any:
        return self.pick(self.signals)

    def expression(self, depth: int = 2) -> Any:
        if not depth or self.chance(0.2):
            return (
                self.signal()
                if self.chance(0.7)
                else self.free(*self.pick([(0, 3), (-WIDE, WIDE)]))
            )
        b, x = self.b, self.expression(depth - 1)
        shift = b.reference(x) + self.number(-0.8, 0.8)
        forms: list[Callable[[], Any]] = [
            lambda: 0.5 * x + self.number(-1, 1) * self.expression(depth - 1),
            lambda: 0.2 * x * self.signal(),
            lambda: b.sqrt(1 + (x - shift) ** 2),
            lambda: b.abs(x - shift),
            lambda: b.max(x, self.expression(depth - 1)),
            lambda: b.min(x, shift),
            lambda: b.if_at_most(x, shift, self.number(0, 1), self.expression(depth - 1)),
            lambda: b.root_above(x, shift),
            lambda: 0.5 * b.floor(x - shift),
            lambda: 0.5 * b.ceil(x - shift),
            lambda: b.tanh(self.pick((1, 100)), x - shift),
            lambda: b.named(x),
        ]
        return self.pick(forms)()

    def limit(self, expression: Any) -> None:
        signed = self.pick((1, -1)) * expression
        self.b.at_most(signed, self.b.reference(signed) + self.number(0.05, 0.5))

    def period(self, simulator: Any) -> None:
        b, kind = (
            self.b,
            self.pick(("plain", "plain", "recycle", "recycle", "chain", "choice", "either")),
        )
        feed = b.real(1, self.pick((8, WIDE)), self.number(2, 5), is_input=True)
        heat = b.real(0.5, 3, self.number(0.8, 2.5), is_input=True)
        if kind == "choice":
            out, price = b.labelled_unit(
                simulator, feed, heat, [self.number(0.7, 1.3) for _ in "ab"]
            )
            self.costs.append(0.2 * price)
        elif kind == "either":
            out = b.real(-WIDE, WIDE, None)
            other = SIMULATORS[SIMULATORS.index(simulator) - 1]
            b.either([partial(b.unit, each, feed, heat, out) for each in (simulator, other)])
        else:
            out = b.unit(simulator, feed, heat, is_call=self.chance(0.15))
        if kind == "recycle":
            purge = b.real(0.1, 0.9, self.number(0.5, 0.8))
            fresh = feed - (1 - purge) * out
            b.equal(fresh, b.reference(fresh))
        if kind == "chain":
            out = b.unit(pump, b.stream(1 + out), heat)
        self.costs.append(0.1 * (feed - self.number(2, 6)) ** 2 + 0.3 * heat * heat)
        self.costs.append(b.constant(self.number(-0.2, 1.5)) * out)
        self.signals += [0.3 * feed, heat, 0.5 * out]


def cost(r: Recipe) -> None:
    r.costs.append(r.number(0.2, 0.8) * r.expression())


def limit(r: Recipe) -> None:
    r.limit(r.expression() + 0.5 * r.signal())


def defined(r: Recipe) -> None:
    expression = r.expression()
    x = r.b.real(-WIDE, WIDE, r.b.reference(expression))
    r.b.equal(x - expression, 0)
    r.signals.append(x)
    r.costs.append(r.number(0.1, 0.6) * x)


def implicit(r: Recipe) -> None:
    x = r.free()
    balance = 0.2 * x**3 + x - r.expression(1)
    r.b.equal(balance, r.b.reference(balance))
    r.signals.append(x)


def specification(r: Recipe) -> None:
    value = r.signals[2]
    r.b.equal(value, r.b.reference(value))


def pinned(r: Recipe) -> None:
    x = r.b.real(value := r.pick((3, 0.7, 0.1)), value, value)
    r.limit(r.signal() - 0.6 * x)
    r.costs.append(0.2 * x)


def discrete(r: Recipe) -> None:
    n = r.b.integer(4, r.pick((1, 2, 3))) if r.chance(0.6) else r.b.catalogue((0.5, 1, 2.5, 4), 2.5)
    short = r.expression(1) - 0.6 * n
    r.b.at_most(short, r.b.reference(short) + r.number(0.05, 0.5))
    r.costs.append(r.number(0.05, 0.4) * n)


def disjunction(r: Recipe) -> None:
    b, x, y = r.b, r.free(), r.free(0, 3)
    flags = [b.flag() for _ in range(2)]
    r.costs += [r.number(-0.3, 0.5) * b.flag_value(flag) for flag in flags]

    def branch(depth: int) -> None:
        r.limit(x + r.expression(1))
        if r.chance(0.4):
            b.requires(*r.pick((flags, flags[::-1])))
        if r.chance(0.3):
            b.equal(y, b.reference(y) * r.pick((0, 1)))
        if depth and r.chance(0.3):
            b.either([partial(branch, depth - 1)] * 2)

    chosen = b.either([partial(branch, 1)] * 2)
    r.costs.append(r.number(-0.5, 0.5) * chosen[0])
    if r.chance(0.5):
        b.at_least_one(flags)


def special_set(r: Recipe) -> None:
    members = [r.free(0, r.pick((3, WIDE))) for _ in range(3)]
    r.b.special_set(members, r.pick((1, 2)))
    r.b.at_most(0.3 * r.signal() - sum(members), 0)


def complementarity(r: Recipe) -> None:
    x, y = r.free(0, WIDE), r.free(-1, 3)
    r.b.complements(x, y + 0.3 * r.signal())


def piecewise(r: Recipe) -> None:
    x = r.free(0, 3)
    r.costs.append(r.b.piecewise(x, [r.number(0, 1) for _ in range(4)], r.chance(0.5)))
    r.limit(x - r.signal())


def dynamics(r: Recipe) -> None:
    end = r.b.decay(r.signal(), r.number(0.5, 2))
    r.costs.append((end - r.number(0, 1)) ** 2)


def fed(r: Recipe) -> None:
    """Add a unit whose inputs are expressions, and one of them a flow that may be zero."""
    x = r.expression()
    load = r.b.abs(x) if r.chance(0.5) else r.b.max(x, 0)
    out = r.b.unit(pump, load, r.free(0, WIDE) if r.chance(0.5) else r.signals[1])
    r.costs.append(r.number(0.2, 1) * out)
    r.signals.append(0.5 * out)


def ignored(r: Recipe) -> None:
    r.b.switched_off(r.signal())
    cost(r)


PARTS = (
    *(cost, cost, limit, limit, defined, defined, implicit, specification, pinned, discrete),
    *(
        disjunction,
        disjunction,
        special_set,
        complementarity,
        piecewise,
        dynamics,
        ignored,
        fed,
        fed,
    ),
)


class Numbers:
    """The builder at the reference point. It keeps each `reference` for the other builders."""

    def __init__(self) -> None:
        self.references: list[float] = []

    def __getattr__(self, name: str) -> Any:
        return lambda *arguments: 0.0  # a constraint, or a part that nothing is made from

    def reference(self, value: float) -> float:
        self.references.append(float(value))
        return value

    def block(self) -> Any:
        return np.errstate()

    def real(
        self, lower: float, upper: float, value: float | None, is_input: bool = False
    ) -> float:
        return 1.0 if value is None else value

    def unit(
        self, simulator: Any, a: float, b: float, out: Any = None, is_call: bool = False
    ) -> float:
        return simulator(math.exp, a, b)

    def labelled_unit(self, simulator: Any, a: float, b: float, factors: list[float]) -> Any:
        return factors[0] * simulator(math.exp, a, b), 0.0

    def either(self, branches: list[Callable[[], None]]) -> list[float]:
        for branch in branches:
            branch()
        return [1.0, 0.0]

    def integer(self, allowed: Any, value: float) -> float:
        return value

    catalogue = integer
    stream = named = constant = float
    sqrt, abs, max, min, floor, ceil = math.sqrt, abs, max, min, math.floor, math.ceil

    def if_at_most(self, x: float, limit: float, then: float, otherwise: float) -> float:
        return then if x <= limit else otherwise

    def root_above(self, x: float, limit: float) -> float:
        return math.sqrt(x - limit + 0.1) if x >= limit else math.sqrt(0.1)

    def tanh(self, steepness: float, x: float) -> float:
        return math.tanh(steepness * x)


def built(kind: Any, seed: int, *arguments: Any) -> Any:
    """Return a builder of that kind, which holds the model of this seed."""
    Recipe(numbers := Numbers(), seed).build()
    Recipe(builder := kind(iter(numbers.references), *arguments), seed).build()
    return builder
