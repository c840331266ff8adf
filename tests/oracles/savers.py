"""Households on a fine wealth grid, and their steady state: what the two forecasting oracles share.

A policy is spending on (shock, node, income, wealth). The nodes span one further aggregate state, scaled to [-1, 1].
Households who choose their hours sell all their time and buy some back, so their spending includes that leisure.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import optimize, sparse, special
from scipy.sparse.linalg import spsolve

from tests.oracles.primitives import Chain

NODES = -np.cos(np.linspace(0, np.pi, 5))
_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
LEAST_CONSUMPTION = 1e-8
# For `power`: log2((1 + x) / (1 - x)) / x in powers of x^2, and 2^x, from the highest term down.
_LOG_SERIES = tuple(2 / np.log(2) / odd for odd in range(15, 0, -2))
_EXP_SERIES = tuple(np.log(2) ** degree / special.factorial(degree) for degree in range(11, -1, -1))
_ROOT_HALF_BITS = np.sqrt(0.5).view(np.int64)


class Unsolved(RuntimeError):
    """An oracle has no answer, for the reason given."""


class Hours(NamedTuple):
    """Utility adds `reservation` H crra(1 - n / H, `curvature`), where H is the endowment. By default n is one."""

    endowment: float = 1.0
    curvature: float = 2.0  # above one
    reservation: float = 0.0  # the pay, in utility, below which nobody works

    def spending(self, consumption, pay, sigma):
        if not self.reservation:
            return consumption
        leisure = self._scale(pay) * power(consumption, sigma / self.curvature)
        return consumption + np.minimum(leisure, pay * self.endowment)

    def consumption(self, spending, pay, sigma):
        """The inverse of `spending`, by Newton's steps from above."""
        if not self.reservation:
            return spending
        scale, exponent = self._scale(pay), sigma / self.curvature
        working = np.minimum(spending, power(spending / np.maximum(scale, 1e-30), 1 / exponent))
        for _ in range(4):
            leisure = scale * power(working, exponent)
            working *= (spending + (exponent - 1) * leisure) / (working + exponent * leisure)
        return np.maximum(working, spending - pay * self.endowment)

    def earnings(self, spending, consumption, pay):
        return pay * self.endowment - (spending - consumption)

    def _scale(self, pay):
        return self.endowment * self.reservation ** (1 / self.curvature) * pay ** (1 - 1 / self.curvature)


class Budget(NamedTuple):
    """spending + price * savings = cash. Each field broadcasts to a policy."""

    cash: np.ndarray
    returns: np.ndarray  # what a further unit of wealth adds to cash
    price: object
    pay: np.ndarray  # for an hour


class Steady(NamedTuple):
    gross_rate: float
    spending: np.ndarray
    masses: np.ndarray
    earnings: float


def budget(economy, grid, gross_rate, price, pay):
    returns = gross_rate + economy.premium * (grid < 0)
    return Budget(returns * grid + pay * economy.hours.endowment, returns, price, pay)


def wealth_grid(limit, top, least_income, points, kinked=False):
    """Even steps near the limit, on the scale of the lowest income, and proportional steps far above it.

    A kink at zero has a point on each side, a hair apart, so that those who stay at the kink are found exactly.
    """
    if kinked:
        debts = limit * (1 + np.cos(np.linspace(0, np.pi, points // 3))) / 2
        return np.r_[debts[:-1], -1e-9, wealth_grid(0.0, top, least_income, points)]
    return limit + least_income * np.expm1(np.linspace(0, np.log1p((top - limit) / least_income), points))


@njit(cache=True, fastmath=True, error_model="numpy")
def power(bases, exponent):
    """Of positive numbers, to about 13 digits. Series vectorise where the C library's pow does not."""
    bits, powers = bases.ravel().view(np.int64), np.empty(bases.size)
    for cell in range(len(bits)):
        twos = (bits[cell] - _ROOT_HALF_BITS) >> 52
        rest = np.int64(bits[cell] - (twos << 52)).view(np.float64)
        ratio, series = (rest - 1) / (rest + 1), 0.0
        for coefficient in _LOG_SERIES:
            series = series * (ratio * ratio) + coefficient
        powers[cell] = exponent * (np.int32(twos) + ratio * series)
    for cell in range(len(bits)):
        whole, series = np.rint(powers[cell]), 0.0
        for coefficient in _EXP_SERIES:
            series = series * (powers[cell] - whole) + coefficient
        powers[cell] = series * np.int64((np.int32(whole) + 1023) << 52).view(np.float64)
    return powers.reshape(bases.shape)


@njit(cache=True)
def node_weights(positions):
    """Weights on `NODES` for each position: a polynomial between them, and beyond them the slope from end to end.

    The polynomial's own tangent would magnify any wiggle, such as where hours reach zero, until the policy diverged.
    """
    weights = np.zeros((len(positions), len(NODES)))
    for row, position in enumerate(positions):
        inside = min(max(position, -1.0), 1.0)
        term = 1.0
        for degree in range(len(NODES)):
            for node in range(len(NODES)):
                weights[row, node] += term * _TO_POWERS[degree, node]
            term *= inside
        weights[row, 0] -= (position - inside) / 2
        weights[row, -1] += (position - inside) / 2
    return weights


def at_positions(policy, positions):
    """The policy moved from `NODES` to these positions, which may differ by shock."""
    weights = node_weights(positions.ravel()).reshape(*positions.shape, -1)
    moved = weights @ policy.reshape(*policy.shape[:2], -1)
    return np.maximum(moved, LEAST_CONSUMPTION).reshape(policy.shape)


@njit(cache=True, fastmath=True, error_model="numpy")
def _consume(wanted, cash, price, grid):
    consumption = np.empty_like(cash)
    for row in range(len(cash)):
        below, cost = 0, price[row]
        for cell in range(len(grid)):
            held = cash[row, cell]
            while below < len(grid) - 2 and wanted[row, below + 1] + cost * grid[below + 1] < held:
                below += 1
            rise = wanted[row, below + 1] - wanted[row, below]
            past = held - wanted[row, below] - cost * grid[below]
            free = wanted[row, below] + rise * past / (rise + cost * (grid[below + 1] - grid[below]))
            consumption[row, cell] = max(free if past > 0 else held - cost * grid[0], LEAST_CONSUMPTION)
    return consumption


def consume(wanted, cash, price, grid):
    """The endogenous-grid step: those who save `grid` want this consumption, so what do those with `cash` take?"""
    prices = np.broadcast_to(price, (*cash.shape[:-1], 1)).flatten()
    return _consume(wanted.reshape(-1, len(grid)), cash.reshape(-1, len(grid)), prices, grid).reshape(cash.shape)


@njit(cache=True, fastmath=True, error_model="numpy")
def _split(masses, savings, grid):
    saved = np.zeros(masses.shape)
    for row in range(len(masses)):
        below = 0
        for cell in range(len(grid)):
            if masses[row, cell] < 1e-40:  # these would become subnormal numbers, which are slow
                continue
            target = min(max(savings[row, cell], grid[0]), grid[-1])
            while below < len(grid) - 2 and grid[below + 1] < target:
                below += 1
            while grid[below] > target:
                below -= 1
            upper = masses[row, cell] * (target - grid[below]) / (grid[below + 1] - grid[below])
            saved[row, below] += masses[row, cell] - upper
            saved[row, below + 1] += upper
    return saved


def advance(masses, savings, moves, grid):
    """Next period's histogram. Each cell's mass is split between the two points around its savings."""
    return moves.T @ _split(masses, savings, grid)


def fixed_point(step, start, tolerance, stride=8, memory=8, rounds=150):
    """The positive vector that `step` keeps, by Anderson's mixing of the logs after every `stride` steps."""
    logs, results, residuals = np.log(start), [], []
    for _ in range(rounds):
        value = np.exp(logs)
        for _ in range(stride):
            value = step(value)
        result = np.log(value)
        residual = result - logs
        if not np.isfinite(residual).all():
            raise Unsolved("the households' policy is not finite")
        if np.abs(residual).max() < tolerance * stride:
            return value
        if residuals and residual @ residual > 2 * residuals[-1] @ residuals[-1]:
            results, residuals = [], []
        results, residuals = [*results[-memory:], result], [*residuals[-memory:], residual]
        products = np.array([[one @ other for other in residuals] for one in residuals])
        mix = np.linalg.solve(products + 1e-10 * np.diag(products.diagonal()), np.ones(len(products)))
        mixed = sum(share * each for share, each in zip(mix / mix.sum(), results, strict=True))
        logs = result + (mixed - result) / max(1.0, np.abs(mixed - result).max() / 0.2)
    raise Unsolved("the households' policy has not converged")


def long_run_masses(savings, moves, shares, grid):
    rows, points = savings.shape
    target = np.clip(savings, grid[0], grid[-1]).T.ravel()
    above = np.clip(np.searchsorted(grid, target), 1, points - 1)
    upper = (target - grid[above - 1]) / np.diff(grid)[above - 1]
    # Ordering cells by wealth first keeps the system banded.
    cells = np.arange(savings.size)
    landing = above * rows + cells % rows
    entries = np.r_[upper, 1 - upper], (np.r_[landing, landing - rows], np.r_[cells, cells])
    step = sparse.kron(sparse.eye_array(points), moves.T) @ sparse.csc_array(entries, (cells.size, cells.size))
    # A vanishing inflow at the limit makes the system regular, and sets the shares of rows that never mix.
    system = ((1 + 1e-11) * sparse.eye_array(cells.size) - step).tocsc()
    inflow = np.pad(shares, (0, cells.size - rows))
    masses = np.maximum(spsolve(system, inflow, permc_spec="NATURAL"), 0)
    return (masses / masses.sum()).reshape(points, rows).T.copy()


def steady_at(economy, grid, budget, gross_rate, guess=None):
    cash, returns, price, pay = budget
    beta, sigma, hours, moves = economy.beta, economy.sigma, economy.hours, economy.moves

    def step(flat):
        consumption = hours.consumption(flat.reshape(cash.shape), pay, sigma)
        expected = moves @ (returns * power(consumption, -sigma))
        wanted = power(beta / price * expected, -1 / sigma)
        return consume(hours.spending(wanted, pay, sigma), cash, price, grid).ravel()

    if guess is None:
        guess = np.maximum(cash[:, :1] - price * grid[0], 1e-3) + (1 - beta) * (grid - grid[0])
    spending = fixed_point(step, guess.ravel(), 1e-8, rounds=1000).reshape(cash.shape)
    shares = Chain(economy.income, moves).stationary if economy.shares is None else economy.shares
    masses = long_run_masses((cash - spending) / price, moves, shares, grid)
    earnings = hours.earnings(spending, hours.consumption(spending, pay, sigma), pay)
    return Steady(gross_rate, spending, masses, np.sum(masses * earnings))


def steady_state(economy, grid, budget_at, supply_at, lowest_rate):
    """The steady state at the gross rate above `lowest_rate` at which households hold the supply."""
    beta = economy.beta
    tried = {}

    # Saving explodes as beta times the rate nears one, so the search runs over the log of its distance from one.
    def excess(log_distance):
        if log_distance not in tried:
            rate = (1 - np.exp(log_distance)) / beta
            guess = tried[min(tried, key=lambda old: abs(old - log_distance))].spending if tried else None
            tried[log_distance] = steady_at(economy, grid, budget_at(rate), rate, guess)
        found = tried[log_distance]
        held = found.masses.sum(axis=0) @ grid
        return np.log((held - grid[0]) / (supply_at(found) - grid[0]) + 1e-6)

    farthest = np.log(1 - beta * lowest_rate)
    near = min(np.log(0.3 * (1 - beta)), farthest)
    direction = np.sign(excess(near))
    while np.sign(excess(far := min(near + direction, farthest))) == direction:
        if far == near or far < -16:
            raise Unsolved("no steady state")
        near = far
    root = optimize.brentq(excess, near, far, xtol=1e-4)
    excess(root)
    return tried[root]


def spread_over_states(states, count=300):
    """About `count` periods, shared evenly between the states visited, and how many periods each stands for."""
    visits = [np.flatnonzero(states == state) for state in np.unique(states)]
    picks = [each[:: max(1, len(each) * len(visits) // count)] for each in visits]
    weights = [np.full(len(some), len(each) / len(some)) for each, some in zip(visits, picks, strict=True)]
    return np.concatenate(picks), np.concatenate(weights)


def averager(histograms, grid, rank=30):
    """A function from a policy to its mean under each histogram, as (histogram, shock, node).

    The histograms of one simulation are nearly combinations of a few, which makes this cheap enough for every step.
    """
    flat = histograms.reshape(len(histograms), -1)
    tails = (histograms[..., ::-1].cumsum(axis=-1) * np.gradient(grid)[::-1]).reshape(flat.shape)
    loadings = np.linalg.eigh(tails @ tails.T)[1][:, -rank:]
    factors = loadings.T @ flat

    def means(policy):
        return (loadings @ (factors @ policy.reshape(-1, flat.shape[1]).T)).reshape(-1, *policy.shape[:2])

    return means


def relevance(transition, previous, weights):
    """How much each sampled histogram counts in each shock's regression, as (shock, histogram).

    A histogram counts by the chance that this shock meets it. A little of every one steadies the rare shocks' fits.
    """
    chances = transition[previous].T * weights
    return (chances + 1e-3 * weights / len(transition)) / weights.sum()


def projector(regressors, weights):
    """For each shock, the matrix from the outcomes to their weighted least-squares coefficients."""
    weighted = regressors.T * (weights / weights.sum(axis=1, keepdims=True))[:, None]
    return np.linalg.solve(weighted @ regressors + 1e-10 * np.eye(regressors.shape[1]), weighted)
