"""Margins inside the inequalities, so that the surrogates' errors leave a point feasible."""

from typing import Any

import numpy as np

from pysurrogate._problem.walks import evaluated
from pysurrogate._problem.working_model import Rule
from pysurrogate._types import Array
from pysurrogate.solvers._auto.shared import constants
from pysurrogate.solvers._auto.shared.model import PooledModel, Prediction
from pysurrogate.solvers._point import Point


def with_margins(model: PooledModel, prediction: Prediction, verified: Point | None) -> Prediction:
    """Return the solution that keeps inside each inequality by some of its standard errors."""
    algebra, values = model.search.algebra, prediction.values
    rules = list({id(rule): rule for rule in algebra.rules[0] if rule.is_in_force(values)}.values())
    here = _bodies(model, rules, values)
    draws = [
        _bodies(model, rules, _sampled(model, values, verified)) - here
        for _ in range(constants.MARGIN_SAMPLES)
    ]
    margins = constants.MARGIN * np.sqrt(np.mean(np.square(draws), axis=0))
    limits: list[Any] = []
    for rule, body, margin in zip(rules, here, margins.tolist()):
        size = algebra.problem.sizes.usual(rule)[0]
        for sign, end in ((1, rule.upper), (-1, rule.lower)):
            if margin > 0 and sign * (end - body) < constants.NEAR_MARGINS * margin:
                limits.append((sign * (rule.body - end) + margin) / size)
    inside = model.polish(values, constants.EXACT, limits) if limits else prediction
    return prediction if inside.rank[0] else inside


def _sampled(model: PooledModel, values: Array, verified: Point | None) -> Array:
    """Return the values with a posterior sample of what the corrections leave of the errors."""
    values, simulations = values.copy(), verified.simulations if verified else {}
    for pool in model.known:
        corrected = [row for row, member in enumerate(pool.members) if member.name in simulations]
        before = pool.located([simulations[pool.members[row].name].inputs for row in corrected])
        places = np.vstack([pool.places(values), before])
        errors, removed = np.split(
            pool.surrogate.sample_errors(places, model.search.rng), [len(pool.members)]
        )
        errors[corrected] -= 0 if pool.surrogate.noisy else removed
        values[pool.outputs] += errors * pool.running(values)[:, None]
    return values


def _bodies(model: PooledModel, rules: list[Rule], values: Array) -> Array:
    """Return each rule's value, once the outputs have been passed on to what follows from them."""
    algebra = model.search.algebra
    outputs = [
        y for pool in model.known for y in pool.outputs[pool.running(values)].ravel().tolist()
    ]
    assessment = algebra.assess(values, dict(zip(outputs, values[outputs].tolist())))
    algebra.problem.working.load(assessment.values)
    return np.array([evaluated(rule.body) for rule in rules])
