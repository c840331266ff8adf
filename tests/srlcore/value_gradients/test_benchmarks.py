"""The answers that learning is judged against are themselves checked, by slower and more obvious means."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize, minimize_scalar

from srlcore.value_gradients import benchmarks
from srlcore.value_gradients.problem import log_autoregression


@pytest.mark.parametrize(("theta", "beta"), [(1.0, 0.97), (0.7, 0.9)])
def test_the_analytic_path_maximises_utility(theta, beta):
    wages = np.array([1.0, 1.2, 1.0, 0.5, 0.4, 0.5])
    discount = beta ** np.arange(6)
    best = minimize(
        lambda x: -discount @ (2 * np.log(x[:6]) - theta * x[6:] ** 2 / 2),
        np.ones(12),
        bounds=[(0.01, None)] * 12,
        constraints={"type": "eq", "fun": lambda x: wages @ x[6:] - 2 * x[:6].sum()},
        tol=1e-13,
    )
    multipliers = benchmarks.foresight_multipliers(wages[None], theta, beta)
    np.testing.assert_allclose(1 / multipliers[0], best.x[:6], rtol=1e-5)
    assert benchmarks.lifetime_utility(multipliers, wages[None], theta, beta)[0] == pytest.approx(-best.fun)


@given(assets=st.floats(-50, 50), earning=st.floats(0.01, 100), spending=st.floats(0.1, 100))
def test_the_affordable_multiplier_balances_the_budget(assets, earning, spending):
    multiplier = benchmarks.affordable_multiplier(assets, earning, spending)
    assert assets + earning * multiplier == pytest.approx(spending / multiplier, rel=1e-7)


@pytest.mark.parametrize(("theta", "beta"), [(1.0, 0.97), (1.3, 0.9)])
def test_without_risk_both_rules_give_the_analytic_path(theta, beta):
    wages, model = np.ones((1, 20)), (theta, beta, 0.97, 0.0, 20)
    exact = benchmarks.foresight_multipliers(wages, theta, beta)
    for rule in (benchmarks.optimal_rule(*model), benchmarks.approximate_rule(*model, counts_savings=True)):
        np.testing.assert_allclose(benchmarks.follow(rule, wages, theta), exact, rtol=1e-3)


@pytest.mark.parametrize(("wage", "assets", "rho", "sd"), [(1.0, 0.0, 0.97, 0.1), (0.7, -1.0, 0.5, 0.25)])
def test_dynamic_programming_matches_direct_search_over_two_periods(wage, assets, rho, sd):
    scores = np.linspace(-6, 6, 241)
    later_wages = wage**rho * np.exp(sd * scores)

    def flow(cash, wage):
        hours = (np.sqrt(cash**2 + 8 * wage**2) - cash) / (2 * wage)
        return 2 * np.log((cash + wage * hours) / 2) - hours**2 / 2

    def regret(saved):
        return -flow(assets - saved, wage) - 0.97 * np.average(
            flow(saved, later_wages), weights=np.exp(-(scores**2) / 2)
        )

    multiplier = benchmarks.optimal_rule(1.0, 0.97, rho, sd, 2)(0, np.array([assets]), np.array([wage]))[0]
    assert assets + wage**2 * multiplier - 2 / multiplier == pytest.approx(minimize_scalar(regret).x, abs=2e-3)


def test_dynamic_programming_satisfies_the_euler_equation_at_every_date():
    wages = log_autoregression(np.random.default_rng(0), 0.97, 0.1, (10_000, 20))
    multipliers = benchmarks.follow(benchmarks.optimal_rule(1.0, 0.97, 0.97, 0.1, 20), wages, 1.0)
    growth = 0.97 * multipliers[:, 1:] / multipliers[:, :-1]
    assert np.all(np.abs(growth.mean(axis=0) - 1) < 4 * growth.std(axis=0) / 100)
