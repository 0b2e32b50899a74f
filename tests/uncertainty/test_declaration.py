"""What `Uncertain` and `risk` take, and what they refuse."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.util.check_units import assert_units_consistent
from scipy import stats

from pysurrogate import Uncertain, risk
from pysurrogate._problem.reader import read_model
from pysurrogate._problem.uncertainty import widen
from pysurrogate._risk.draws import Counts, Sampler
from pysurrogate.errors import ModelError
from tests.helpers import box_model, solve


def declared(*arguments, **options):
    m = pyo.ConcreteModel()
    m.k = Uncertain(*arguments, **options)
    return m


def drawn(m):
    """Return the values of equally likely draws, with a column for each element."""
    m.parts = pyo.Expression(
        list(m.k), rule=lambda m, *i: risk.mean(m.k[i[0] if len(i) == 1 else i])
    )
    widen(working := read_model(m))
    return Sampler(working, 0).at_random(40_000, np.random.default_rng(0)).values


@pytest.mark.parametrize(
    "law",
    [
        stats.lognorm(0.2),
        stats.gumbel_r(3, 2),
        stats.beta(2, 5),
        stats.truncnorm(-1, 2, 10, 3),
        stats.poisson(4),
        stats.randint(0, 1001),
        stats.rv_discrete(values=([1, 5, 6], [0.2, 0.7, 0.1])),
        stats.rv_histogram(([1, 3, 2], [0, 1, 2, 3])),
        stats.Normal(mu=3, sigma=2),
        stats.norm,
    ],
    ids=lambda law: type(getattr(law, "dist", law)).__name__,
)
def test_a_distribution_is_drawn_as_scipy_has_it_and_its_median_is_nominal(law):
    m = declared(law)
    assert pyo.value(m.k) == pytest.approx(law.median(), abs=1e-12)
    m.mean = pyo.Objective(expr=risk.mean(m.k))
    widen(working := read_model(m))
    draws = Sampler(working, 0).draws(Counts(4096, 0), np.empty((0, 1)))
    assert draws.plain @ draws.values[:, 0] == pytest.approx(law.mean(), rel=5e-4, abs=5e-4)


def test_nominal_values_of_samples_and_bounds_and_those_that_are_given():
    assert pyo.value(declared([1, 2, 4, 9]).k) == 3
    assert pyo.value(declared(pd.Series([1.0, 2, 9])).k) == 2
    assert pyo.value(declared(bounds=(1, 2)).k) == 1.5
    assert pyo.value(declared(stats.norm(), initialize=0.3).k) == 0.3
    own = declared(["a", "b"], bounds={"a": (0, 2), "b": (4, 8)}, initialize={"a": 0})
    assert own.k.extract_values() == {"a": 0, "b": 6}
    assert declared([1, 2], bounds=([0, 4], 8)).k.extract_values() == {1: 4, 2: 6}


COVARIANCE = np.array([[1e-12, -0.6], [-0.6, 1e12]])


@pytest.mark.parametrize(
    ("arguments", "means", "covariance"),
    [
        (([0, 1], stats.norm(1, 2)), [1, 1], np.diag([4, 4])),
        ((stats.norm([1, 2], scale=[1, 3]),), [1, 2], np.diag([1, 9])),
        (({"a": stats.norm(1, 1), "b": [0, 4]},), [1, 2], np.diag([1, 4])),
        ((stats.multivariate_normal([1, 2], [[1, 1], [1, 4]]),), [1, 2], [[1, 1], [1, 4]]),
        ((stats.dirichlet([1, 1]),), [0.5, 0.5], np.array([[1, -1], [-1, 1]]) / 12),
        ((np.array([[0, 5], [2, 1]]),), [1, 3], [[1, -2], [-2, 4]]),
        (
            (["b", "a"], pd.DataFrame({"a": [0, 2], "b": [5, 1], "c": "x"})),
            [3, 1],
            [[4, -2], [-2, 1]],
        ),
        (([1, 0], pd.DataFrame([[0, 5], [2, 1]])), [3, 1], [[4, -2], [-2, 1]]),
        (([1, 2], pd.DataFrame([[0, 5], [2, 1]])), [1, 3], [[1, -2], [-2, 4]]),
    ],
    ids=["each alone", "arrays", "dict", "normal", "dirichlet", "array", "named", "keys", "places"],
)
def test_elements_vary_together_as_their_law_says(arguments, means, covariance):
    values, errors = drawn(declared(*arguments)), np.sqrt(np.diag(covariance))
    assert values.mean(axis=0) == pytest.approx(means, abs=0.03 * errors.max())
    assert np.cov(values.T) == pytest.approx(
        np.array(covariance), abs=0.03 * errors.prod() + 0.03 * errors.max() ** 2
    )


def test_a_covariance_of_values_far_apart_in_size_is_no_table_of_samples():
    table = pd.DataFrame(COVARIANCE, ["k[p]", "k[q]"], ["k[p]", "k[q]"])
    m = declared(["q", "p"], table, initialize={"p": 1e-5, "q": 1e7})
    values = drawn(m)
    assert values.mean(axis=0) == pytest.approx([1e7, 1e-5], rel=0.01)
    assert np.corrcoef(values.T)[0, 1] == pytest.approx(-0.6, abs=0.02)
    with pytest.raises(ModelError, match=r"covariance, but no mean of k\[p\], k\[q\]"):
        declared(table)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((), {}, "needs a SciPy distribution"),
        ((3.0,), {}, "'k' is given 3.0"),
        (("normal",), {}, "'k' is given something that is not"),
        (((1, 2),), {}, r"Write bounds=\(1, 2\)"),
        (([],), {}, "no samples"),
        (([1, np.nan, 3],), {}, "gaps or infinities, in the rows 1"),
        ((), {"bounds": (2, 1)}, "lower one first"),
        ((), {"bounds": (0, None)}, "must be finite"),
        ((stats.norm(),), {"bounds": (0, 1)}, "but not both"),
        ((stats.lognorm,), {}, "without its arguments"),
        ((stats.norm(0, -1),), {}, "impossible arguments"),
        (([1, 2, 3], stats.multivariate_normal([0, 0])), {}, "2 columns, but has 3 elements"),
        ((["a", "b"], pd.DataFrame({"a": [1, 2], "B": [3, 4]})), {}, "no value at the indices b"),
        ((stats.norm(),), {"bound": 1}, "Did you mean 'bounds'"),
        ((pd.DataFrame([[np.nan]], ["a"], ["a"]),), {"initialize": 1}, "without a variance of a"),
        ((pd.DataFrame([[1, 2], [2, 1]], [*"ab"], [*"ab"]),), {"initialize": 1}, "semidefinite"),
    ],
)
def test_an_unusable_law_is_refused_with_its_cause(arguments, options, cause):
    with pytest.raises(ModelError, match=cause):
        declared(*arguments, **options)


@pytest.mark.parametrize("level", [0, 1, 95, -0.1, np.nan, "0.9", None])
@pytest.mark.parametrize("statistic", [risk.quantile, risk.cvar])
def test_a_level_must_lie_between_zero_and_one(statistic, level):
    with pytest.raises(ModelError, match="between 0 and 1"):
        statistic(declared([1, 2]).k, level)


def test_a_statistic_takes_one_expression_and_a_probability_an_inequality():
    m = declared([0, 1], stats.norm())
    with pytest.raises(ModelError, match="'k' is indexed"):
        risk.mean(m.k)
    with pytest.raises(ModelError, match=r"use risk\.probability"):
        risk.mean(m.k[0] <= 1)
    for wrong in (m.k[0], m.k[0] == 1, True, []):
        with pytest.raises(ModelError, match="takes an inequality"):
            risk.probability(wrong)


def test_a_statistic_has_no_value_before_a_solve_and_survives_copies():
    m = declared(stats.norm(2, 1), units=pyo.units.m)
    m.x = pyo.Var(initialize=1, units=pyo.units.m)
    m.limit = pyo.Constraint(expr=risk.quantile(m.k, 0.9) <= m.x)
    m.chance = pyo.Constraint(expr=risk.probability(m.k <= m.x) >= 0.9)
    assert_units_consistent(m)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        assert str(copy.limit.expr) == "quantile(k, 0.9)  <=  x"
        assert copy.chance.body(exception=False) is None
        with pytest.raises(ValueError, match=r"probability\(k <= x\) has no value yet"):
            pyo.value(copy.chance.body)


def test_an_abstract_model_may_have_uncertain_values():
    m = pyo.AbstractModel()
    m.parts = pyo.Set(initialize=["a", "b"])
    m.k = Uncertain(m.parts, stats.norm(3, 1))
    assert m.create_instance().k.extract_values() == {"a": 3, "b": 3}


def test_a_long_sum_of_parameters_can_be_checked():
    m = box_model()
    m.prices = pyo.Param(range(500), mutable=True, initialize=2)
    m.cost.set_value(m.cost.expr + sum(m.prices.values()))
    assert solve(m, max_evals=6).run.best.objective == pytest.approx(1000, abs=1)
