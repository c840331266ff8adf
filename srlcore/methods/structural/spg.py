"""Structural policy gradients on a price table (Yang, Wang, Schaab and Moll, section 3), with and without lags."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from srlcore.agents.budget import CHOICE_FLOOR, corners
from srlcore.economies.base import Economy
from srlcore.economies.support import why_only_lstd
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.structural import starts
from srlcore.methods.structural.base import MAX_ARRAY_ENTRIES, StructuralMethod, horizon_for
from srlcore.methods.structural.published.adam import Adam, Stopping
from srlcore.methods.structural.published.papers import Paper, paper_of
from srlcore.methods.structural.published.recipe import Published
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters
from srlcore.policies.grid_table import SHARE_RANGE, Axis, GridTable
from srlcore.policies.polynomial import PolynomialTable
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.ranges import between

DERIVED_POINTS = 20
MAX_LAGS = 8


class SPG(StructuralMethod):
    """Structural policy gradient: households condition on the shocks and prices that their economy lets them see."""

    name: ClassVar[str] = "spg"
    unused: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "published": {"knots": 0},
        "refined": {
            "start": "steady_state",
            "table": "increments",
            "clearing": "exact",
            "stopping": "quantile",
            "price_grids": (),
        },
    }

    observed: tuple[str, ...] | None = None  # the shocks, prices and aggregate states, in place of the economy's

    # For `published` only. Each grid is (name, low, high, points); a price without one gets a derived grid.
    start: Literal["steady_state", "closed_form", "constant"] | None = None
    table: Literal["levels", "increments"] | None = None
    clearing: Literal["grid", "exact"] | None = None  # equation 14, or the root of the interpolated policy's demand
    stopping: Stopping | None = None
    price_grids: tuple[tuple[str, float, float, int], ...] | None = None

    def defaults(self, economy: Economy) -> dict[str, Any]:
        if self.recipe == "refined":
            return {**self.unused["refined"], **self.refined_defaults(economy)}
        return {
            "trajectories": 128,
            "epochs": 1000,
            "tolerance": 1e-4,
            "learning_rate": 1e-3,
            "learning_rate_decay": 0.1,
            "horizon": horizon_for(economy, 1e-3),
            "warm_up": 50,
            "knots": 0,
            "start": "steady_state",
            "table": "levels",
            "clearing": "grid",
            "stopping": "quantile",
            "price_grids": (),
            **({"observed": self._observed(economy)} if paper_of(economy).households_observe else {}),
            **paper_of(economy).spg,
        }

    def published_recipe(self, economy: Economy, options: Values) -> Published:
        schedule = options.learning_rate, options.learning_rate_decay, options.epochs, options.warm_up
        adam = Adam(*schedule, options.tolerance, options.stopping)
        return Published(economy, self.policy(economy), options.horizon, options.warm_up, adam, "cohort")

    def check_values(self) -> None:
        super().check_values()
        for _, low, high, points in self.price_grids or ():
            self.require("price_grids", low < high and points > 1, "give [name, low, high, points] with low below high")

    def check_size(self, economy: Economy) -> None:
        known = (*economy.shock_chains, *economy.observed, *economy.markets(), *self._paper(economy).households_observe)
        self.require(
            "observed", set(self.observed or ()) <= set(known), f"it may name only: {', '.join(sorted(set(known)))}"
        )
        super().check_size(economy)
        if isinstance(table := self.policy(economy), GridTable):
            prices = sorted({axis.name for axis in table.axes + table.firm_axes if not axis.is_shock})
            named = all(grid[0] in prices for grid in self.price_grids or ())
            self.require("price_grids", named, f"it may name only: {', '.join(prices)}")
            entries = math.prod(axis.points for axis in table.axes) * math.prod(economy.cells) * len(economy.choices)
            size = f"the table would have {entries:,} entries, over {MAX_ARRAY_ENTRIES:,}"
            remedy = f"{size}; use fewer points, or list less in method.observed"
            self.require("price_grids", entries <= MAX_ARRAY_ENTRIES, remedy)

    def lack(self, economy: Economy) -> str | None:
        """The refined recipe takes joint chains."""
        return why_only_lstd(economy) if self.recipe == "refined" else super().lack(economy)

    def lag_axes(self, prices: tuple[str, ...]) -> tuple[Axis, ...]:
        return ()

    def _observed(self, economy: Economy) -> tuple[str, ...]:
        if self.observed is not None:
            return self.observed
        paper = self._paper(economy)
        others = [name for name in economy.observed if name not in (*paper.households_observe, *paper.in_place_of)]
        return (*paper.households_observe, *others)

    def _prices(self, economy: Economy) -> tuple[str, ...]:
        prices = dict.fromkeys([*self._paper(economy).households_observe, *economy.prices_observed])
        return tuple(name for name in prices if name in self._observed(economy))

    def _paper(self, economy: Economy) -> Paper:
        return paper_of(economy) if self.recipe == "published" else Paper()

    def policy_shape(self, economy: Economy) -> dict[str, Any]:
        return {**super().policy_shape(economy), "method.observed": self._observed(economy)}

    def polynomial(self, economy: Economy) -> PolynomialTable:
        observed, knots = self._observed(economy), self.options(economy).knots
        if knots and self.observed is None:  # it can bend only in a shock that it reads
            revealed = [name for name in economy.revealed_shocks if name in economy.shock_chains]
            observed = tuple(dict.fromkeys([*revealed, *observed]))
        shocks = tuple(name for name in observed if name in economy.shock_chains)
        lagged = tuple(axis.name.removesuffix("_lag") for axis in self.lag_axes(self._prices(economy)))
        endogenous = tuple(name for name in observed if name not in shocks)
        return PolynomialTable(shocks, endogenous, self.degree, lagged, knots)

    def policy(self, economy: Economy) -> PolynomialTable | GridTable:
        if self.recipe == "refined":
            return self.polynomial(economy)
        points = {name: points for name, _, _, points in self.price_grids or ()}
        points.update({name: chain.size for name, chain in economy.shock_chains.items()})

        def axes(names: tuple[str, ...]) -> tuple[Axis, ...]:
            return tuple(Axis(name, points.get(name, DERIVED_POINTS), name in economy.shock_chains) for name in names)

        paper = paper_of(economy)
        prices = self._prices(economy)
        observed = (*prices, *(name for name in self._observed(economy) if name not in prices))
        firms = (paper.firms_observe or observed) if economy.firm_action else ()
        lags = self.lag_axes(prices)
        options, limits = self.options(economy), {"c": SHARE_RANGE, **paper.limits}
        actions = (*economy.choices, *filter(None, [economy.firm_action]))
        gridded = [name for name in economy.markets() if name in (*observed, *firms) and options.clearing == "grid"]
        return GridTable(
            axes(observed) + lags,
            axes(firms),
            tuple(axis.name.removesuffix("_lag") for axis in lags),
            options.table == "increments",
            tuple(limits.get(name, (-math.inf, math.inf)) for name in actions),
            tuple((name, points.get(name, DERIVED_POINTS)) for name in gridded),
        )

    def first_parameters(self, economy: Economy, pretrained: SteadyState) -> Parameters:
        policy = self.policy(economy)
        if isinstance(policy, PolynomialTable):
            return starts.polynomial(economy, policy, pretrained)
        self._require_no_bound(economy, pretrained)
        spans = {name: (low, high) for name, low, high, _ in self.price_grids or ()}
        observed = None if paper_of(economy).households_observe else self.observed
        pilot = SPG(degree=1, knots=0, observed=observed).polynomial(economy)
        return starts.grid_table(economy, policy, pretrained, spans, pilot, self.options(economy).start)

    def _require_no_bound(self, economy: Economy, steady: SteadyState) -> None:
        """The paper's gradient sees the budget and utility alone, and stops at no bound but zero."""
        if len(economy.choices) == 1:
            return
        with float64_on_cpu():
            is_held = np.asarray(corners(economy, steady["choices"], Values(steady.aggregates)))
        shares = np.sum((is_held & (steady["choices"] > 2 * CHOICE_FLOOR)) * steady["distribution"], axis=(1, 2))
        for name, share in zip(economy.choices, shares, strict=True):
            remedy = f"it does not support the bound at which `choices_at` holds {name} for {share:.1%} of households"
            self.require("recipe", share < 1e-4, f"{remedy}; use refined")

    def cost(self, economy: Economy) -> float:
        policy, epochs = self.policy(economy), min(self.options(economy).epochs, self.usual_epochs(economy))
        nodes = math.prod(axis.points for axis in policy.axes) if isinstance(policy, GridTable) else 0
        steps = 8e-9 * epochs * nodes * math.prod(economy.cells)  # Adam visits the whole table
        return 0.5 + steps + 1.8e-5 * len(economy.choices) ** 1.5 * self.periods(economy)


class LaggedSPG(SPG):
    """SPG in which households also see the prices of earlier periods."""

    name: ClassVar[str] = "lagged_spg"

    lags: Annotated[int, between(1, MAX_LAGS)] = 1  # how many earlier periods
    lag_points: Annotated[int | None, between(2, 100)] = None  # published: nodes of each lagged price

    def defaults(self, economy: Economy) -> dict[str, Any]:
        # Given the shocks, a lag spans little of its grid. Every period trains both of two nodes, and few a third.
        return {**super().defaults(economy), "lag_points": 2}

    def policy_shape(self, economy: Economy) -> dict[str, Any]:
        return {**super().policy_shape(economy), "method.lags": self.lags}

    def obstacle(self, economy: Economy) -> str | None:
        return None if self._prices(economy) else "its households observe no price"

    def lag_axes(self, prices: tuple[str, ...]) -> tuple[Axis, ...]:
        names = [name + "_lag" * lag for lag in range(1, self.lags + 1) for name in prices]
        return tuple(Axis(name, self.lag_points or 2, False) for name in names)
