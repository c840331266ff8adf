"""The Krusell-Smith algorithm: households forecast capital from capital and the shock, and a histogram is simulated.

In each shock state, growth in capital is a quadratic in log capital. The rule is refitted at every step of the
households' problem, on the histograms of the last simulation, so a few simulations are enough. If households choose
their hours, labour has a rule of the same kind.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tests.oracles import savers
from tests.oracles.primitives import Chain
from tests.oracles.savers import NODES, Hours, Unsolved, advance, node_weights, power

POOR_FORECAST = 2.5e-3


class Production(NamedTuple):
    """c + k' = (1 + r) k + premium min(k, 0) + kept w income n, with output z K^alpha L^(1 - alpha)."""

    beta: float
    sigma: float
    alpha: float
    delta: float
    limit: float
    top: float
    z: Chain
    income: np.ndarray  # by row, or by (z, row)
    moves: np.ndarray  # (row, row'), or (z, z', row, row')
    labour: object = 1.0  # a number, or one for each z; unused if households choose their hours
    kept: object = 1.0  # a number, or one for each state of z, which is then a second shock
    premium: float = 0.0
    hours: Hours = Hours()
    shares: np.ndarray | None = None  # of the rows, if `moves` leaves them open

    def grid(self, points):
        wage = (1 - self.alpha) * (self.alpha / (1 / self.beta - 1 + self.delta)) ** (self.alpha / (1 - self.alpha))
        least_income = wage * max(np.min(self.income), 0.05)
        return savers.wealth_grid(self.limit, self.top, least_income, points, kinked=self.premium > 0)

    def prices(self, z, capital_per_worker):
        output = z * capital_per_worker**self.alpha
        return 1 - self.delta + self.alpha * output / capital_per_worker, (1 - self.alpha) * output


class Path(NamedTuple):
    K: np.ndarray
    C: np.ndarray
    masses: np.ndarray  # the mean over time, by wealth
    grid: np.ndarray
    forecast_error: float  # the mean gap in log K when the rule runs on its own forecasts
    trouble: str  # empty if the answer can be trusted
    along: Callable  # gives K and C along other states of z, from the steady state
    consumption: np.ndarray  # the policy
    nodes: np.ndarray  # capital, by (shock, node)


def steady_state(economy, grid):
    """Without aggregate risk: whatever depends on z is at its mean."""
    shares = economy.z.stationary
    z = shares @ economy.z.values
    kept = np.sum(shares * economy.kept)
    income = economy.income if economy.income.ndim == 1 else shares @ economy.income
    moves = economy.moves
    if moves.ndim == 4:
        moves = np.einsum("z,zn,znij->ij", shares, economy.z.transition, moves)

    def capital_per_worker(rate):
        return (economy.alpha * z / (rate - 1 + economy.delta)) ** (1 / (1 - economy.alpha))

    def wage(rate):
        return kept * economy.prices(z, capital_per_worker(rate))[1]

    def capital(steady):
        chosen = steady.earnings / wage(steady.gross_rate)
        labour = chosen if economy.hours.reservation else np.sum(shares * economy.labour)
        return labour * capital_per_worker(steady.gross_rate)

    def budget(rate):
        return savers.budget(economy, grid, rate, 1.0, wage(rate) * income[:, None])

    households = economy._replace(income=income, moves=moves)
    return savers.steady_state(households, grid, budget, capital, 1 - 0.95 * economy.delta)


def solve(economy, states, burn_in, points=400, rounds=20):
    """The equilibrium along these states of z, from the steady state. The rule is fitted after `burn_in`."""
    grid, count = economy.grid(points), len(economy.z.values)
    steady = steady_state(economy, grid)
    moves = np.ascontiguousarray(np.broadcast_to(economy.moves, (count, count, *economy.moves.shape[-2:])))
    picks, weights = savers.spread_over_states(states[burn_in:])
    picks += burn_in
    slots = np.full(len(states), -1)
    slots[picks] = np.arange(len(picks))
    if economy.moves.ndim == 2:
        relevance = savers.relevance(economy.z.transition, states[picks - 1], weights)
    else:  # a histogram then belongs to its own shock, as its share out of work does
        relevance = (states[picks] == np.arange(count)[:, None]) * weights

    centre = np.log(steady.masses.sum(axis=0) @ grid)
    width = 0.02 + 4 * np.log(economy.z.values * economy.kept)[states].std()
    sample = _stretched(steady.masses, grid, np.exp(centre + width * NODES)), np.ones((count, len(NODES)))
    spending = np.tile(steady.spending, (count, len(NODES), 1, 1))
    labour = np.reshape(economy.labour, (-1, 1)) * np.ones((count, len(NODES)))
    log_capital, change = centre, 0.1
    for _ in range(rounds):
        tolerance = np.clip(1e-4 * change, 1e-7, 1e-5)
        plans = _households(economy, grid, centre, width, spending, labour, *sample, tolerance)
        simulate = partial(_simulate, steady.masses, plans.consumption, plans.savings, moves, grid, centre, width)
        K, C, masses, histograms = simulate(states, slots)
        if not (K > 0).all():
            raise Unsolved("capital is not positive")
        change, log_capital = np.abs(np.log(K) - log_capital).mean(), np.log(K)
        if change < 5e-5:
            break
        low, high = log_capital.min(), log_capital.max()
        fitted = (low + high) / 2, 0.65 * (high - low) + 0.005
        positions = (fitted[0] + fitted[1] * NODES - centre) / width
        spending, labour = (savers.at_positions(old, positions) for old in (plans.spending, plans.labour))
        (centre, width), sample = fitted, (histograms, relevance)
    else:
        raise Unsolved(f"the path of capital still moves by {change:.1e}")

    def along(others):
        return dict(zip("KC", simulate(others, np.full(len(others), -1))[:2], strict=True))

    forecasts = [log_capital[burn_in]]
    for state in states[burn_in:-1]:
        position = (forecasts[-1] - centre) / width
        forecasts.append(forecasts[-1] + np.log1p(plans.rule[state] @ (1, position, position**2)))
    error = np.abs(forecasts - log_capital[burn_in:]).mean()
    trouble = "" if error < POOR_FORECAST else f"its forecast misses by {error:.1e}"
    nodes = np.tile(np.exp(centre + width * NODES), (count, 1))
    return Path(K, C, masses, grid, error, trouble, along, plans.consumption, nodes)


def _stretched(masses, grid, capitals):
    """Histograms with these means, to fit the first rule on."""
    above = np.tile(grid - grid[0], (len(masses), 1))
    factors = (capitals - grid[0]) / np.sum(masses * above)
    return np.array([advance(masses, grid[0] + factor * above, np.eye(len(masses)), grid) for factor in factors])


class Plans(NamedTuple):
    spending: np.ndarray
    consumption: np.ndarray
    savings: np.ndarray
    labour: np.ndarray  # by (shock, node)
    rule: np.ndarray  # for the growth of capital


def _households(economy, grid, centre, width, guess, labour, histograms, relevance, tolerance):
    """The households' plans, with the rules that those bear out on `histograms`."""
    transition, sigma, hours = economy.z.transition, economy.sigma, economy.hours
    capital, kept = np.exp(centre + width * NODES), np.reshape(economy.kept, (-1, 1, 1, 1))

    means, held = savers.averager(histograms, grid), histograms.sum(axis=1) @ grid
    positions = (np.log(held) - centre) / width
    between, project = node_weights(positions), savers.projector(np.vander(positions, 3, increasing=True), relevance)
    at_nodes = np.vander(NODES, 3, increasing=True).T

    def totals(policy):
        return np.einsum("hzn,hn->zh", means(policy), between)

    def fit(outcomes):
        return np.einsum("zph,zh->zp", project, outcomes)

    def plans(flat):
        labour = flat[: -guess.size].reshape(guess.shape[:2])
        spending = flat[-guess.size :].reshape(guess.shape)
        rate, wage = (price[..., None, None] for price in economy.prices(economy.z.values[:, None], capital / labour))
        pay = kept * wage * np.atleast_2d(economy.income)[:, None, :, None]
        budget = savers.budget(economy, grid, rate, 1.0, pay)
        consumption = hours.consumption(spending, pay, sigma)
        if hours.reservation:
            supplied = totals(hours.earnings(spending, consumption, pay) / (kept * wage))
            labour = np.exp(fit(np.log(np.maximum(supplied, 1e-3))) @ at_nodes)
        savings = budget.cash - spending
        return budget, Plans(spending, consumption, savings, labour, fit(totals(savings) / held - 1))

    def step(flat):
        budget, planned = plans(flat)
        marginal = economy.beta * budget.returns * power(planned.consumption, -sigma)
        if economy.moves.ndim == 2:
            expected = np.tensordot(transition, economy.moves @ marginal, 1)
        else:
            expected = ((transition[..., None, None] * economy.moves)[:, :, None] @ marginal).sum(axis=1)
        growth = np.clip(planned.rule @ at_nodes, -0.5, 0.5)
        wanted = savers.at_positions(power(expected, -1 / sigma), NODES + np.log1p(growth) / width)
        spending = savers.consume(hours.spending(wanted, budget.pay, sigma), budget.cash, 1.0, grid)
        return np.concatenate([planned.labour.ravel(), spending.ravel()])

    return plans(savers.fixed_point(step, np.concatenate([labour.ravel(), guess.ravel()]), tolerance))[1]


def _simulate(masses, consumption, savings, moves, grid, centre, width, states, slots):
    K, C, total = np.empty(len(states)), np.empty(len(states)), np.zeros_like(masses)
    histograms = np.empty((slots.max() + 1, *masses.shape))
    for t, state in enumerate(states):
        if slots[t] >= 0:
            histograms[slots[t]] = masses
        total += masses
        K[t] = (masses @ grid).sum()
        between = node_weights(np.array([(np.log(K[t]) - centre) / width]))[0]
        C[t] = between @ (consumption[state].reshape(len(NODES), -1) @ masses.ravel())
        saved = (between @ savings[state].reshape(len(NODES), -1)).reshape(masses.shape)
        masses = advance(masses, saved, moves[state, states[min(t + 1, len(states) - 1)]], grid)
    return K, C, total.sum(axis=0) / len(states), histograms
