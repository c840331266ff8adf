"""Aggregates and households' choices when today's conditions last for ever, or slowly pass."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents import agents_of
from srlcore.agents.base import Decision
from srlcore.agents.lottery import stationary_mass
from srlcore.economies.base import Economy
from srlcore.equilibrium.period import aggregates, excess_demand, firm_conditions, next_stocks
from srlcore.numerics.roots import newton
from srlcore.numerics.values import Values
from srlcore.runtime.errors import InputError

STEPS = 64  # backward steps per compiled call, and the length of a decaying disturbance
MAX_CALLS = 200


class Trial:
    """Excess demand at trial prices that last for ever. Each trial starts from the last one's policy."""

    def __init__(self, economy: Economy, marginal_value: np.ndarray | None = None, tolerance: float = 1e-9) -> None:
        self.tolerance = tolerance  # on the relative change of marginal values
        self.economy, self._last = economy, (b"none", np.zeros(0))
        self.shocks = {name: np.float64(chain.median) for name, chain in economy.shock_chains.items()}
        self.marginal_value = agents_of(economy).first_guess() if marginal_value is None else marginal_value

    def excess(self, unknowns: np.ndarray) -> np.ndarray:
        if self._last[0] != unknowns.tobytes():
            self._last = b"none", np.zeros(0)  # a trial that fails leaves its own aggregates
            self._last = unknowns.tobytes(), self._try(unknowns)
        return self._last[1]

    def aggregates(self, unknowns: np.ndarray) -> Values:
        return jax.device_get(stationary_aggregates(self.economy, self.shocks, np.asarray(unknowns, dtype=float), 1.0))

    @property
    def top_mass(self) -> float:
        return float(self.distribution[:, -1].sum())

    @property
    def mean_wealth(self) -> float:
        return float(self.distribution.sum(axis=0) @ self.economy.grid.nodes)

    def _try(self, unknowns: np.ndarray) -> np.ndarray:
        economy, self.x, marginal_value = self.economy, self.aggregates(unknowns), self.marginal_value
        path = Values({name: np.full(STEPS, level) for name, level in self.x.items()})
        for _ in range(MAX_CALLS):
            self.decision = jax.device_get(backward(economy, marginal_value, path))
            with np.errstate(all="ignore"):
                change = np.abs(self.decision.marginal_value / marginal_value - 1).max()
            if not np.isfinite(change):
                shown = ", ".join(f"{name} = {float(level):.4g}" for name, level in self.x.items())
                raise InputError(f"Households' problem has no finite solution at {shown}. Narrow `markets`.")
            marginal_value = np.asarray(self.decision.marginal_value)
            if change < self.tolerance:
                self.marginal_value = marginal_value
                break
        mass = stationary_mass(agents_of(economy).lottery(self.decision.choice).matrix()).reshape(economy.cells)
        if (shares := economy.income_chain.shares) is not None:  # nothing else fixes those of permanent types
            mass *= (shares / np.maximum(mass.sum(axis=1), 1e-300))[:, None]
        self.distribution = mass
        return np.asarray(compiled_excess_demand(economy, self.decision.choice, self.distribution, self.x))


def firm_marginal_value(economy: Economy, x: Values, persistence: float = 1.0, settled: Array | float = 0.0) -> Array:
    """The marginal value of a firm's state next period, when it moves from today's to `settled` at this rate."""
    flow = firm_conditions(economy, x, jnp.zeros(()))[0]
    carried = firm_conditions(economy, x, jnp.ones(()))[0] - flow
    return (persistence * flow + (1 - persistence) * settled) / (1 - persistence * carried)


@jax.jit
def stationary_aggregates(
    economy: Economy, known: dict, unknowns: Array, persistence: float, steady: dict | None = None
) -> Values:
    """Aggregates with firms acting optimally, when today's conditions last for ever or decay to `steady`.

    Aggregate states that are not `known` are those that reproduce themselves.
    """
    guesses = {name: guess for name, guess in economy.aggregate_state_guesses().items() if name not in known}

    def at(trial: Array) -> Values:
        return aggregates(economy, {**known, **dict(zip(guesses, trial, strict=False))}, unknowns, lambda _: trial[-1])

    def conditions(trial: Array) -> Array:
        x, gaps = at(trial), []
        if guesses:
            gaps.append(next_stocks(economy, x) - trial[: len(guesses)])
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
