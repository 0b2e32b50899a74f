"""The trust region's updates by the rules of docs/auto.md, and the steps taken inside it."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate._algebra.prediction import Prediction
from pysurrogate._surrogates.composite import STRATA, Composite
from pysurrogate.solvers._auto.descent.geometry import missing_direction
from pysurrogate.solvers._auto.descent.in_pyomo import InPyomo
from pysurrogate.solvers._auto.descent.on_arrays import OnArrays
from pysurrogate.solvers._auto.descent.trust_region import Step, StepLimits, TrialStep, TrustRegion
from pysurrogate.solvers._auto.hazards import HalfSpace
from pysurrogate.solvers._auto.scales import Scales
from tests.solvers.auto.helpers import composite, scattered, searched, simulated, square


class UnitScales(Scales):
    constraints, tolerance = np.ones(1), 0.0


class Staged:
    """A region whose centre has objective 0, with scales of 1, and a simulator that obeys us."""

    def __init__(self, violation=0.0, size=1, budget=100, **domain):
        self.outputs = 0.0, violation or -1.0
        model = square(lambda x: self.outputs, size, limited=True, **domain)
        self.search = searched(model, [np.full(size, domain.get("upper", 1) / 2)], budget)
        scales = UnitScales(self.search)
        scales.objective = 1.0
        self.region = TrustRegion(self.search, scales, self.search.best)

    def step(self, length, objective, violation=0.0, promised=-1.0, model_improving=False):
        """Take a step along the first axis, and return whether it was accepted."""
        self.outputs, centre = (objective, violation or -1.0), self.region.centre
        point = simulated(self.search, centre.values + length * np.eye(len(centre.z))[0])
        self.region.update(TrialStep(point, centre, Step(point.z, promised, 0.0), model_improving))
        return self.region.centre is point


@pytest.mark.parametrize(
    ("length", "ratio", "accepted", "radius", "misses"),
    [
        (0.2, 0.7, True, 0.4, 0),
        (0.05, 0.7, True, 0.2, 0),
        (0.3, 0.7, True, 0.5, 0),
        (0.2, 0.5, True, 0.2, 0),
        (0.2, 0.05, True, 0.15, 1),
        (0.2, -1, False, 0.15, 1),
        (1e-4, -1, False, 0.075, 1),
        (0.2, -20, False, 0.1, 1),
        (0.06, -20, False, 0.06, 1),
        (0.2, np.nan, False, 0.18, 0),
    ],
)
def test_the_radius_follows_the_ratio(length, ratio, accepted, radius, misses):
    staged = Staged()
    assert staged.step(length, objective=-ratio) == accepted
    assert (staged.region.radius, staged.region.misses) == (pytest.approx(radius), misses)


def test_with_many_inputs_a_miss_shrinks_it_less():
    (staged := Staged(size=8)).step(0.2, objective=1)
    assert staged.region.radius == pytest.approx(0.2 * 0.75**0.5)


@pytest.mark.parametrize(("objective", "violation", "accepted"), [(-1, 0, True), (-1, 0.1, False)])
def test_a_model_improving_step_must_dominate(objective, violation, accepted):
    staged = Staged()
    assert staged.step(0.1, objective, violation, model_improving=True) == accepted
    assert staged.region.radius == pytest.approx(0.2 if accepted else 0.16)


@pytest.mark.parametrize(
    ("violation", "accepted", "radius"),
    [(0.29, True, 0.4), (0.31, False, 0.15), (0.61, False, 0.1)],
)
def test_a_gain_counts_only_inside_the_funnel(violation, accepted, radius):
    staged = Staged()
    assert staged.step(0.2, objective=-1, violation=violation) == accepted
    assert (staged.region.radius, staged.region.funnel) == pytest.approx((radius, 0.3))


def test_a_feasibility_step_narrows_the_funnel_and_prices_later_violations():
    staged = Staged(violation=2)
    assert not staged.step(0.1, objective=-1, violation=2.5)  # the promise, 1, is below 2 squared
    assert staged.step(0.1, objective=3, violation=0.5)
    assert (staged.region.funnel, staged.region.multiplier) == pytest.approx((0.85 * 3, 3 / 1.5))
    assert not staged.step(0.05, objective=2.1, violation=1, promised=2)  # gains 0.9, and owes 1
    assert staged.step(0.04, objective=1.9, violation=1, promised=2)


def test_an_objective_step_that_halves_the_infeasibility_is_accepted():
    assert not Staged(violation=0.2).step(0.1, objective=1, violation=0.11)
    assert Staged(violation=0.2).step(0.1, objective=1, violation=0.09)


@pytest.mark.parametrize(
    ("violation", "budget", "back_off", "restoration"),
    [(0, 9, False, False), (1, 9, True, False), (0, 3, True, False), (1, 3, True, True)],
)
def test_the_limits_of_a_step(violation, budget, back_off, restoration):
    limits = Staged(violation, budget=budget).region.limits(jump=False)
    assert [*limits.low, *limits.high] == pytest.approx([0.3, 0.7])
    assert (limits.back_off, limits.restoration) == (back_off, restoration)


def test_jumps_have_their_own_radius_and_end_after_enough_misses():
    staged = Staged(domain=pyo.Integers, upper=100)
    region = staged.region
    assert staged.step(10, objective=-1)
    assert [*region.limits(jump=True).high, *region.limits(jump=False).high] == pytest.approx(
        [0.9, 0.6]
    )
    while region.may_jump:
        assert not staged.step(1 + region.jump_misses, objective=-0.9, promised=-2)
    assert (region.jump_misses, region.jump_radius) == (8, pytest.approx(0.3 * 0.75**8))


def test_scales_are_medians_and_infeasibility_their_weighted_sum():
    search = searched(square(lambda x: (10 * x[0], 4 * x[0]), 1, limited=True), [[0.1], [0.5], [1]])
    scales = Scales(search)
    assert (scales.objective, scales.of(search.points[2])) == pytest.approx((4, 4 / 2))


def test_a_geometry_step_leaves_the_line_of_the_samples():
    search = searched(square(sum), [[0.5, 0.5], [0.56, 0.58], [0.44, 0.42]])
    z = missing_direction(search, search.points[0], radius=0.2)
    assert np.abs(z - 0.5) == pytest.approx([0.08, 0.06])
    simulated(search, z)
    assert missing_direction(search, search.points[0], radius=0.2) is None


def step_within(kind, low, high, **options):
    """Return the step towards (1, 1) under x + y <= 1.4, from a centre at (0.9, 0.6)."""
    model = square(lambda x: (np.sum((x - 1) ** 2), x.sum() - 1.4), limited=True)
    search = searched(model, [[0.9, 0.6], *scattered(14)], subsolver=kind is InPyomo)
    surrogate = composite(search, centre := search.points[0])
    limits = StepLimits(centre, np.array(low), np.array(high), **options)
    return kind(search, surrogate, Scales(search)).solve(limits)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [OnArrays, InPyomo])
@pytest.mark.parametrize(
    ("low", "options", "z"),
    [
        ([0, 0], {}, [0.7, 0.7]),
        ([0.8, 0], {}, [0.8, 0.6]),
        ([0, 0], {"safe_sides": [HalfSpace(np.array([0, 1]), -0.65)]}, [0.75, 0.65]),
        ([0, 0], {"restoration": True}, [0.85, 0.55]),
        ([0.85, 0.6], {}, [0.85, 0.6]),
    ],
    ids=["free", "on the region's edge", "on the safe side", "restoring", "least infeasible"],
)
def test_both_subproblems_find_the_closed_form(kind, low, options, z):
    step = step_within(kind, low, [1, 1], **options)
    assert step.z == pytest.approx(z, abs=1e-3)
    assert step.objective == pytest.approx(np.sum((np.array(z) - 1) ** 2), abs=1e-3)
    assert (step.infeasibility > 1e-4) == (sum(z) > 1.41)


def test_a_step_backs_off_by_the_constraints_standard_error(monkeypatch):
    errors = (STRATA / STRATA.std())[:, None, None]
    samples = Prediction(errors, 0.1 * errors, errors[..., :0])
    monkeypatch.setattr(Composite, "sample", lambda *_: samples)
    assert step_within(OnArrays, [0, 0], [1, 1], back_off=True).z == pytest.approx(
        [0.65] * 2, abs=1e-3
    )


def test_a_jump_finds_the_best_integers_where_rounding_is_infeasible():
    def knapsack(x):
        return -(5 * x[0] + 8 * x[1]), 5 * x[0] + 9 * x[1] - 45.5

    model = square(knapsack, limited=True, domain=pyo.Integers, upper=6)
    search = searched(model, [[3, 3], [0, 0], [6, 0], [0, 6], [6, 6], [2, 1], [1, 3], [5, 4]])
    surrogate = composite(search, centre := search.points[0])
    limits = StepLimits(centre, np.zeros(2), np.ones(2), jump=True)
    step = OnArrays(search, surrogate, Scales(search)).solve(limits)
    lattice = [knapsack(x) for x in np.ndindex(7, 7)]
    assert knapsack(6 * step.z)[0] == pytest.approx(min(f for f, g in lattice if g <= 0))
