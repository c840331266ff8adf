"""Answers that use no network, for a household that faces only a wage, pays one for goods and earns no interest.

Its choices follow from the marginal utility of money m: c_i = 1 / m and n = w m / theta. Paths of wages and of m
are [history, period].
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline

from srlcore.value_gradients.problem import GOODS, Numbers

Rule = Callable[[int, np.ndarray, np.ndarray], np.ndarray]  # (period, assets, wage) -> m


def affordable_multiplier(assets: Numbers, earning: Numbers, spending: Numbers) -> np.ndarray:
    """The m that balances a lifetime budget: assets + earning m = spending / m."""
    return np.sqrt(spending / earning) * np.exp(-np.arcsinh(assets / (2 * np.sqrt(earning * spending))))


def foresight_multipliers(wages: np.ndarray, theta: Numbers, beta: float) -> np.ndarray:
    """The optimum when all wages are known: m grows by 1 / beta a period. `theta` is one number or [history]."""
    discount = beta ** np.arange(wages.shape[1])
    first = affordable_multiplier(0.0, (wages**2 / discount).sum(axis=1) / theta, GOODS * discount.sum())
    return first[:, None] / discount


def lifetime_utility(multipliers: np.ndarray, wages: np.ndarray, theta: float, beta: float) -> np.ndarray:
    flows = -GOODS * np.log(multipliers) - (wages * multipliers) ** 2 / (2 * theta)
    return flows @ beta ** np.arange(wages.shape[1])


def follow(rule: Rule, wages: np.ndarray, theta: float) -> np.ndarray:
    """The path of m under a rule. The last period settles whatever is left."""
    assets, path = np.zeros(len(wages)), []
    for period, wage in enumerate(wages.T[:-1]):
        path.append(rule(period, assets, wage))
        assets = assets + wage**2 * path[-1] / theta - GOODS / path[-1]
    return settled(np.stack(path, axis=1), wages, theta)


def settled(multipliers: np.ndarray, wages: np.ndarray, theta: float) -> np.ndarray:
    """A path of m that lacks its last period, completed by the m that leaves nothing."""
    assets = np.sum(wages[:, :-1] ** 2 * multipliers / theta - GOODS / multipliers, axis=1)
    return np.column_stack([multipliers, affordable_multiplier(assets, wages[:, -1] ** 2 / theta, GOODS)])


def approximate_rule(theta: float, beta: float, rho: float, sd: float, periods: int, counts_savings: bool) -> Rule:
    """The paper's approximation: plan as if future squared wages were sure to equal their conditional means.

    Its printed budget has no term for the savings already held, which `counts_savings` adds.
    """

    def rule(period: int, assets: np.ndarray, wage: np.ndarray) -> np.ndarray:
        ahead = np.arange(periods - period)
        variance = sd**2 * (np.cumsum(rho ** (2 * ahead)) - rho ** (2 * ahead))
        squared_wages = wage[:, None] ** (2 * rho**ahead) * np.exp(2 * variance)
        earning = squared_wages @ beta**-ahead / theta
        return affordable_multiplier(counts_savings * assets, earning, GOODS * np.sum(beta**ahead))

    return rule


def optimal_rule(theta: float, beta: float, rho: float, sd: float, periods: int) -> Rule:
    """Dynamic programming on endogenous grids of assets, with Gauss-Hermite quadrature over the wage."""
    reach = 5 * max(sd, 0.01) * np.sqrt(np.sum(rho ** (2 * np.arange(periods))))
    log_wages = np.linspace(-reach, reach, 31)
    squared_wages = np.exp(2 * log_wages)[:, None]
    # Assets are measured by the arcsinh of their amount for each period left, in which log m is nearly linear.
    wealth = np.linspace(-6.0, 6.0, 121)
    shocks, weights = np.polynomial.hermite_e.hermegauss(7)

    def spline(log_multipliers: np.ndarray) -> RectBivariateSpline:
        return RectBivariateSpline(log_wages, wealth, log_multipliers)

    tables = [spline(np.log(affordable_multiplier(np.sinh(wealth), squared_wages / theta, GOODS)))]
    for remaining in range(1, periods):
        later = np.exp([tables[0](rho * log_wages + sd * shock, wealth) for shock in shocks])
        multiplier = beta * np.tensordot(weights / weights.sum(), later, axes=1)
        assets = remaining * np.sinh(wealth) - squared_wages * multiplier / theta + GOODS / multiplier
        rows = zip(np.arcsinh(assets / (remaining + 1)), np.log(multiplier), strict=True)
        regridded = [CubicSpline(nodes, logs)(np.clip(wealth, nodes[0], nodes[-1])) for nodes, logs in rows]
        tables.insert(0, spline(np.array(regridded)))

    def rule(period: int, assets: np.ndarray, wage: np.ndarray) -> np.ndarray:
        return np.exp(tables[period].ev(np.log(wage), np.arcsinh(assets / (periods - period))))

    return rule
