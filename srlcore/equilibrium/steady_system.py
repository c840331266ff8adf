"""The steady state of a large aggregate block: all unknowns, and any `steady_parameters`, found together.

Most of its equations do not read the households, and cost nothing. Those are solved at every trial, so households'
problem is solved only in a search over as many unknowns as there are other equations.
"""

import contextlib
from collections.abc import Iterator, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import linalg

from srlcore.agents import agents_of
from srlcore.economies.base import Economy
from srlcore.economies.conditions import planned_choices
from srlcore.equilibrium.foresight import aggregates_at
from srlcore.equilibrium.period import excess_demand, expectation_gaps, firm_conditions, next_stocks
from srlcore.equilibrium.stationary import Trial, firm_marginal_value, shown
from srlcore.equilibrium.steady_search import MAX_TOP_MASS, Found
from srlcore.numerics.roots import damped_newton
from srlcore.numerics.values import Values
from srlcore.runtime.errors import InputError

# Starts at which wealth's return falls short of the rate of time preference by these shares of it.
IMPATIENCES = 0.3, 0.05, 1.0
LEAST_UNIT = 0.1  # of an unknown whose guess is near zero
NUDGE = 1e-6
MAX_MISS = 1e-7  # in the units of the unknowns


def is_needed(economy: Economy) -> bool:
    return bool(economy.expectation_guesses() or economy.open_parameters)


def equation_names(economy: Economy) -> list[str]:
    """In the order of the unknowns of `economy.guesses()`."""
    return [
        *(f"entry {number} of `excess_demand`" for number in range(1, len(economy.markets()) + 1)),
        *(f"the law of {name} in `next_aggregate_states`" for name in economy.aggregate_state_guesses()),
        *([f"the firms' choice of {economy.firm_action}"] if economy.firm_action else []),
        *(f"the equation for {name} in `expectations`" for name in economy.expectation_guesses()),
    ]


def clear(
    economy: Economy, near: Mapping[str, float] | None = None, marginal_value: np.ndarray | None = None
) -> tuple[Trial, Found]:
    """Search from the aggregates `near`, or else from the economy's guesses and then from safer interest rates."""
    failures = []
    for impatience in (None,) if near else (None, *IMPATIENCES):
        try:
            start = near or economy.guesses()
            trial = SystemTrial(economy, start, marginal_value, impatience=impatience)
            unknowns, misses = trial.search()
        except InputError as error:
            failures.append((np.inf, str(error)))
            continue
        if np.abs(misses).max(initial=0) < MAX_MISS:
            return trial, Found(unknowns)
        failures.append((np.abs(misses).max(), trial.why_not(unknowns, misses)))
    raise InputError(min(failures, key=lambda failure: failure[0])[1])


class SystemTrial(Trial):
    """Its unknowns are some aggregates and then the `open_parameters`. Its excesses are the equations left for them."""

    def __init__(
        self,
        economy: Economy,
        start: Mapping[str, float],
        marginal_value: np.ndarray | None = None,
        tolerance: float = 1e-9,
        impatience: float | None = None,
    ) -> None:
        super().__init__(economy, marginal_value, tolerance)
        self.parameters, self.names = economy.open_parameters, list(economy.guesses())
        self.levels = np.array([start[name] for name in self.names], float)  # of the last trial that succeeded
        self.units = np.maximum(np.abs(self.levels), LEAST_UNIT)
        unread = jax.device_get(_without_households(economy, self.levels)[0])
        self.cheap = np.flatnonzero(np.isfinite(unread[:-1]))
        everything = np.arange(len(self.names))
        if impatience:
            wanted = 1 - impatience * (1 - economy.household_law.mean_discount)
            self.levels = self._solved(self.levels, everything, wanted)[0]
        self.levels = self._required(self.levels, everything)
        self.free = self._free_aggregates()
        first = {self.names[i]: self.levels[i] for i in self.free} | {
            key: getattr(economy, key) for key in self.parameters
        }
        vars(self)["spans"] = {name: (level, level) for name, level in first.items()}
        self.is_own_guess = impatience is None

    def search(self) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns that come closest, and the equations' misses there."""
        first = np.array([level for level, _ in self.spans.values()])
        units = np.maximum(np.abs(first), LEAST_UNIT)
        if self.is_own_guess and _without_households(self.economy, self.levels)[0][-1] >= 1:
            raise InputError(f"At the guesses, {shown(self.aggregates(first))}, households would save without end.")
        count = len(self.excess(first))

        def residual(point: np.ndarray) -> np.ndarray:
            with contextlib.suppress(InputError):  # it has strayed to prices that nobody asked about
                return self.excess(point * units)
            return np.full(count, np.nan)

        def slopes(point: np.ndarray) -> np.ndarray:
            here = residual(point)
            return np.transpose([residual(point + nudge) - here for nudge in NUDGE * np.eye(count)]) / NUDGE

        point, misses = damped_newton(residual, slopes, first / units, tolerance=1e-11, max_steps=40)
        return point * units, misses

    def why_not(self, unknowns: np.ndarray, misses: np.ndarray) -> str:
        names = [name for i, name in enumerate(equation_names(self.economy)) if i not in self.cheap]
        names += [f"the condition for {name} in `steady_conditions`" for name in self.parameters]
        worst = int(np.abs(misses).argmax())
        gap = self.excess(unknowns)[worst]
        where = {name: self.x[name] for name in self.economy.markets()}
        where |= {name: getattr(self.economy, name) for name in self.parameters}
        remedy = "Check that equation, or give better guesses."
        if self.top_mass > MAX_TOP_MASS:
            remedy = f"There, {self.top_mass:.1%} of households are at the top of the wealth grid. {remedy}"
        return f"No steady state was found: at best, {names[worst]} misses by {gap:.3g}, at {shown(where)}. {remedy}"

    def aggregates(self, unknowns: np.ndarray) -> Values:
        values = dict(zip(self.parameters, map(float, unknowns[len(self.free) :]), strict=True))
        if any(getattr(self.economy, name) != value for name, value in values.items()):
            grid, self.economy = self.economy.grid, self.economy.with_defaults(**values)
            vars(self.economy)["grid"] = grid  # which may be a coarsened one
        levels = self.levels.copy()
        levels[self.free] = unknowns[: len(self.free)]
        self.levels = self._required(levels, np.setdiff1d(np.arange(len(levels)), self.free))
        return jax.device_get(_aggregates(self.economy, self.levels))

    def _try(self, unknowns: np.ndarray) -> np.ndarray:
        self.x = self.aggregates(unknowns)
        self.settle()
        gaps, targets = jax.device_get(_gaps(self.economy, self.levels, self.decision.choice, self.distribution))
        return np.array([*np.delete(gaps, self.cheap), *(targets[name] for name in self.parameters)])

    def _solved(
        self, levels: np.ndarray, moved: np.ndarray, discounted_return: float | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The levels at which the cheap equations hold, if only those that are `moved` may change, and the misses."""
        rows = [*self.cheap, -1] if discounted_return else self.cheap
        wanted = np.append(np.zeros(len(levels)), discounted_return or 0.0)

        def placed(point: np.ndarray) -> np.ndarray:
            trial = levels.copy()
            trial[moved] = point * self.units[moved]
            return trial

        def residual(point: np.ndarray) -> np.ndarray:
            return (np.asarray(_without_households(self.economy, placed(point))[0]) - wanted)[rows]

        def slopes(point: np.ndarray) -> np.ndarray:
            return (np.asarray(_without_households(self.economy, placed(point))[1]) * self.units)[rows][:, moved]

        point, misses = damped_newton(residual, slopes, levels[moved] / self.units[moved], 1e-14, max_steps=200)
        return placed(point), misses

    def _required(self, levels: np.ndarray, moved: np.ndarray) -> np.ndarray:
        levels, misses = self._solved(levels, moved)
        if not np.abs(misses).max(initial=0) < 1e-10:
            worst = self.cheap[np.nan_to_num(np.abs(misses), nan=np.inf).argmax()]
            gap = float(_without_households(self.economy, levels)[0][worst])
            raise InputError(
                f"No steady state was found: at best, {equation_names(self.economy)[worst]} misses by {gap:.3g}, at "
                f"{shown(dict(zip(self.names, levels, strict=True)))}. Check that equation, or give better guesses."
            )
        return levels

    def _free_aggregates(self) -> np.ndarray:
        """Those that move most along the directions which the cheap equations leave open."""
        slopes = (np.asarray(_without_households(self.economy, self.levels)[1]) * self.units)[self.cheap]
        slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
        left, sizes, right = np.linalg.svd(slopes)
        if sizes.min(initial=1.0) < 1e-10:
            equations = " and ".join(self._alike(left[:, -1]))
            raise InputError(
                f"The steady state is not determined, as {equations} would hold at many levels. Each state needs "
                "something that pulls it back, and no equation may repeat the others."
            )
        directions = right[len(self.cheap) :]
        return (
            np.sort(linalg.qr(directions, pivoting=True)[2][: len(directions)]) if directions.size else self.cheap[:0]
        )

    def _alike(self, weights: np.ndarray) -> Iterator[str]:
        names = equation_names(self.economy)
        return (names[i] for i, weight in zip(self.cheap, weights, strict=True) if abs(weight) > 1e-3)


_aggregates = jax.jit(aggregates_at)


@jax.jit
def _gaps(economy: Economy, levels: Array, choice: Values, distribution: Array) -> tuple[Array, dict[str, Array]]:
    """One residual for each unknown aggregate, and those of the `steady_parameters`."""
    x = aggregates_at(economy, levels)
    stocks = jnp.array([x[name] for name in economy.aggregate_state_guesses()], float)
    gaps = [excess_demand(economy, choice, distribution, x), next_stocks(economy, x) - stocks]
    if economy.firm_action:
        gaps.append(firm_conditions(economy, x, firm_marginal_value(economy, x))[1][None])
    targets = economy.steady_conditions(agents_of(economy).cross_section(choice, distribution), x)
    return jnp.concatenate([*gaps, expectation_gaps(economy, x, x)]), dict(targets)


@jax.jit
def _without_households(economy: Economy, levels: Array) -> tuple[Array, Array]:
    """The residuals and their slopes, which are NaN where they read households. Wealth's discounted return is last."""
    unknown = jnp.full(economy.cells, jnp.nan)

    def rows(levels: Array) -> Array:
        x = aggregates_at(economy, levels)
        gaps = _gaps(economy, levels, Values(dict.fromkeys([*economy.choices, "savings"], unknown)), unknown)[0]
        returns = agents_of(economy).returns(planned_choices(economy, jnp.ones(economy.cells), x), x)
        return jnp.append(gaps, economy.household_law.mean_discount * economy.income_chain.stationary @ returns[:, -1])

    return rows(levels), jax.jacfwd(rows)(levels)
