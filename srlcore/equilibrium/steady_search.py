"""The search for prices that clear the steady state's markets, and the cause when there are none."""

import contextlib
import itertools
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from srlcore.equilibrium.stationary import Trial, returns_at
from srlcore.runtime.errors import InputError

SCAN_POINTS = 25
WIDENINGS = (0.02, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0)  # beyond an end of the range, in units of its width
MAX_NEAR_TRIALS = 25
MAX_TOP_MASS = 1e-4
# Of wealth's gross return times beta. At the second, only fear of starving could make anyone hold it.
DOUBTFUL_RETURN, PUNISHING_RETURN = 0.9, 0.8
STILL_CHAIN = 0.9995  # persistence


class Found(NamedTuple):
    unknowns: np.ndarray
    rivals: tuple[float, ...] = ()  # the first unknown in other steady states that could as well have been meant


def clear(trial: Trial) -> Found:
    """Bracket the asset market with the other unknowns mid-range, then solve all markets together."""
    if not trial.economy.markets():
        return Found(np.zeros(0))
    market = _AssetMarket(trial)
    brackets = market.brackets()
    roots = [market.root(*bracket) for bracket in brackets]
    if not (cleared := [root for root in roots if _is_cleared(trial, root)] or market.joint_roots()):
        raise InputError(market.why_not_cleared(roots[0]) if roots else market.why_no_root())
    likeliest, earned = (market.low + market.high) / 2, partial(_discounted_return, trial)
    if (best := max(map(earned, cleared))) < DOUBTFUL_RETURN:  # a wide range can hide the usual root near one end
        others = (market.root(*bracket) for bracket in market.brackets_near_the_ends())
        least = max(best + 1e-4, PUNISHING_RETURN)
        if milder := [root for root in others if _is_cleared(trial, root) and earned(root) > least]:
            # The range's middle has proved no guide, and the root next to the one first found is unstable.
            cleared, likeliest = milder, max(milder, key=earned)[0]
    if len(cleared) == 1:
        return Found(cleared[0])
    # A bound such as that on the nominal rate adds a steady state at which it binds. The other is the usual one.
    stuck = [_count_unmoved(trial, root) for root in cleared]
    usual = [root for root, count in zip(cleared, stuck, strict=True) if count == min(stuck)]
    chosen, *rivals = sorted(usual, key=lambda root: abs(root[0] - likeliest))
    price = next(iter(trial.economy.markets()))
    return Found(chosen, tuple(trial.aggregates(root)[price] for root in rivals))


def clear_near(trial: Trial, earlier: Mapping[str, float]) -> Found:
    """Powell's method from the earlier aggregates, within the markets' range."""
    markets = trial.spans
    if not markets:
        return Found(np.zeros(0))
    low, high = next(iter(markets.values()))
    guess = np.array([earlier[name] for name in markets])

    def in_range(unknowns: np.ndarray) -> np.ndarray:
        if not low <= unknowns[0] <= high:
            raise InputError("The search left the market's range.")
        return trial.excess(unknowns)

    unknowns = optimize.root(in_range, guess, options={"eps": 1e-12, "xtol": 1e-9, "maxfev": MAX_NEAR_TRIALS}).x
    if not np.abs(in_range(unknowns)).max() < 1e-6:
        raise InputError("The search did not settle.")
    return Found(unknowns)


def _is_cleared(trial: Trial, unknowns: np.ndarray) -> bool:
    excess = np.abs(trial.excess(unknowns)).max()
    return bool(excess < 1e-4 * max(1.0, trial.distribution.sum(axis=0) @ np.abs(trial.economy.grid.nodes)))


def _discounted_return(trial: Trial, unknowns: np.ndarray) -> float:
    trial.excess(unknowns)
    returns = np.vdot(trial.distribution, returns_at(trial.economy, trial.decision.choice, trial.x))
    return float(returns * trial.economy.household_law.mean_discount)


def _count_unmoved(trial: Trial, unknowns: np.ndarray) -> int:
    before, after = trial.aggregates(unknowns), trial.aggregates(unknowns * (1 + 1e-7) + 1e-9)
    return sum(before[name] == after[name] for name in before)


class _AssetMarket:
    """Its excess demand as a function of the first unknown, remembering every trial."""

    def __init__(self, trial: Trial) -> None:
        self.trial, ((self.name, (self.low, self.high)), *others) = trial, trial.spans.items()
        self.others = [np.mean(span) for _, span in others]
        self.seen: dict[float, float] = {}
        self.top_mass: dict[float, float] = {}
        self.failure: InputError | None = None
        self.crowded: tuple[float, float] | None = None  # a root beyond the range, and the mass at the grid's top

    def excess(self, price: float) -> float:
        """NaN where households' problem has no solution."""
        if price not in self.seen:
            try:
                self.seen[price] = float(self.trial.excess(np.array([price, *self.others]))[0])
                self.top_mass[price] = self.trial.top_mass
            except InputError as error:
                self.seen[price], self.failure = np.nan, self.failure or error
        return self.seen[price]

    def brackets(self) -> list[tuple[float, float]]:
        """The range if its ends differ in sign; otherwise those found within it; otherwise the nearest beyond it."""
        for points in (2, SCAN_POINTS):
            if found := self._crossings(list(np.linspace(self.low, self.high, points))):
                return found
        for share in WIDENINGS:
            reach = share * (self.high - self.low)
            for price in (self.low - reach, self.high + reach):
                self.excess(price)
            # Beyond the range, a root may be one that only the end of the grid brings about.
            held = [pair for pair in self._crossings(sorted(self.seen)) if self._fits_the_grid(pair)]
            if held:
                return held
        return []

    def brackets_near_the_ends(self) -> list[tuple[float, float]]:
        steps = (self.high - self.low) * np.append(0.0, np.geomspace(1e-3, 0.4, SCAN_POINTS // 2))
        return self._crossings([*(self.low + steps), *(self.high - steps[::-1])])

    def root(self, low: float, high: float) -> np.ndarray:
        def excess(price: float) -> float:
            if np.isnan(gap := self.excess(price)):
                raise self.failure or InputError(f"Excess demand is NaN at {self.name} = {price:.4g}.")
            return gap

        unknowns = np.array([optimize.brentq(excess, low, high, xtol=1e-12), *self.others])
        if self.others:
            with contextlib.suppress(InputError):  # it has strayed to prices that nobody asked about
                return self._together(unknowns)
        return unknowns

    def joint_roots(self) -> list[np.ndarray]:
        """A root of all markets together, as the first may not clear while the other unknowns stay mid-range."""
        starts = [(self.low + self.high) / 2, self._nearest()] if self.others else []
        for start in starts:
            with contextlib.suppress(InputError):
                unknowns = self._together(np.array([start, *self.others]))
                if _is_cleared(self.trial, unknowns) and self.trial.top_mass < MAX_TOP_MASS:
                    return [unknowns]
        return []

    def _together(self, unknowns: np.ndarray) -> np.ndarray:
        return optimize.root(self.trial.excess, unknowns, options={"eps": 1e-13, "xtol": 1e-11}).x

    def _nearest(self) -> float:
        """The trial within the range that came closest to clearing the market."""
        inside = [price for price in self.seen if self.low <= price <= self.high]
        return min(inside, key=lambda price: np.nan_to_num(abs(self.seen[price]), nan=np.inf))

    def _crossings(self, prices: list[float]) -> list[tuple[float, float]]:
        return [pair for pair in itertools.pairwise(prices) if self.excess(pair[0]) * self.excess(pair[1]) <= 0]

    def _fits_the_grid(self, bracket: tuple[float, float]) -> bool:
        if not _is_cleared(self.trial, root := self.root(*bracket)):
            return False
        self.crowded = root[0], self.trial.top_mass
        return self.trial.top_mass < MAX_TOP_MASS

    def why_no_root(self) -> str:
        nearest = self._nearest()
        if np.isnan(gap := self.seen[nearest]):
            return str(self.failure or "`excess_demand` is NaN throughout the range of `markets`.")
        if all(other == gap for other in self.seen.values() if not np.isnan(other)):
            return f"`excess_demand` is {gap:.3g} whatever {self.name} is. Check that the economy uses x.{self.name}."
        names = list(self.trial.spans)[1:]
        held = "".join(f" and {name} = {level:.4g}" for name, level in zip(names, self.others, strict=True))
        found = (
            f"No steady state was found with {self.name} between {self.low:.4g} and {self.high:.4g}, or near there: "
            f"excess demand comes closest to zero at {self.name} = {nearest:.4g}{held}, where it is {gap:.3g}."
        )
        if self.crowded:
            return (
                f"{found} Markets clear at {self.name} = {self.crowded[0]:.4g}, but with {self.crowded[1]:.2%} of "
                f"households at the top of the wealth grid. Raise economy.wealth_max, and check `{self.source}`."
            )
        remedy = f"bring the asset supply within households' reach, check `excess_demand`, or move `{self.source}`."
        return f"{found} {self._advice(self.top_mass[nearest], remedy)}"

    def why_not_cleared(self, unknowns: np.ndarray) -> str:
        gap = np.abs(self.trial.excess(unknowns)).max()
        found = f"The steady state's markets do not clear near {self.name} = {unknowns[0]:.4g}, and miss by {gap:.3g}."
        remedy = "check `excess_demand`, and that each range of `markets` has the steady state near its middle."
        if not self.others:
            remedy = "look for a step or a division by zero, since excess demand jumps across zero there."
        return f"{found} {self._advice(self.trial.top_mass, remedy)}"

    @property
    def source(self) -> str:
        """The method that sets the range of the search."""
        return "markets" if self.name in self.trial.economy.markets() else "aggregate_state_guesses"

    def _advice(self, top_mass: float, remedy: str) -> str:
        """What is seen to be amiss need not be the cause, so the general `remedy` follows it."""
        cause = self._cause(top_mass)
        return f"{cause} Otherwise, {remedy}" if cause else remedy[0].upper() + remedy[1:]

    def _cause(self, top_mass: float) -> str | None:
        chains = self.trial.economy.state_chains
        if all(chain.sd <= 1e-6 * abs(chain.mean) or chain.persistence > STILL_CHAIN for chain in chains.values()):
            chain, is_tauchens = chains["income"], self.trial.economy.discretisation == "tauchen"
            remedy = "Set economy.discretisation=rouwenhorst" if is_tauchens and chain.moves else "Give them more risk"
            return (
                f"Households face almost no income risk: their chain has persistence {chain.persistence:.4f} and "
                f"standard deviation {chain.sd:.2g}, so their demand for assets jumps with the interest rate. "
                f"{remedy}."
            )
        if top_mass > MAX_TOP_MASS:
            return f"There, {top_mass:.1%} of households are at the top of the wealth grid. Raise economy.wealth_max."
        return None
