"""Aggregates and households' choices when today's conditions last for ever, or slowly pass."""

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents import agents_of
from srlcore.agents.base import Decision
from srlcore.agents.lottery import stationary_mass
from srlcore.economies.base import Economy
from srlcore.economies.checks import fault_at
from srlcore.equilibrium.period import aggregates, excess_demand, firm_conditions, next_stocks
from srlcore.numerics.roots import newton
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError

STEPS = 64  # backward steps per compiled call, and the length of a decaying disturbance
MAX_CALLS = 200

Spans = dict[str, tuple[float, float]]


class Trial:
    """Excess demand at trial prices that last for ever. Each trial starts from the last one's policy."""

    def __init__(self, economy: Economy, marginal_value: np.ndarray | None = None, tolerance: float = 1e-9) -> None:
        self.tolerance = tolerance  # on the relative change of marginal values
        self.economy, self._last = economy, (b"none", np.zeros(0))
        self.marginal_value = agents_of(economy).first_guess() if marginal_value is None else marginal_value

    @cached_property
    def spans(self) -> Spans:
        """The names of the `unknowns`, in their order, with their ranges."""
        return searched_spans(self.economy)

    def excess(self, unknowns: np.ndarray) -> np.ndarray:
        if self._last[0] != unknowns.tobytes():
            self._last = b"none", np.zeros(0)  # a trial that fails leaves its own aggregates
            self._last = unknowns.tobytes(), self._try(unknowns)
        return self._last[1]

    def aggregates(self, unknowns: np.ndarray) -> Values:
        return _resting(self.economy, dict(zip(self.spans, unknowns, strict=True)))

    @property
    def top_mass(self) -> float:
        return float(self.distribution[:, -1].sum())

    @property
    def mean_wealth(self) -> float:
        return float(self.distribution.sum(axis=0) @ self.economy.grid.nodes)

    def _try(self, unknowns: np.ndarray) -> np.ndarray:
        economy, self.x = self.economy, self.aggregates(unknowns)
        if not _is_at_rest(economy, self.x):
            tried = f" at {shown({name: self.x[name] for name in self.spans})}" if self.spans else ""
            raise InputError(
                f"{type(economy).__name__}.next_aggregate_states has no resting point near the guesses of "
                f"`aggregate_state_guesses`{tried}. Give better guesses, or a law that pulls each state back, such as "
                "a tax that rises with debt."
            )
        self.settle()
        return np.asarray(compiled_excess_demand(economy, self.decision.choice, self.distribution, self.x))

    def settle(self) -> None:
        """Find households' decision and distribution when the aggregates `x` last for ever."""
        economy, marginal_value = self.economy, self.marginal_value
        path = Values({name: np.full(STEPS, level) for name, level in self.x.items()})
        for _ in range(MAX_CALLS):
            self.decision = jax.device_get(backward(economy, marginal_value, path))
            with np.errstate(all="ignore"):
                moves = np.abs(self.decision.marginal_value - marginal_value)
                change = np.max(moves / np.maximum(np.maximum(moves, np.abs(marginal_value)), 1e-300))
            if not np.isfinite(change) or not np.isfinite(self.decision.choice.savings).all():
                cause = fault_at(economy, self.x) or "Check `choices_at` at very high and low marginal utilities."
                raise InputError(f"Households' problem has no finite solution at {shown(self.x)}. {cause}")
            marginal_value = np.asarray(self.decision.marginal_value)
            if change < self.tolerance:
                self.marginal_value = marginal_value
                break
        mass = stationary_mass(agents_of(economy).lottery(self.decision.choice).matrix()).reshape(economy.cells)
        if (shares := economy.income_chain.shares) is not None:  # nothing else fixes those of permanent types
            mass *= (shares / np.maximum(mass.sum(axis=1), 1e-300))[:, None]
        self.distribution = mass


@jax.jit
def returns_at(economy: Economy, choice: Values, x: Values) -> jax.Array:
    return agents_of(economy).returns(choice, x)


def searched_spans(economy: Economy) -> Spans:
    """The aggregates to search over, with their ranges: as a rule, those of `markets`.

    Some laws of motion fix a price and leave their own state free, as capital rests at any level where Tobin's Q is
    one. That state then takes the price's place.
    """
    markets, guesses = economy.markets(), economy.aggregate_state_guesses()
    if not markets or not guesses or _fix_the_rest(economy, markets):
        return markets
    for price, (state, guess) in itertools.product(markets, guesses.items()):
        reach = abs(guess) / 2 or 1.0
        around = (state, (guess - reach, guess + reach))
        spans = dict(around if name == price else (name, span) for name, span in markets.items())
        if _fix_the_rest(economy, spans):
            return spans
    return markets


def _fix_the_rest(economy: Economy, spans: Spans) -> bool:
    """Whether the laws of motion have a resting point inside these ranges, other than one where a state vanishes."""
    for share in (0.37, 0.61):  # off the middle, where a range often has the one price at which any state rests
        x = _resting(economy, {name: low + share * (high - low) for name, (low, high) in spans.items()})
        has_vanished = any(
            abs(x[name]) < 1e-6 * abs(guess) for name, guess in economy.aggregate_state_guesses().items()
        )
        is_in_range = all(low <= x[name] <= high for name, (low, high) in economy.markets().items())
        if has_vanished or not is_in_range or not _is_at_rest(economy, x):
            return False
    return True


def _resting(economy: Economy, given: Mapping[str, float]) -> Values:
    levels = {**economy.resting_shocks, **given}
    with float64_on_cpu():
        known = {name: np.float64(level) for name, level in levels.items()}
        return jax.device_get(stationary_aggregates(economy, known, 1.0))


def _is_at_rest(economy: Economy, x: Values) -> bool:
    stocks = [x[name] for name in economy.aggregate_state_guesses()]
    with float64_on_cpu(), np.errstate(all="ignore"):
        return not stocks or np.allclose(next_stocks(economy, x), stocks, rtol=1e-7, atol=1e-9)


def shown(x: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {float(level):.4g}" for name, level in x.items())


def firm_marginal_value(economy: Economy, x: Values, persistence: float = 1.0, settled: Array | float = 0.0) -> Array:
    """The marginal value of a firm's state next period, when it moves from today's to `settled` at this rate."""
    flow = firm_conditions(economy, x, jnp.zeros(()))[0]
    carried = firm_conditions(economy, x, jnp.ones(()))[0] - flow
    return (persistence * flow + (1 - persistence) * settled) / (1 - persistence * carried)


@jax.jit
def stationary_aggregates(economy: Economy, known: dict, persistence: float, steady: dict | None = None) -> Values:
    """Aggregates with firms acting optimally, when today's conditions last for ever or decay to `steady`.

    Aggregate states and prices that are not `known` are those at which the states reproduce themselves.
    """
    stocks = economy.aggregate_state_guesses()
    middles = {name: sum(span) / 2 for name, span in economy.markets().items()}
    guesses = {name: guess for name, guess in {**stocks, **middles}.items() if name not in known}

    def at(trial: Array) -> Values:
        levels = {**known, **dict(zip(guesses, trial, strict=False))}
        return aggregates(economy, levels, jnp.array([levels[name] for name in middles]), lambda _: trial[-1])

    def conditions(trial: Array) -> Array:
        x, gaps = at(trial), []
        if guesses:
            gaps.append(next_stocks(economy, x) - jnp.array([x[name] for name in stocks]))
        if economy.firm_action:
            settled = firm_marginal_value(economy, Values(steady)) if steady else 0.0
            gaps.append(firm_conditions(economy, x, firm_marginal_value(economy, x, persistence, settled))[1][None])
        return jnp.concatenate(gaps)

    first = jnp.array([*guesses.values(), *([0.0] if economy.firm_action else [])], float)
    return at(newton(conditions, first, tolerance=1e-11, max_steps=50) if first.size else first)


@jax.jit
def backward(economy: Economy, marginal_value: Array, path: Values) -> Decision:
    """The decision at the start of `path`, given the marginal value at its end."""
    agents = agents_of(economy)

    def step(later: Decision, x: Values) -> tuple[Decision, None]:
        return agents.decide(agents.expected(later.marginal_value), x), None

    shapes = jax.eval_shape(agents.decide, marginal_value, jax.tree.map(lambda row: row[0], path))
    last = jax.tree.map(lambda shape: jnp.zeros(shape.shape), shapes)._replace(marginal_value=marginal_value)
    return jax.lax.scan(step, last, path, reverse=True)[0]


compiled_excess_demand = jax.jit(excess_demand)
