"""A bond economy in the manner of Krusell and Smith, with the market cleared in every simulated period.

Households see the shock and the price gap: the log price less its mean given that shock. For each next shock, they
forecast the next gap from this shock and this gap. The means and the rule are refitted at every step of the households'
problem, on the histograms of the last simulation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit

from tests.oracles import savers
from tests.oracles.primitives import Chain
from tests.oracles.savers import NODES, Hours, Unsolved, advance, node_weights, power

FIRST_PERSISTENCE = 0.8
FARTHEST = 30.0  # a gap, in units of the nodes' half-width


class Bonds(NamedTuple):
    """c + q b' = b + premium min(b, 0) + kept z income n, with mean b' equal to `supply`."""

    beta: float
    sigma: float
    supply: float
    limit: float
    top: float
    z: Chain
    income: np.ndarray
    moves: np.ndarray
    kept: object = 1.0  # a number, or one for each state of z, which is then a second shock
    premium: float = 0.0
    hours: Hours = Hours()
    shares: np.ndarray | None = None  # of the rows, if `moves` leaves them open

    @property
    def wages(self):
        return self.kept * self.z.values

    def grid(self, points):
        least_income = self.income.min() / 2 or 0.025
        return savers.wealth_grid(self.limit, self.top, least_income, points, kinked=self.premium > 0)

    def steady_budget(self, rate, grid):
        return savers.budget(self, grid, 1.0, 1 / rate, (self.z.stationary @ self.wages) * self.income[:, None])

    def budget(self, grid):
        """By (shock, 1, income, wealth), without the price."""
        return savers.budget(self, grid, 1.0, None, self.wages[:, None, None, None] * self.income[:, None])

    def growth_discount(self):
        """E (z' / z)^-sigma in each state: how the price would move if nobody could trade."""
        return self.z.transition @ self.wages**-self.sigma * self.wages**self.sigma


class Path(NamedTuple):
    q: np.ndarray
    masses: np.ndarray  # the mean over time, by wealth
    grid: np.ndarray
    forecast_error: float  # the mean gap in log q when the rule runs on its own forecasts
    trouble: str  # empty if the answer can be trusted
    along: Callable  # gives q along other states of z, from the steady state
    consumption: np.ndarray  # the policy
    nodes: np.ndarray  # the price, by (shock, node)


def steady_state(economy, grid, lowest_rate=0.5):
    return savers.steady_state(
        economy, grid, lambda rate: economy.steady_budget(rate, grid), lambda steady: economy.supply, lowest_rate
    )


def solve(economy, states, burn_in, points=400):
    """The equilibrium along these states of z, from the steady state. The rule is fitted after `burn_in`."""
    grid = economy.grid(points)
    steady = steady_state(economy, grid)
    # The nodes must span the gaps, but much wider ones stand for lasting prices at which debtors are ruined.
    with np.errstate(over="ignore", invalid="ignore"):
        try:
            return _iterate(economy, grid, steady, states, burn_in, widening=10)
        except Unsolved:
            return _iterate(economy, grid, steady, states, burn_in, widening=2)


def _iterate(economy, grid, steady, states, burn_in, widening, rounds=25):
    picks, weights = savers.spread_over_states(states[burn_in:-1])
    picks += burn_in
    kept = np.union1d(picks, picks + 1)
    slots = np.full(len(states), -1)
    slots[kept] = np.arange(len(kept))
    relevance = savers.relevance(economy.z.transition, states[picks], weights)

    width, log_q, change = 0.005, 0.0, 0.1
    spending, centre = _first_guess(economy, grid, steady, width)
    first = np.zeros(1, int)
    sample = Sample(steady.masses[None], first, first, states[:1], np.ones((len(centre), 1)))
    for _ in range(rounds):
        tolerance = np.clip(1e-3 * change, 2e-7, 1e-5)
        spending, savings, centre, rule = _households(economy, grid, centre, width, spending, sample, tolerance)
        gaps, masses, histograms = _simulate(steady.masses, savings, economy.moves, grid, economy.supply, states, slots)
        previous, log_q = log_q, centre[states] + width * gaps
        change, spread = np.abs(log_q - previous).mean(), log_q[burn_in:].std()
        if change < 2e-6 + 1e-3 * spread:
            break
        fitted = max(width * np.clip(1.3 * np.abs(gaps).max(), 0.2, widening), 1e-5)
        spending, width = savers.at_positions(spending, NODES * fitted / width), fitted
        sample = Sample(histograms, slots[picks], slots[picks + 1], states[picks], relevance)
    else:
        raise Unsolved(f"the path of the price still moves by {change:.1e}")
    if np.abs(gaps).max() > 2:
        raise Unsolved("the market clears far from the prices that households planned for")

    def along(others):
        unkept = np.full(len(others), -1)
        gaps = _simulate(steady.masses, savings, economy.moves, grid, economy.supply, others, unkept)[0]
        return {"q": np.exp(centre[others] + width * gaps)}

    forecasts, terms = [gaps[burn_in]], _shock_terms(economy, sample.states)
    for state, following in zip(states[burn_in:-1], states[burn_in + 1 :], strict=True):
        forecasts.append(rule[following, :-1] @ terms[state] + rule[following, -1] * forecasts[-1])
    error = width * np.abs(forecasts - gaps[burn_in:]).mean()
    trouble = "" if error < 5e-5 + 0.05 * spread else f"its forecast misses by {error:.1e}"
    consumption = economy.hours.consumption(spending, economy.budget(grid).pay, economy.sigma)
    nodes = np.exp(centre[:, None] + width * NODES)
    return Path(np.exp(log_q), masses, grid, error, trouble, along, consumption, nodes)


class Sample(NamedTuple):
    """Some periods of a simulation: the rows of `histograms` that they start and end with, and their shocks."""

    histograms: np.ndarray
    now: np.ndarray
    following: np.ndarray
    states: np.ndarray
    relevance: np.ndarray


def _first_guess(economy, grid, steady, width):
    """Some steps back in time in which the steady state's households clear the market exactly in each state."""
    cash, returns, _, pay = economy.budget(grid)
    sigma, hours = economy.sigma, economy.hours
    spending = steady.spending * economy.wages[:, None, None, None]
    log_q = np.full((len(cash), 1, 1, 1), -np.log(steady.gross_rate))

    def choose(log_q):
        wanted = hours.spending(at_par * np.exp(log_q / sigma), pay, sigma)
        return savers.consume(wanted, cash + np.zeros_like(wanted), np.exp(log_q), grid)

    for _ in range(25):
        marginal = returns * power(hours.consumption(spending, pay, sigma), -sigma)
        expected = np.tensordot(economy.z.transition, economy.moves @ marginal, 1)
        at_par = power(economy.beta * expected, -1 / sigma)
        for _ in range(10):
            tried = log_q + np.array([0, 1e-5])[:, None, None]
            held = ((cash - choose(tried)) / np.exp(tried) * steady.masses).sum(axis=(2, 3), keepdims=True)
            move = 1e-5 * (held[:, :1] - economy.supply) / np.maximum(held[:, :1] - held[:, 1:], 1e-12)
            log_q = log_q + np.clip(move, -0.1, 0.1)
            if np.abs(move).max() < 1e-3:
                break
        spending = choose(log_q)
    return choose(log_q + width * NODES[:, None, None]), log_q.ravel()


def _shock_terms(economy, visited):
    """A quadratic in log z for each state, flat beyond the states visited. With two shocks, each pair has its own."""
    if np.ndim(economy.kept):  # the pairs' mean prices are noisy, and smooth terms would pass that noise on
        return np.eye(len(economy.kept))
    logs = np.log(economy.z.values)
    logs = np.clip(logs, logs[visited].min(), logs[visited].max()) - logs[visited].mean()
    return np.vander(logs / (np.abs(logs).max() + 1e-9), 3, increasing=True)


def _households(economy, grid, centre, width, guess, sample, tolerance):
    """Spending, savings, the mean log price in each state, and the rule that those savings bear out."""
    transition, sigma, hours, count = economy.z.transition, economy.sigma, economy.hours, len(centre)
    cash, returns, _, pay = economy.budget(grid)
    cash = cash + np.zeros_like(guess)
    means, terms = savers.averager(sample.histograms, grid), _shock_terms(economy, sample.states)
    mean_cash, shares = means(cash), sample.relevance / sample.relevance.sum(axis=1, keepdims=True)

    def prices(centre):
        return np.exp(centre[:, None] + width * NODES)

    def fit(spending, centre):
        """Each state's mean gap, and the rule from a gap measured from that mean to the next gap."""
        excess = (mean_cash - means(spending)) / prices(centre) - economy.supply
        gaps = _clearing_gaps(excess.reshape(-1, len(NODES))).reshape(-1, count)
        following = gaps[sample.following].T
        drift = (shares * following).sum(axis=1)
        regressors = np.c_[terms[sample.states], gaps[sample.now, sample.states] - drift[sample.states]]
        rule = np.einsum("zph,zh->zp", savers.projector(regressors, sample.relevance), following)
        if len(gaps) == 1:  # the steady state's histogram alone says nothing of how long a gap lasts
            rule[:, -1] = FIRST_PERSISTENCE
        return drift, rule

    def step(flat):
        spending, centre = flat[count:].reshape(cash.shape), np.log(flat[:count])
        drift, rule = fit(spending, centre)
        forecasts = (terms @ rule[:, :-1].T)[:, None] + NODES[:, None] * np.clip(rule[:, -1], -1, 1)
        between = node_weights(np.clip(forecasts, -4, 4).ravel()).reshape(*forecasts.shape, -1)
        chances = (transition[:, None, :, None] * between).reshape(count * len(NODES), -1)
        consumption = hours.consumption(spending, pay, sigma)
        marginal = (economy.moves @ (returns * power(consumption, -sigma))).reshape(len(chances), -1)
        expected = np.maximum(chances @ marginal, 1e-3 * marginal).reshape(cash.shape)
        centre = centre + width * drift
        price = prices(centre)[..., None, None]
        wanted = hours.spending(power(economy.beta / price * expected, -1 / sigma), pay, sigma)
        return np.concatenate([np.exp(centre), savers.consume(wanted, cash, price, grid).ravel()])

    found = savers.fixed_point(step, np.r_[np.exp(centre), guess.ravel()], tolerance)
    spending, centre = found[count:].reshape(cash.shape), np.log(found[:count])
    return spending, (cash - spending) / prices(centre)[..., None, None], centre, fit(spending, centre)[1]


@njit(cache=True, error_model="numpy")
def _clearing_gaps(excess):
    """Where each row of excess demands at `NODES` crosses zero, by Newton steps with the slope between the ends."""
    gaps, slopes = np.zeros(len(excess)), (excess[:, -1] - excess[:, 0]) / 2
    for _ in range(30):
        between, largest = node_weights(gaps), 0.0
        for row in range(len(excess)):
            value = 0.0
            for node in range(len(NODES)):
                value += between[row, node] * excess[row, node]
            gap = min(max(gaps[row] + value / abs(slopes[row]), -FARTHEST), FARTHEST)
            largest, gaps[row] = max(largest, abs(gap - gaps[row])), gap
        if largest < 1e-7:
            break
    return gaps


def _simulate(masses, savings, moves, grid, supply, states, slots):
    gaps, total = np.empty(len(states)), np.zeros_like(masses)
    histograms = np.empty((slots.max() + 1, *masses.shape))
    for t, state in enumerate(states):
        if slots[t] >= 0:
            histograms[slots[t]] = masses
        total += masses
        by_node = savings[state].reshape(len(NODES), -1)
        gap = _clearing_gaps((by_node @ masses.ravel() - supply).reshape(1, -1))
        gaps[t] = gap[0]
        masses = advance(masses, (node_weights(gap)[0] @ by_node).reshape(masses.shape), moves, grid)
    return gaps, total.sum(axis=0) / len(states), histograms
