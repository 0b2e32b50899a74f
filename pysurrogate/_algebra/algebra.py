"""A problem's algebra, evaluated over simulations or predicted over surrogates."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pysurrogate._algebra.compiled import CompiledAlgebra, Registers, gather
from pysurrogate._algebra.evaluation import Assessment, Calls, Evaluation
from pysurrogate._algebra.known import bound_rules, known_region
from pysurrogate._algebra.penalty import PenaltyProblem
from pysurrogate._algebra.prediction import Aim, Prediction
from pysurrogate._algebra.starts import from_algebra
from pysurrogate._algebra.subsolvers.choice import has_scip
from pysurrogate._algebra.subsolvers.outcome import Subsolver
from pysurrogate._algebra.subsolvers.team import Team
from pysurrogate._algebra.witness import has_witness
from pysurrogate._certificate import Certificate
from pysurrogate._declaration.simulator import Inputs
from pysurrogate._declaration.variable import Variable
from pysurrogate._problem import bounds
from pysurrogate._problem.problem import Problem
from pysurrogate._problem.working_model import PlacedUnit, Rule
from pysurrogate._types import Array

_SURPRISE = np.log(100)  # a size that was off by more than this factor may have spoilt a solve


class Rules(NamedTuple):
    inequalities: list[Rule]
    equalities: list[Rule]


class Algebra:
    """`region` holds the known constraints, and `rules` the inequalities and the equalities.

    If the problem is explicit, compiled operations compute the whole model on arrays. If not, they
    only lead from unit to unit, and the `penalty` problem finds the rest with `solver`.
    """

    def __init__(self, problem: Problem, solver: Subsolver | None = None) -> None:
        self.problem, self.subsolvers = problem, Team(solver)
        self.certificate = Certificate(problem.model, problem.tolerance)
        self._is_thorough = False
        working, plan = problem.working, problem.plan
        self.region = known_region(working, plan, problem.space)
        self._compiled = compiled = CompiledAlgebra(working, plan)
        self._limits = {}
        for unit in problem.units:
            limits = [bounds.limits(working, number) for number in unit.inputs]
            self._limits[unit.name] = np.array(limits).reshape(-1, 2).T
        for stage in plan.stages:
            compiled.call(stage)
        if problem.explicit:
            below, zero = compiled.residuals([*plan.rules, *bound_rules(working, plan.definitions)])
            self.rules = Rules([rule for rule, _ in below], [rule for rule, _ in zero])
            self._results = [compiled.expression(each.expression) for each in working.objectives]
            self._results += [place for _, place in below + zero]
            self._values = [compiled.variable(number) for number in range(len(working.variables))]
        else:  # the subsolver keeps all bounds but those of the variables that outputs then set
            targets = dict.fromkeys(number for unit in problem.units for number in unit.targets)
            rules = [*working.rules, *bound_rules(working, targets)]
            self.rules = Rules(
                [r for r in rules if not r.equality], [r for r in rules if r.equality]
            )

    @cached_property
    def penalty(self) -> PenaltyProblem:
        return PenaltyProblem(self.problem, self.subsolvers)

    def resize(self, changed: Mapping[int, Variable]) -> None:
        """Do as `Problem.resize`, and lay out the region again."""
        problem = self.problem
        problem.resize(changed)
        self.region = known_region(problem.working, problem.plan, problem.space)

    def proven_infeasible(self) -> str:
        """Return why the algebra alone has no solution, if that is proved."""
        problem, suspicion = self.problem, self.problem.contradiction
        written = len(problem.working.rules) - sum(len(unit.outputs) for unit in problem.units)
        if not (suspicion or written > 1 or self.region.residuals):
            return ""
        is_proved = (suspicion and suspicion.is_certain) or self.penalty.proves_infeasible()
        if not is_proved or self.has_witness():
            return ""
        return str(
            suspicion
            or "no values of the variables meet all constraints, whatever the units return"
        )

    def has_witness(self) -> bool:
        """Return whether the user's own algebra is seen to have a solution."""
        return has_scip() and has_witness(self.certificate, self.subsolvers.scip)

    def starts(self) -> dict[int, Variable]:
        """Return, by column, the variables that have neither bounds nor a start, with one."""
        return from_algebra(self.problem, self.penalty) if self.problem.unstarted else {}

    @property
    def can_choose(self) -> bool:
        """Whether a subsolver is at hand for the discrete variables, if there are any."""
        return not any(v.discrete for v in self.problem.working.variables) or has_scip()

    @property
    def wants_thorough_search(self) -> bool:
        """Whether SCIP has stopped on a limit, and has not yet been given more time."""
        return (
            not (self.problem.explicit or self._is_thorough) and self.penalty.minimiser.is_unproven
        )

    def improved(self, everything: Array, outputs: list[int]) -> Assessment:
        """Return the algebra with these outputs and the inputs kept, after a thorough search."""
        self._is_thorough = True
        found = self.penalty.improve(everything, outputs)
        return self.assess(found, {number: found[number] for number in outputs})

    def remark(self, feasible: bool) -> str:
        """Return what a run's message must say of its subsolvers, if anything."""
        if self.problem.explicit:  # they had no part in the search
            return ""
        limit = " SCIP stopped on a limit, so the discrete choices are only the best that it found."
        return limit * self.penalty.minimiser.is_unproven + self.subsolvers.remark(feasible)

    def evaluate(
        self, values: Array, hint: Array | None = None, aim: Aim | None = None
    ) -> Evaluation:
        """Start to evaluate the searched `values`. `hint` is a guess at every working variable."""
        return Evaluation(self._calls(values, hint, aim))

    def assess_rows(self, values: Array, outputs: Array) -> list[Assessment]:
        """Evaluate rows of searched values at once, given the outputs of an explicit model's unit."""
        registers, shape = self._compiled.compute(values, lambda *_: outputs.T), (len(values),)
        everything = gather(registers, self._values, shape)
        self.problem.sizes.learn_rows(everything)
        results = gather(registers, self._results, shape)
        return Assessment.of_rows(*self._split(results).parts, everything)

    def calls(self, everything: Array) -> dict[str, Inputs]:
        """Return each chosen unit's arguments, were the outputs those among the working variables."""
        calls = {}

        def respond(unit: PlacedUnit, computed: list[Any]) -> Array:
            calls[unit.name] = self.arguments(unit, computed)
            return everything[unit.outputs]

        self._compiled.compute(everything[self.problem.plan.searched], respond)
        return {name: inputs for name, inputs in calls.items() if inputs}

    def arguments(self, unit: PlacedUnit, computed: list[Any]) -> Inputs:
        """Return what the unit is called with, which is nothing if the algebra is undefined."""
        # A computed input outside its bounds makes the point infeasible, not the call unsafe.
        lower, upper = self._limits[unit.name]
        inputs = np.minimum(np.maximum(computed, lower), upper)
        return unit.arguments(inputs.tolist()) if np.isfinite(inputs).all() else ()

    def predict(
        self, points: Array, respond: Callable[[PlacedUnit, list[Array]], Array]
    ) -> Prediction:
        """Return the algebra with `respond(unit, inputs)` in place of the simulators."""
        registers = self._compiled.compute(self.problem.space.relaxed(points), respond)
        return self._split(gather(registers, self._results, points.shape[:-1]))

    def _split(self, results: Array) -> Prediction:
        first, end = (
            len(self.problem.working.objectives),
            results.shape[-1] - len(self.rules.equalities),
        )
        return Prediction(results[..., :first], results[..., first:end], results[..., end:])

    def assess(self, everything: Array, outputs: Mapping[int, float]) -> Assessment:
        """Return the algebra at values of all working variables, but with exactly these outputs."""
        plan, variables = self.problem.plan, self.problem.working.variables
        everything = everything.copy()
        everything[list(outputs)] = list(outputs.values())
        if self.problem.explicit:
            registers = self._compiled.compute(
                everything[plan.searched], lambda unit, _: everything[unit.outputs]
            )
            return self._assessment(registers)
        for unit in self.problem.units:
            for output, target in zip(unit.outputs, unit.targets):
                searched = target in plan.searched or variables[target].discrete
                if output in outputs and not searched:
                    everything[target] = outputs[output]
        return self.penalty.assess(everything, self.rules)

    def _assessment(self, registers: Registers) -> Assessment:
        results, values = (gather(registers, part, ()) for part in (self._results, self._values))
        return Assessment(*self._split(results).parts, values)

    def _settled(
        self, values: Array, outputs: dict[int, float], hint: Array | None, aim: Aim | None
    ) -> Assessment:
        """Find the hidden variables. Sizes are learnt from what goes in, and from what comes out."""
        problem, sizes = self.problem, self.problem.sizes
        known = np.full(len(problem.working.variables), np.nan)
        known[problem.plan.searched], known[list(outputs)] = values, list(outputs.values())
        if sizes.is_surprise(known):
            sizes.learn(known)
        everything, before = self.penalty.settle(values, outputs, hint, aim), sizes.variables
        idle = [n for unit in problem.units for n in unit.outputs if n not in outputs]
        known = everything.copy()
        known[idle] = np.nan
        if sizes.learn(known) and np.abs(np.log(sizes.variables / before)).max() > _SURPRISE:
            everything = self.penalty.settle(values, outputs, hint, aim)
        return self.assess(everything, outputs)

    def _calls(self, values: Array, hint: Array | None, aim: Aim | None) -> Calls:
        steps = self._compiled.run(values)
        sent: Any = None
        outputs: dict[int, float] = {}
        while True:
            try:
                with np.errstate(all="ignore"):
                    stage = steps.send(sent)
            except StopIteration as end:
                registers = end.value
                break
            calls = [(unit, self.arguments(unit, computed)) for unit, computed in stage]
            if not all(inputs for _, inputs in calls):
                below, zero = (np.full(len(rules), np.nan) for rules in self.rules)
                undefined = np.full(len(self.problem.working.variables), np.nan)
                return Assessment(
                    np.full(len(self.problem.working.objectives), np.nan), below, zero, undefined
                )
            sent = [np.array(answer) for answer in (yield list(calls))]
            for (unit, _), answer in zip(calls, sent):
                outputs.update(zip(unit.outputs, answer.tolist()))
        if not self.problem.explicit:
            return self._settled(values, outputs, hint, aim)
        assessment = self._assessment(registers)
        self.problem.sizes.learn(assessment.values)
        return assessment
