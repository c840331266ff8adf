"""A bond economy in the manner of Krusell and Smith, with the market cleared in every simulated period.

Households see the shock and the price gap: the log price less its mean given that shock. For each next shock, they
forecast the next gap from this shock and this gap. The means and the rule are refitted at every step of the households'
problem, on the histograms of the last simulation.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from tests.oracles import savers
from tests.oracles.primitives import Chain
from tests.oracles.savers import NODES, Unsolved, advance, node_weights, power

FIRST_PERSISTENCE = 0.8
FARTHEST = 30.0  # a gap, in units of the nodes' half-width


class Bonds(NamedTuple):
    """c + q b' = b + z income, with mean b' equal to `supply`."""

    beta: float
    sigma: float
    supply: float
    limit: float
    top: float
    z: Chain
    income: np.ndarray
    moves: np.ndarray

    def grid(self, points):
        return savers.wealth_grid(self.limit, self.top, self.income.min() / 2, points)

    def steady_budget(self, rate, grid):
        return grid + (self.z.stationary @ self.z.values) * self.income[:, None], 1 / rate

    def growth_discount(self):
        """E (z' / z)^-sigma in each state: how the price would move if nobody could trade."""
        return self.z.transition @ self.z.values**-self.sigma * self.z.values**self.sigma


class Path(NamedTuple):
    q: np.ndarray
    masses: np.ndarray  # the mean over time, by wealth
    grid: np.ndarray
    forecast_error: float  # the mean gap in log q when the rule runs on its own forecasts
    trouble: str  # empty if the answer can be trusted


def steady_state(economy, grid, lowest_rate=0.5):
    households = economy.beta, economy.sigma, economy.moves, grid
    return savers.steady_state(
        lambda rate: economy.steady_budget(rate, grid), lambda rate: economy.supply, *households, lowest_rate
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
    consumption, centre = _first_guess(economy, grid, steady, width)
    first = np.zeros(1, int)
    sample = Sample(steady.masses[None], first, first, states[:1], np.ones((len(centre), 1)))
    for _ in range(rounds):
        tolerance = np.clip(1e-3 * change, 2e-7, 1e-5)
        consumption, savings, centre, rule = _households(economy, grid, centre, width, consumption, sample, tolerance)
        gaps, masses, histograms = _simulate(steady.masses, savings, economy.moves, grid, economy.supply, states, slots)
        previous, log_q = log_q, centre[states] + width * gaps
        change, spread = np.abs(log_q - previous).mean(), log_q[burn_in:].std()
        if change < 2e-6 + 1e-3 * spread:
            break
        fitted = max(width * np.clip(1.3 * np.abs(gaps).max(), 0.2, widening), 1e-5)
        consumption, width = savers.at_positions(consumption, NODES * fitted / width), fitted
        sample = Sample(histograms, slots[picks], slots[picks + 1], states[picks], relevance)
    else:
        return Path(np.exp(log_q), masses, grid, np.nan, f"the path of the price still moves by {change:.1e}")
    if np.abs(gaps).max() > 2:
        raise Unsolved("the market clears far from the prices that households planned for")

    forecasts, terms = [gaps[burn_in]], _shock_terms(economy, sample.states)
    for state, following in zip(states[burn_in:-1], states[burn_in + 1 :], strict=True):
        forecasts.append(rule[following, :-1] @ terms[state] + rule[following, -1] * forecasts[-1])
    error = width * np.abs(forecasts - gaps[burn_in:]).mean()
    trouble = "" if error < 5e-5 + 0.05 * spread else f"its forecast misses by {error:.1e}"
    return Path(np.exp(log_q), masses, grid, error, trouble)


class Sample(NamedTuple):
    """Some periods of a simulation: the rows of `histograms` that they start and end with, and their shocks."""

    histograms: np.ndarray
    now: np.ndarray
    following: np.ndarray
    states: np.ndarray
    relevance: np.ndarray


def _first_guess(economy, grid, steady, width):
    """Some steps back in time in which the steady state's households clear the market exactly in each state."""
    cash = grid + economy.z.values[:, None, None, None] * economy.income[:, None]
    consumption = steady.consumption * economy.z.values[:, None, None, None]
    log_q = np.full((len(cash), 1, 1, 1), -np.log(steady.gross_rate))

    def choose(log_q):
        wanted = at_par * np.exp(log_q / economy.sigma)
        return savers.consume(wanted, cash + np.zeros_like(wanted), np.exp(log_q), grid)

    for _ in range(25):
        expected = np.tensordot(economy.z.transition, economy.moves @ power(consumption, -economy.sigma), 1)
        at_par = power(economy.beta * expected, -1 / economy.sigma)
        for _ in range(10):
            tried = log_q + np.array([0, 1e-5])[:, None, None]
            held = ((cash - choose(tried)) / np.exp(tried) * steady.masses).sum(axis=(2, 3), keepdims=True)
            move = 1e-5 * (held[:, :1] - economy.supply) / np.maximum(held[:, :1] - held[:, 1:], 1e-12)
            log_q = log_q + np.clip(move, -0.1, 0.1)
            if np.abs(move).max() < 1e-3:
                break
        consumption = choose(log_q)
    return choose(log_q + width * NODES[:, None, None]), log_q.ravel()


def _shock_terms(economy, visited):
    """A quadratic in log z for each state, flat beyond the states visited."""
    logs = np.log(economy.z.values)
    logs = np.clip(logs, logs[visited].min(), logs[visited].max()) - logs[visited].mean()
    return np.vander(logs / (np.abs(logs).max() + 1e-9), 3, increasing=True)


def _households(economy, grid, centre, width, guess, sample, tolerance):
    """Consumption, savings, the mean log price in each state, and the rule that those savings bear out."""
    transition, sigma, count = economy.z.transition, economy.sigma, len(centre)
    cash = grid + economy.z.values[:, None, None, None] * economy.income[:, None] + np.zeros_like(guess)
    means, terms = savers.averager(sample.histograms, grid), _shock_terms(economy, sample.states)
    mean_cash, shares = means(cash), sample.relevance / sample.relevance.sum(axis=1, keepdims=True)

    def prices(centre):
        return np.exp(centre[:, None] + width * NODES)

    def fit(consumption, centre):
        """Each state's mean gap, and the rule from a gap measured from that mean to the next gap."""
        excess = (mean_cash - means(consumption)) / prices(centre) - economy.supply
        gaps = _clearing_gaps(excess.reshape(-1, len(NODES))).reshape(-1, count)
        following = gaps[sample.following].T
        drift = (shares * following).sum(axis=1)
        regressors = np.c_[terms[sample.states], gaps[sample.now, sample.states] - drift[sample.states]]
        rule = np.einsum("zph,zh->zp", savers.projector(regressors, sample.relevance), following)
        if len(gaps) == 1:  # the steady state's histogram alone says nothing of how long a gap lasts
            rule[:, -1] = FIRST_PERSISTENCE
        return drift, rule

    def step(flat):
        consumption, centre = flat[count:].reshape(cash.shape), np.log(flat[:count])
        drift, rule = fit(consumption, centre)
        forecasts = (terms @ rule[:, :-1].T)[:, None] + NODES[:, None] * np.clip(rule[:, -1], -1, 1)
        between = node_weights(np.clip(forecasts, -4, 4).ravel()).reshape(*forecasts.shape, -1)
        chances = (transition[:, None, :, None] * between).reshape(count * len(NODES), -1)
        marginal = (economy.moves @ power(consumption, -sigma)).reshape(len(chances), -1)
        expected = np.maximum(chances @ marginal, 1e-3 * marginal).reshape(cash.shape)
        centre = centre + width * drift
        price = prices(centre)[..., None, None]
        wanted = power(economy.beta / price * expected, -1 / sigma)
        return np.concatenate([np.exp(centre), savers.consume(wanted, cash, price, grid).ravel()])

    found = savers.fixed_point(step, np.r_[np.exp(centre), guess.ravel()], tolerance)
    consumption, centre = found[count:].reshape(cash.shape), np.log(found[:count])
    return consumption, (cash - consumption) / prices(centre)[..., None, None], centre, fit(consumption, centre)[1]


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
