"""Random economies from the ranges that papers use. A seed and an index always give the same one."""

from typing import NamedTuple

import numpy as np

from srlcore.economies import Huggett, KrusellSmith, MarkovChain, rouwenhorst
from tests.oracles import bond_by_forecast, capital_by_forecast, savers
from tests.oracles.primitives import Chain

# Economies of one class and shape share a compiled program, so there are few shapes.
INCOME_POINTS, Z_POINTS, SKEWED_Z_POINTS = (3, 7), (2, 5, 15, 50), (2, 5)
LARGEST_Z_SD = 0.08
LOWEST_YEARLY_RATE = -0.05
MOST_SUPPLY = 4.0  # of bonds, in years of income
ROUGH_POINTS, ROUGH_TOP = 150, 1e5  # the grid on which a draw's bond supply and wealth_max are chosen


def slumps(economy):
    """An AR(1) in normal times, and one low state in which the economy spends `slump_share` of its time."""
    normal = rouwenhorst(economy.z_rho, economy.z_sd, economy.z_points - 1)
    entry = economy.slump_exit * economy.slump_share / (1 - economy.slump_share)
    rows = [[1 - economy.slump_exit, *economy.slump_exit * normal.stationary]]
    rows += [[entry, *(1 - entry) * row] for row in normal.transition]
    return {"z": MarkovChain.from_rows([normal.values[0] - economy.slump_depth, *normal.values], rows).exp()}


class SkewedKrusellSmith(KrusellSmith):
    slump_share: float = 0.05
    slump_exit: float = 0.25
    slump_depth: float = 0.2

    def shocks(self):
        return slumps(self)


class SkewedHuggett(Huggett):
    slump_share: float = 0.05
    slump_exit: float = 0.25
    slump_depth: float = 0.2

    def shocks(self):
        return slumps(self)


class Shape(NamedTuple):
    production: bool
    skewed: bool
    income_points: int
    z_points: int


class Draw(NamedTuple):
    economy: object
    description: str
    periods_a_year: int


def shape(seed, index):
    """What a draw's compiled program depends on. Unlike the draw, it costs nothing to find."""
    rng = np.random.default_rng([seed, index, 0])
    production, skewed = rng.random() < 0.6, rng.random() < 0.25
    z_points = rng.choice(SKEWED_Z_POINTS if skewed else Z_POINTS)
    return Shape(production, skewed, int(rng.choice(INCOME_POINTS)), int(z_points))


def draw(seed, index):
    form, rng = shape(seed, index), np.random.default_rng([seed, index, 1])
    periods = int(rng.choice([1, 4]))
    numbers = {
        "beta": rng.uniform(0.92, 0.98) ** (1 / periods),
        "sigma": 1.0 if rng.random() < 0.15 else rng.uniform(1, 6),
        "income_rho": 1 - _log_uniform(rng, 0.005, 0.5 / periods),
        "income_sd": rng.uniform(0.1, 1),
        "z_rho": rng.uniform(0.5, 0.95) ** (1 / periods),
        "z_sd": _log_uniform(rng, 0.005, LARGEST_Z_SD),
    }
    if form.skewed:
        numbers |= _slump(rng, form.z_points, periods, numbers["z_sd"])
    if form.production:
        numbers |= {"alpha": rng.uniform(0.3, 0.4), "delta": rng.uniform(0.05, 0.12) / periods}
        kind, unset = SkewedKrusellSmith if form.skewed else KrusellSmith, {}
    else:
        kind, unset = SkewedHuggett if form.skewed else Huggett, {"bond_supply": 1.0}
    numbers = {key: _rounded(value, 4) for key, value in numbers.items()}
    points = {"income_points": form.income_points, "z_points": form.z_points}
    looseness = 0.0 if rng.random() < 0.4 else rng.uniform(0.05, 0.7)
    while True:
        economy = kind(**numbers | points | unset | {"borrowing_limit": 0.0, "wealth_max": ROUGH_TOP})
        numbers["borrowing_limit"] = _rounded(0 - looseness * _natural_debt(economy), 3)
        given = primitives(economy.replace(**numbers))
        grid = given.grid(ROUGH_POINTS)
        if form.production:
            steady = capital_by_forecast.steady_state(given, grid)
            break
        if market := _bond_market(rng, given, grid, periods):
            numbers["bond_supply"], steady = market
            break
        numbers["income_sd"] = _rounded(0.8 * numbers["income_sd"], 4)
    numbers["wealth_max"] = _generous_top(steady.masses, grid, given.z)
    listed = " ".join(f"{key}={value:g}" for key, value in (numbers | points).items())
    return Draw(
        economy.replace(**numbers), f"{kind.name}, {'annual' if periods == 1 else 'quarterly'}: {listed}", periods
    )


def primitives(economy):
    """The plain numbers and chains that an oracle takes. Its grid reaches twice as far as the economy's."""
    z, income = economy.shock_chains["z"], economy.income_chain
    shared = {
        "beta": economy.beta,
        "sigma": economy.sigma,
        "limit": economy.borrowing_limit,
        "top": 2 * economy.wealth_max,
        "z": Chain(np.array(z.values), np.array(z.transition)),
        "income": np.array(income.values),
        "moves": np.array(income.transition),
    }
    if isinstance(economy, KrusellSmith):
        return capital_by_forecast.Production(alpha=economy.alpha, delta=economy.delta, **shared)
    return bond_by_forecast.Bonds(supply=economy.bond_supply, **shared)


def _slump(rng, points, periods, normal_sd):
    """Recessions rarer than booms on two states, and disasters on more. Both shrink if log z would vary too much."""
    share, depth = (
        (rng.uniform(0.1, 0.3), rng.uniform(0.02, 0.2)) if points == 2 else rng.uniform([0.02, 0.1], [0.08, 0.35])
    )
    normal_sd = 0.0 if points == 2 else normal_sd / 2
    fall = depth + normal_sd * np.sqrt(points - 2)
    scale = min(1.0, LARGEST_Z_SD / np.sqrt((1 - share) * (normal_sd**2 + share * fall**2)))
    leave = 1 / (rng.uniform(1.5, 5) * periods)
    return {"z_sd": scale * normal_sd, "slump_share": share, "slump_exit": leave, "slump_depth": scale * depth}


def _natural_debt(economy):
    """The debt whose interest the poorest can pay in every aggregate state, at roughly that state's highest rate."""
    given, patient = primitives(economy), 1 / economy.beta - 1
    if isinstance(economy, KrusellSmith):
        complete = (economy.alpha / (patient + economy.delta)) ** (1 / (1 - economy.alpha))
        rate, wage = given.prices(given.z.values, complete * np.exp(-2 * log_sd(given.z)))
        return given.income.min() * np.min(wage / np.maximum(rate - 1, patient))
    interest = 1 - economy.beta * np.minimum(given.growth_discount(), 1)
    return given.income.min() * np.min(given.z.values / interest)


def _bond_market(rng, given, grid, periods):
    """A supply at which the rate is sane, and its steady state. None if income is too risky for any usual supply."""
    yearly_income = periods * Chain(given.income, given.moves).stationary @ given.income
    rate = (1 + LOWEST_YEARLY_RATE) ** (1 / periods)
    steady = savers.steady_at(rate, given.steady_budget(rate, grid), given.beta, given.sigma, given.moves, grid)
    least = steady.masses.sum(axis=0) @ grid / yearly_income
    if 1.1 * least > MOST_SUPPLY:
        return None
    years = 0.0 if least < 0 and rng.random() < 0.8 else _log_uniform(rng, max(1.1 * least, 0.1), MOST_SUPPLY)
    supply = _rounded(years * yearly_income, 3)
    return supply, bond_by_forecast.steady_state(given._replace(supply=supply), grid, rate)


def _generous_top(masses, grid, z):
    """Well above the richest millionth of the steady state, and the more so the larger the aggregate shocks."""
    richest = grid[np.searchsorted(masses.sum(axis=0).cumsum(), 1 - 1e-6)]
    mean = masses.sum(axis=0) @ grid
    return _rounded(max(1.5 * richest * np.exp(5 * log_sd(z)), 5 * mean, 10.0), 2)


def log_sd(chain):
    return float(np.sqrt(Chain(np.log(chain.values), np.asarray(chain.transition)).variance))


def _log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _rounded(value, digits):
    """So that the description gives the economy exactly."""
    return float(f"{value:.{digits}g}")
