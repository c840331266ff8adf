"""Random economies from the ranges that papers use. A seed and an index always give the same one.

A draw sets only the economics. The grid, the kind of chain and what households observe are left to their defaults.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from srlcore.economies import Huggett, KrusellSmith
from tests.accuracy import variants
from tests.oracles import bond_by_forecast, capital_by_forecast, savers
from tests.oracles.primitives import Chain, joint

# Economies of one class and shape share a compiled program, so there are few shapes: the points of income, z and g.
BUILT_IN_POINTS = (3, 5, 0), (7, 15, 0), (3, 50, 0)
VARIED_POINTS = (7, 5, 0), (3, 2, 0), (5, 5, 3)
KINDS = {  # with their chances
    KrusellSmith: 0.14,
    Huggett: 0.09,
    variants.VariedKrusellSmith: 0.29,
    variants.VariedHuggett: 0.2,
    variants.KrusellSmithWithHours: 0.14,
    variants.HuggettWithHours: 0.14,
}
LARGEST_Z_SD = 0.08
TINY_SDS = 1e-5, 1e-3
LOWEST_YEARLY_RATE = -0.05
MOST_SUPPLY = 4.0  # of bonds, in years of income
LEAST_DEBT = 0.02  # in years of income: with less, bonds in zero supply hardly trade, and have no clear price
ROUGH_POINTS, ROUGH_TOP = 150, 1e5  # the grid on which a draw's bond supply and the top of its oracle's grid are chosen


class Shape(NamedTuple):
    kind: type
    income_points: int
    z_points: int
    g_points: int


class Draw(NamedTuple):
    kind: type
    numbers: dict
    features: list[str]
    periods_a_year: int
    top: float  # of the oracle's grid

    @property
    def description(self):
        return f"{self.kind.__name__}({', '.join(f'{key}={value:g}' for key, value in self.numbers.items())})"


def shape(seed, index):
    """What a draw's compiled program depends on. Unlike the draw, it costs nothing to find."""
    rng = np.random.default_rng([seed, index, 0])
    kind = list(KINDS)[rng.choice(len(KINDS), p=list(KINDS.values()))]
    points = VARIED_POINTS if issubclass(kind, variants.Variant) else BUILT_IN_POINTS
    return Shape(kind, *points[rng.integers(len(points))])


def draw(seed, index):
    form, rng = shape(seed, index), np.random.default_rng([seed, index, 1])
    periods = int(rng.choice([1, 4]))
    features = _features(rng, form)
    reals = _parameters(rng, form, features, periods)
    numbers = {key: _rounded(value, 4) for key, value in reals.items()}
    numbers |= {key: points for key, points in form._asdict().items() if key != "kind" and points}
    can_borrow = "kink" in features or ("zero income" not in features and rng.random() < 0.6)
    looseness = rng.uniform(0.05, 0.7) if can_borrow else 0.0
    if "hours" in features:  # wages may then be lower than `_natural_debt` takes them to be
        looseness *= 0.7
    while True:
        if "hours" in features:
            numbers["reservation"] = _rounded(_reservation(numbers), 4)
        numbers["borrowing_limit"] = _rounded(0 - looseness * _natural_debt(_rough(form.kind, numbers)), 3)
        given = _rough(form.kind, numbers)
        grid = given.grid(ROUGH_POINTS)
        if issubclass(form.kind, KrusellSmith):
            steady = capital_by_forecast.steady_state(given, grid)
            break
        if market := _bond_market(rng, given, grid, periods):
            numbers["bond_supply"], steady = market
            break
        numbers["income_sd"] = _rounded(0.8 * numbers["income_sd"], 4)
        if "low_fall" in numbers:  # that state's risk does not shrink with income_sd
            numbers["sigma"] = _rounded(numbers["sigma"] ** 0.8, 4)
    return Draw(form.kind, numbers, features, periods, 2 * _generous_top(steady.masses, grid, given))


def primitives(economy, top=None):
    """The plain numbers and chains that an oracle takes. By default its grid reaches twice as far as the economy's.

    A typed chain is taken as it was typed. An AR(1)'s is the economy's own, whose moments must be checked apart.
    """
    is_varied = isinstance(economy, variants.Variant)
    typed_income = is_varied and economy.typed_income()
    typed_z = is_varied and economy.typed_z()
    income = _as_typed(*typed_income[:2]) if typed_income else plain(economy.income_chain)
    shared = {
        "beta": economy.beta,
        "sigma": economy.sigma,
        "limit": economy.borrowing_limit,
        "top": top or 2 * economy.wealth_max,
        "z": _as_typed(*typed_z) if typed_z else plain(economy.shock_chains["z"]),
        "income": income.values,
        "moves": income.transition,
    }
    if typed_income and typed_income[2]:
        shared["shares"] = np.array(typed_income[2])
    if is_varied:
        shared["premium"] = economy.premium
    if is_varied and economy.g_points:
        shared["z"], shared["kept"] = joint(shared["z"], plain(economy.shock_chains["g"]))
    if isinstance(economy, variants.WithHours):
        shared["hours"] = savers.Hours(economy.endowment, economy.curvature, economy.reservation)
    if isinstance(economy, KrusellSmith):
        return capital_by_forecast.Production(alpha=economy.alpha, delta=economy.delta, **shared)
    return bond_by_forecast.Bonds(supply=economy.bond_supply, **shared)


def plain(chain):
    return Chain(np.array(chain.values), np.array(chain.transition))


def _as_typed(values, rows):
    return Chain(np.array(values), variants.normalised(rows))


def _rough(kind, numbers):
    """The primitives of an unchecked economy on Rouwenhorst's chains, so that no draw moves with our defaults."""
    return primitives(kind.model_construct(**numbers, discretisation="rouwenhorst"), ROUGH_TOP)


def _features(rng, form):
    def one_of(chances):
        return [str(rng.choice([*chances, ""], p=[*chances.values(), 1 - sum(chances.values())]))]

    if not issubclass(form.kind, variants.Variant):
        return list(filter(None, one_of({"tiny z": 0.25})))
    found = ["hours"] if issubclass(form.kind, variants.WithHours) else []
    found += one_of({"zero income": 0.2, "transient income": 0.12, "absorbing income": 0.12})
    if "zero income" not in found:
        found += one_of({"kink": 0.35})
    found += one_of({"rounded rows": 0.3})
    # On two states, the one that a transient slump leads to is absorbing.
    found += one_of({"slumps": 0.25, "absorbing z" if form.z_points == 2 else "transient z": 0.2, "tiny z": 0.15})
    if form.g_points:
        found += ["second shock", *one_of({"tiny g": 0.6 if "tiny z" in found else 0.15})]
    return list(filter(None, found))


def _parameters(rng, form, features, periods):
    numbers = {
        "beta": rng.uniform(0.92, 0.98) ** (1 / periods),
        "sigma": 1.0 if rng.random() < 0.15 else rng.uniform(1, 6),
        "income_rho": 1 - _log_uniform(rng, 0.005, 0.5 / periods),
        "income_sd": rng.uniform(0.1, 1),
        "z_rho": rng.uniform(0.5, 0.95) ** (1 / periods),
        "z_sd": _log_uniform(rng, *(TINY_SDS if "tiny z" in features else (0.005, LARGEST_Z_SD))),
    }
    if issubclass(form.kind, KrusellSmith):
        numbers |= {"alpha": rng.uniform(0.3, 0.4), "delta": rng.uniform(0.05, 0.12) / periods}
    if "hours" in features:
        numbers |= {"endowment": rng.uniform(1.5, 3), "curvature": rng.uniform(2, 4)}
    if "kink" in features:
        numbers["premium"] = rng.uniform(0.02, 0.18) / periods
    if "rounded rows" in features:
        numbers["places"] = rng.choice([3, 4, 6])
    if "second shock" in features:
        numbers["g_rho"] = rng.uniform(0.5, 0.95) ** (1 / periods)
        numbers["g_sd"] = _log_uniform(rng, *(TINY_SDS if "tiny g" in features else (0.005, LARGEST_Z_SD / 2)))
    if {"slumps", "absorbing z", "transient z"} & set(features):
        numbers |= _slump(rng, form.z_points, periods, numbers["z_sd"], recurs="slumps" in features)
    return numbers | _lowest_income(rng, features, periods)


def _lowest_income(rng, features, periods):
    """The jobless have no income, entrants never return to their first income, and the retired never leave theirs."""
    fall = rng.uniform(0.1, 0.9)
    if "zero income" in features:
        leaving = rng.uniform(0.4, 0.9)
        return {"low_fall": fall, "low_paid": 0.0, "low_share": rng.uniform(0.01, 0.08), "low_exit": leaving}
    if "transient income" in features:
        return {"low_fall": fall, "low_exit": rng.uniform(0.1, 0.5) / periods}
    if "absorbing income" in features:
        return {"low_fall": fall, "low_share": rng.uniform(0.05, 0.25)}
    return {}


def _slump(rng, points, periods, normal_sd, recurs):
    """Recessions rarer than booms on two states, and disasters on more. Both shrink if log z would vary too much."""
    share, depth = (
        (rng.uniform(0.1, 0.3), rng.uniform(0.02, 0.2)) if points == 2 else rng.uniform([0.02, 0.1], [0.08, 0.35])
    )
    normal_sd = 0.0 if points == 2 else normal_sd / 2
    fall = depth + normal_sd * np.sqrt(points - 2)
    scale = min(1.0, LARGEST_Z_SD / np.sqrt((1 - share) * (normal_sd**2 + share * fall**2)))
    leave = 1 / (rng.uniform(1.5, 5) * periods)
    return {"z_sd": scale * normal_sd, "slump_share": share * recurs, "slump_exit": leave, "slump_depth": scale * depth}


def _reservation(numbers):
    """That at which a household with the wage and the consumption of complete markets works one unit."""
    wage = consumption = 1.0
    if "alpha" in numbers:
        alpha, delta = numbers["alpha"], numbers["delta"]
        capital = (alpha / (1 / numbers["beta"] - 1 + delta)) ** (1 / (1 - alpha))
        wage = (1 - alpha) * capital**alpha
        consumption = capital**alpha - delta * capital
    return wage * consumption ** -numbers["sigma"] * (1 - 1 / numbers["endowment"]) ** numbers["curvature"]


def _natural_debt(given):
    """The debt whose interest the poorest can pay in every aggregate state, at roughly that state's highest rate."""
    patient = 1 / given.beta - 1
    if isinstance(given, capital_by_forecast.Production):
        complete = (given.alpha / (patient + given.delta)) ** (1 / (1 - given.alpha))
        rate, wage = given.prices(given.z.values, complete * np.exp(-2 * _log_sd(given)))
        return given.income.min() * np.min(given.kept * wage / (np.maximum(rate - 1, patient) + given.premium))
    interest = 1 - given.beta * np.minimum(given.growth_discount(), 1)
    return given.income.min() * np.min(given.wages / (interest + given.premium))


def _bond_market(rng, given, grid, periods):
    """A supply at which the rate is sane, and its steady state. None if income is too risky for any usual supply."""
    rate = (1 + LOWEST_YEARLY_RATE) ** (1 / periods)
    steady = savers.steady_at(given, grid, given.steady_budget(rate, grid), rate)
    yearly_income = periods * steady.earnings
    least = steady.masses.sum(axis=0) @ grid / yearly_income
    if 1.1 * least > MOST_SUPPLY:
        return None
    if least < 0 and rng.random() < 0.8:
        with contextlib.suppress(savers.Unsolved):  # it then draws a positive supply
            steady = bond_by_forecast.steady_state(given._replace(supply=0.0), grid, rate)
            if steady.masses.sum(axis=0) @ np.maximum(-grid, 0) > LEAST_DEBT * yearly_income:
                return 0.0, steady
    supply = _rounded(_log_uniform(rng, max(1.1 * least, 0.1), MOST_SUPPLY) * yearly_income, 3)
    return supply, bond_by_forecast.steady_state(given._replace(supply=supply), grid, rate)


def _generous_top(masses, grid, given):
    """Well above the richest millionth of the steady state, and the more so the larger the aggregate shocks."""
    richest = grid[np.searchsorted(masses.sum(axis=0).cumsum(), 1 - 1e-6)]
    mean = masses.sum(axis=0) @ grid
    return _rounded(max(1.5 * richest * np.exp(5 * _log_sd(given)), 5 * mean, 10.0), 2)


def _log_sd(given):
    """Of both shocks together. Rounding can leave the variance of an absorbing chain a little below zero."""
    return np.sqrt(abs(Chain(np.log(given.z.values * given.kept), given.z.transition).variance))


def _log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _rounded(value, digits):
    """So that the description gives the economy exactly."""
    return float(f"{value:.{digits}g}")
