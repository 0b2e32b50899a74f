"""Least squares: its search, and its estimates against closed forms and NIST's certified values."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import optimize, stats

from pysurrogate import BlackBox, Run, misfit
from pysurrogate._problem.problem import Problem
from pysurrogate.casestudies import runoff
from pysurrogate.errors import DataError, ModelError, OptionError, SurrogateWarning
from tests.helpers import box_model, solve

T = np.linspace(0, 4, 30)
NOISE = np.random.default_rng(0).normal(0, 0.05, (4, len(T)))


def decay(a, k):
    return a * np.exp(-k * T)


SEEN = decay(2, 0.7) + NOISE[0]


def calibration(function=decay, objective=lambda m: misfit(m.y, SEEN), names="ak", size=T.size):
    m = pyo.ConcreteModel()
    for name in names:
        m.add_component(name, pyo.Var(bounds=(0.1, 5), initialize=1.2))
    m.y = pyo.Var(range(size))
    m.unit = BlackBox(function, {name: m.component(name) for name in names}, {"y": m.y})
    m.error = pyo.Objective(expr=objective(m))
    return m


def reference(function=decay, seen=SEEN, start=(2, 0.7), **options):
    tight = {"xtol": 1e-14, "ftol": 1e-14}
    return optimize.curve_fit(lambda _, *p: function(*p), None, seen, start, **tight, **options)


def by_hand(m):
    return sum((m.y[i] - SEEN[i]) ** 2 for i in m.y)


def named_squares(m):
    m.square = pyo.Expression(
        range(len(T)), rule=lambda m, i: 3 * (m.y[i] - SEEN[i]) * (m.y[i] - SEEN[i])
    )
    return sum(m.square.values())


@pytest.mark.parametrize(
    "objective",
    [
        lambda m: misfit(m.y, SEEN),
        by_hand,
        named_squares,
        lambda m: 2 * pyo.sqrt(by_hand(m) / 30),
        lambda m: 4 + misfit(m.y, SEEN) / 7,
        lambda m: misfit(m.y, dict(enumerate(SEEN[:9]))) + misfit(m.y, pd.Series(SEEN)[9:]),
    ],
)
def test_the_estimates_are_those_of_curve_fit(objective):
    run = solve(calibration(objective=objective), max_evals=20).run
    values, covariance = reference()
    table = run.estimates(0.9)
    assert list(table) == ["value", "standard_error", "lower", "upper"]
    assert table["value"].to_dict() == pytest.approx(dict(zip("ak", values)), rel=1e-4)
    assert run.covariance.to_numpy() == pytest.approx(covariance, rel=0.01)
    reach = stats.t.ppf(0.95, 28) * np.sqrt(covariance.diagonal())
    assert table["upper"].tolist() == pytest.approx(values + reach, rel=1e-3)


def test_a_sigma_is_taken_as_known_whatever_factor_stands_before_the_misfit():
    sigma = np.linspace(0.02, 0.2, len(T))
    run = solve(calibration(objective=lambda m: misfit(m.y, SEEN, sigma) / 2), max_evals=20).run
    values, covariance = reference(sigma=sigma, absolute_sigma=True)
    assert run.covariance.to_numpy() == pytest.approx(covariance, rel=0.01)
    reach = 1.959964 * np.sqrt(covariance.diagonal())
    assert run.estimates()["lower"].tolist() == pytest.approx(values - reach, rel=1e-3)


def test_boxbod_has_nists_certified_values():
    days, demand = np.array([1, 2, 3, 5, 7, 10]), [109, 149, 149, 191, 213, 224]
    m = calibration(lambda a, k: a * (1 - np.exp(-k * days)), lambda m: misfit(m.y, demand), size=6)
    m.a.bounds = m.k.bounds = None, None
    m.a.value, m.k.value = 100, 0.75
    run = solve(m).run
    assert run.best.objective == pytest.approx(1168.0088766) and run.evaluations["unit"] < 20
    assert run.estimates()["standard_error"].tolist() == pytest.approx([12.3545, 0.10456], rel=0.01)


def test_a_linear_fit_takes_its_first_step_after_inputs_plus_one():
    basis = np.vander(T / 4, 4) + np.sin(np.outer(T, [1, 2, 3, 4]))
    m = calibration(
        lambda **p: basis @ [*p.values()], lambda m: misfit(m.y, basis @ [1.5, 1, 0.9, 1.4]), "abcd"
    )
    objectives = solve(m, max_evals=40, target=1e-4).run.history["objective"]
    assert len(objectives) <= 8 and objectives[5] < 0.05 * objectives[:5].min()


@pytest.mark.slow
def test_the_search_goes_on_to_a_deeper_valley():
    m = calibration(lambda a, k: a * np.sin(k * T), lambda m: misfit(m.y, np.sin(4.4 * T)))
    solve(m, max_evals=60)
    assert (m.a.value, m.k.value) == pytest.approx((1, 4.4), abs=1e-3)


@pytest.mark.slow
def test_a_run_without_a_budget_looks_for_another_valley_and_then_ends():
    m = calibration(
        lambda a, k: a * np.sin(k * T), lambda m: misfit(m.y, np.sin(4.4 * T) + NOISE[0])
    )
    run = solve(m).run
    assert m.k.value == pytest.approx(4.4, abs=0.02) and run.stop_reason == "converged"
    plain = solve(calibration()).run
    assert plain.stop_reason == "converged" and plain.evaluations["unit"] < 35


@pytest.mark.slow
def test_set_points_for_a_shared_simulator_are_met_by_learning_it_first():
    m, wanted = pyo.ConcreteModel(), np.linspace(0.5, 2, 30)
    m.u, m.y = pyo.Var(range(30), bounds=(0, 2), initialize=1), pyo.Var(range(30))
    m.unit = BlackBox(
        range(30), lambda u: np.expm1(u), lambda m, t: {"u": m.u[t]}, lambda m, t: {"y": m.y[t]}
    )
    m.error = pyo.Objective(expr=sum((m.y[t] - wanted[t]) ** 2 for t in m.y))
    solve(m, max_evals=5)
    assert [u.value for u in m.u.values()] == pytest.approx(np.log1p(wanted), abs=1e-3)


@pytest.mark.slow
def test_the_ready_case_finds_the_parameters_that_made_its_record():
    table = solve(runoff.create_model(), max_evals=25).run.estimates(0.999)
    truth = pd.Series(runoff.TRUTH)
    assert (table["lower"] < truth).all() and (truth < table["upper"]).all()
    assert (table["standard_error"] < 0.03 * truth.abs()).all()


@pytest.mark.parametrize(
    ("objective", "is_squares"),
    [
        (lambda m: -(1 - by_hand(m) / 3), True),
        (lambda m: by_hand(m) ** 0.5, True),
        (lambda m: by_hand(m) + m.a, False),
        (lambda m: by_hand(m) - m.a**2, False),
        (lambda m: -pyo.sqrt(by_hand(m)), False),
        (lambda m: m.y[0] * m.y[1], False),
        (lambda m: m.y[0] ** 4, False),
        (lambda m: (m.a - 1) ** 2 + m.k**2, False),
    ],
)
def test_only_a_sum_of_squares_is_taken_for_one(objective, is_squares):
    assert (Problem(calibration(objective=objective)).squares is not None) == is_squares


def test_parameters_that_cannot_be_told_apart_get_no_interval():
    run = solve(calibration(lambda a, b, k, z: decay(a * b, k), names="abkz"), max_evals=60).run
    with pytest.warns(SurrogateWarning, match="cannot tell a, b apart") as caught:
        errors = run.estimates()["standard_error"]
    assert "say nothing of z" in str(caught[0].message) and "a, b apart" in run.summary()
    assert np.isinf(errors[["a", "b", "z"]]).all()
    assert errors["k"] == pytest.approx(reference()[1][1, 1] ** 0.5, rel=0.02)


def test_a_second_valley_that_fits_as_well_is_told():
    def mirrored(a, k):
        return decay(2, a) + decay(2, k)

    seen = mirrored(0.5, 3) + NOISE[0]
    m = calibration(mirrored, lambda m: misfit(m.y, seen))
    m.k.value = 2
    run = solve(m, max_evals=60).run
    with pytest.warns(SurrogateWarning, match=r"fitted about as well with a = [\d.]+, k = "):
        assert sorted(run.estimates()["value"]) == pytest.approx([0.5, 3], rel=0.1)


def test_a_parameter_on_a_bound_gets_no_interval():
    m = calibration()
    m.a.setub(1.5)
    with pytest.warns(SurrogateWarning, match="On a bound: a. "):
        table = solve(m, max_evals=20).run.estimates()
    assert table.loc["a", "value"] == 1.5 and table.loc["a"][1:].isna().all()
    alone = reference(lambda k: decay(1.5, k), start=[1])[1][0, 0] ** 0.5
    assert table.loc["k", "standard_error"] == pytest.approx(alone, rel=0.02)


@pytest.mark.parametrize("is_equality", [False, True])
def test_the_errors_follow_a_constraint_that_binds(is_equality, recwarn):
    m = calibration()
    m.total = pyo.Constraint(expr=m.a + m.k == 2.4 if is_equality else m.a + m.k <= 2.4)
    covariance = solve(m, max_evals=20).run.covariance
    (k,), ((variance,),) = reference(lambda k: decay(2.4 - k, k), start=[1])
    assert m.k.value == pytest.approx(k, rel=1e-4)
    assert covariance.to_numpy() == pytest.approx(variance * np.array([[1, -1], [-1, 1]]), rel=0.02)
    assert any("At its limit: total" in str(each.message) for each in recwarn) != is_equality


@pytest.mark.slow
def test_a_parameter_that_only_the_algebra_holds_is_estimated_too():
    def objective(m):
        m.gain = pyo.Var(initialize=1)
        return misfit([m.gain * y for y in m.y.values()], SEEN)

    run = solve(calibration(lambda k: decay(1, k), objective, "k"), max_evals=14).run
    order = ["gain", "k"]
    assert run.covariance.loc[order, order].to_numpy() == pytest.approx(reference()[1], rel=0.02)


def test_an_integer_is_found_and_held():
    m = calibration(
        lambda a, k, n: decay(a, k) + T**n / 50, lambda m: misfit(m.y, SEEN + T**3 / 50), "akn"
    )
    m.n.value, m.n.domain = 1, pyo.Integers
    table = solve(m, max_evals=40).run.estimates()
    assert m.n.value == 3 and np.isnan(table.loc["n", "standard_error"])
    errors = np.sqrt(reference()[1].diagonal())
    assert table["standard_error"][:2].tolist() == pytest.approx(errors, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("count", [4, 9])
def test_several_experiments_share_one_simulator(count):
    def react(a, k, heat):
        return decay(a, k * heat)[::3]

    heats, m = np.linspace(0.5, 3, count).tolist(), pyo.ConcreteModel()
    exact = np.array([react(2, 0.7, heat) for heat in heats])
    seen = exact + np.resize(NOISE, exact.shape)
    m.a, m.k = (pyo.Var(bounds=(0.1, 5), initialize=1.2) for _ in range(2))
    m.y = pyo.Var(heats, range(exact.shape[1]))
    m.unit = BlackBox(
        heats, react, lambda m, h: {"a": m.a, "k": m.k, "heat": h}, lambda m, h: {"y": m.y[h, :]}
    )
    m.error = pyo.Objective(expr=sum(misfit(m.y[h, :], own) for h, own in zip(heats, seen)))
    values, covariance = reference(
        lambda a, k: np.ravel([react(a, k, h) for h in heats]), seen.ravel()
    )
    run = solve(m, max_evals=14).run
    assert run.estimates()["value"].tolist() == pytest.approx(values, rel=1e-3)
    assert run.covariance.to_numpy() == pytest.approx(covariance, rel=0.03)


def test_a_fit_that_was_cut_short_says_so():
    with pytest.warns(SurrogateWarning, match="has not converged"):
        solve(
            calibration(objective=lambda m: misfit(m.y, decay(4, 0.3), 0.01)), max_evals=5
        ).run.estimates()
    with pytest.warns(SurrogateWarning, match="rough or missing"):
        solve(calibration(), max_evals=1).run.estimates()


@pytest.mark.parametrize(
    ("objective", "note"),
    [
        (lambda m: misfit(m.y, SEEN, 0.005), "times sigma"),
        (lambda m: misfit(m.y, SEEN + 0.3 * np.sin(3 * T)), "Neighbouring residuals"),
        (lambda m: misfit(m.y, SEEN) + misfit(m.y, SEEN + 9 * NOISE[1]), "Give each its sigma"),
    ],
)
def test_residuals_that_belie_the_assumed_noise_are_noted(objective, note):
    run = solve(calibration(objective=objective), max_evals=20).run
    assert note in run.summary() and any(note in each for each in run.estimates().attrs["notes"])
    assert "Note" not in solve(calibration(), max_evals=20).run.summary()


def test_a_journal_gives_the_same_estimates(tmp_path):
    run = solve(calibration(), max_evals=15, journal=tmp_path / "run.jsonl").run
    assert Run.load(tmp_path / "run.jsonl").estimates().equals(run.estimates())
    lines = (tmp_path / "run.jsonl").read_text().splitlines()
    (tmp_path / "cut.jsonl").write_text("\n".join(lines[:-1]))
    with pytest.raises(DataError, match="Solve again with its journal"):
        Run.load(tmp_path / "cut.jsonl").estimates()
    with pytest.raises(OptionError, match="between 0 and 1"):
        run.estimates(95)


def test_other_runs_have_no_estimates():
    run = solve(box_model(), max_evals=2).run
    for ask in (run.estimates, lambda: run.covariance):
        with pytest.raises(ModelError, match=r"no least-squares problem. Minimise \w+.misfit"):
            ask()


def series():
    m = pyo.ConcreteModel()
    m.q = pyo.Var(list(pd.date_range("2021-01-01", periods=3)), initialize=1)
    return m


def test_a_misfit_leaves_out_gaps_and_is_an_ordinary_expression():
    m = series()
    observed = {"2021-01-03": 4, "2021-01-01": np.nan, "2021-01-02": 3, "2030-01-01": None}
    m.error = pyo.Objective(expr=misfit(m.q, observed, sigma={"2021-01-02": 2, "2021-01-03": 1}))
    assert m.error() == 1 + 9
    assert misfit(m.q, np.ma.array([5, 2, 0], mask=[1, 0, 0]))() == 2
    copy = m.clone()
    next(reversed(list(copy.q.values()))).value = 4
    assert (copy.error(), m.error()) == (1, 10) and "q[" in str(m.error.expr)


@pytest.mark.parametrize(
    ("observed", "sigma", "message"),
    [
        ([1, 2], None, "`observed` has 2 values for 'q', which has 3 elements"),
        ({"2022-01-01": 1}, None, "indices 2022-01-01, which 'q' does not have"),
        ([np.nan] * 3, None, "'q' has no observation"),
        ([1, np.inf, 2], None, r"q\[2021-01-02\] is inf"),
        (["1", "dry", "2"], None, "must hold numbers"),
        ([1, 2, 3], 0, "sigma is 0. "),
        ([1, 2, 3], [1, -2, 1], r"sigma is -2 at q\[2021-01-02\]"),
        ([1, 2, 3], np.nan, "sigma is nan"),
        ([1, 2, 3], {"2021-01-01": 1}, r"sigma is nan at q\[2021-01-02\]"),
    ],
)
def test_bad_observations_are_refused_by_name(observed, sigma, message):
    with pytest.raises(ModelError, match=message):
        misfit(series().q, observed, sigma)


def test_an_observation_that_may_mark_a_gap_is_warned_of():
    with pytest.warns(SurrogateWarning, match="is -9999, and is fitted as such"):
        misfit(series().q, [1, -9999, 2])
