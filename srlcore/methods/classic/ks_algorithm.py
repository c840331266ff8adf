"""The algorithm of Krusell and Smith (1998): forecast mean wealth, solve households, simulate, refit the forecast."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from srlcore.agents import agents_of
from srlcore.economies.base import Economy, Households
from srlcore.economies.support import why_unsupported
from srlcore.equilibrium import joint_grid
from srlcore.equilibrium.law_of_motion import AggregateState, first_position, roll_forward, shock_path
from srlcore.equilibrium.period import shock_values
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.base import Learner, Method
from srlcore.methods.classic import forecast_rule
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy, Schedule
from srlcore.runtime.ranges import between

BURN_IN = 300
STEPS_PER_EPOCH = 15
REACH = (0.02, 1.5)  # of the capital grid, in logs, on each side of the steady state
MARGIN = 1.5  # the grid's reach, over the furthest that simulated capital goes


class KSAlgorithm(Method):
    """Krusell and Smith's algorithm, in which households forecast capital by a rule that is fitted to a simulation.

    An epoch is 15 backward steps under the forecast rule, one simulation and one damped refit of the rule.
    The seed draws the shocks that the rule is fitted on. Both recipes are the same.
    """

    name: ClassVar[str] = "ks_algorithm"

    degree: Annotated[int, between(1, 3)] = 2  # of the rule, in log capital and the shocks
    capital_points: Annotated[int, between(3, 12)] = 5
    periods: Annotated[int, between(200, 1_000_000)] = 5000
    # The weight of each new fit in the rule, halved if the fits swing.
    learning_rate: Annotated[float, between(1e-3, 1)] = 0.4
    # On the change in the forecast of log capital, and in log consumption.
    tolerance: Annotated[float, between(0, 1)] = 1e-5

    def defaults(self, economy: Economy) -> dict[str, Any]:
        return {"epochs": 300}

    def obstacle(self, economy: Economy) -> str | None:
        if (reason := why_unsupported(economy, "aggregate_state_guesses")) or prices_follow_mean_wealth(economy):
            return reason
        return "it needs one market, whose unknown is households' mean wealth, so that this and the shocks fix prices"

    def check_size(self, economy: Economy) -> None:
        joint_grid.require_storable(economy, self.capital_points)

    def policy(self, economy: Economy) -> "CapitalTable":
        return CapitalTable(tuple(economy.shock_chains), joint_grid.shock_sizes(economy), next(iter(economy.markets())))

    def learner(self, economy: Economy) -> Learner:
        return _FixedPoint(economy, self)

    def cost(self, economy: Economy) -> float:
        return 1.5e-5 * joint_grid.joint_cells(economy) * self.capital_points + 3e-4 * self.periods


def prices_follow_mean_wealth(economy: Economy) -> bool:
    """Whether the only market clears when its unknown equals mean wealth, as tried on an arbitrary cross-section."""
    markets = economy.markets()
    if len(markets) != 1 or economy.firm_action:
        return False
    ((name, (low, high)),) = markets.items()
    if low <= 0:
        return False
    shape = np.array([[0.4, 1.6], [0.7, 1.3]])
    households = Households(dict.fromkeys((*economy.choices, "savings", *economy.state_chains), shape + 1))
    households.update(wealth=shape * (low + high) / 2, distribution=np.full(shape.shape, 1 / shape.size))
    x = Values({shock: chain.values[0] for shock, chain in economy.shock_chains.items()}, **{name: (low + high) / 2})
    x.update(economy.implied(x))
    return abs(float(economy.excess_demand(households, x)[0])) < 1e-5 * high


@dataclass(frozen=True)
class CapitalTable(Policy):
    """`actions` is (joint states, nodes, choices, income, wealth), at Chebyshev nodes in the log of capital's range."""

    shocks: tuple[str, ...]
    sizes: tuple[int, ...]
    capital: str

    def schedule(self, prepared: Parameters, known: Values, distribution: Array) -> Schedule:
        table = prepared["actions"][joint_grid.joint_index(self.shocks, self.sizes, known)]
        low, high = jnp.log(prepared[f"range.{self.capital}"])

        def actions(x: Values) -> Array:
            weights = _node_weights((2 * jnp.log(x[self.capital]) - low - high) / (high - low), len(table))
            return sum((weights[node] * table[node] for node in range(1, len(table))), weights[0] * table[0])

        return actions


def _node_weights(place: Array, points: int) -> Array:
    """(..., points) weights that interpolate from the Chebyshev nodes of [-1, 1]. Flat beyond its ends."""
    to_coefficients = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(points), points - 1))
    angle = jnp.arccos(jnp.clip(place, -1.0, 1.0))
    return jnp.stack([jnp.cos(order * angle) for order in range(points)], axis=-1) @ to_coefficients


class _State(NamedTuple):
    """Capital appears as its gap: its log less the steady state's."""

    rule: Any
    correction: Any  # from the rule to the last fit
    weight: Any  # of each new fit
    reach: Any  # the grid spans gaps from -reach to reach
    visited: Any  # the largest gap in the last simulation
    marginal_value: Any  # (states, nodes, income, wealth)
    actions: Any
    steady_capital: Any
    steady_distribution: Any
    uniforms: Any  # (2, periods, shocks): one path to fit the rule on, and one to test it on


@dataclass(frozen=True)
class _FixedPoint(Learner):
    economy: Economy
    method: KSAlgorithm

    def init(self, seed: int, pretrained: SteadyState) -> _State:
        economy, method = self.economy, self.method
        shocks = len(economy.shock_chains)
        rule = forecast_rule.first_rule(economy, method.degree, pretrained)
        nodes = (math.prod(joint_grid.shock_sizes(economy)), method.capital_points)
        marginal_value, actions = (
            np.broadcast_to(pretrained[name], nodes + pretrained[name].shape) for name in ("marginal_value", "actions")
        )
        uniforms = np.random.default_rng(seed).random((2, BURN_IN + method.periods, shocks))
        reach = np.array(0.1)
        return _State(
            rule,
            np.zeros_like(rule),
            np.array(method.learning_rate),
            reach,
            reach,
            marginal_value,
            actions,
            pretrained["x.mean_wealth"],
            pretrained["distribution"],
            uniforms,
        )

    def step(self, state: _State) -> tuple[_State, dict[str, float]]:
        with jax.enable_x64():
            state, policy_change = jax.device_get(_backward(self.economy, self.method.degree, state))
        gaps, design, _ = self._simulate(state, path=0)
        correction = forecast_rule.refit(state.rule, design[:-1], gaps[1:]) - state.rule
        now, before = design @ correction, design @ state.correction
        # A fit that undoes most of the last one's correction shows that the steps overshoot.
        weight = np.asarray(state.weight / 2 if now @ before < -0.7 * before @ before else state.weight)
        rule_change = float(np.sqrt(np.mean(now**2)))
        state = state._replace(rule=state.rule + weight * correction, correction=correction, weight=weight)
        return state._replace(visited=np.asarray(np.abs(gaps).max())), {
            "update": rule_change,
            "policy_update": float(policy_change),
            "mean_capital": float(state.steady_capital * np.exp(gaps).mean()),
            "converged": float(max(rule_change, policy_change) < self.method.tolerance),
        }

    def parameters(self, state: _State) -> Parameters:
        span = state.steady_capital * np.exp(state.reach * np.array([-1.0, 1.0]))
        capital = self.method.policy(self.economy).capital
        return {"actions": state.actions, f"range.{capital}": span, "forecast_rule": state.rule}

    def summary(self, state: _State) -> dict[str, float]:
        gaps, design, unaided = self._simulate(state, path=1)
        misses, drift = gaps[1:] - design[:-1] @ state.rule, np.abs(unaided - gaps)
        return {
            "r_squared": float(1 - np.mean(misses**2) / max(gaps[1:].var(), 1e-12)),
            "den_haan_max": float(drift.max()),
            "den_haan_mean": float(drift.mean()),
            "mean_capital": float(state.steady_capital * np.exp(gaps).mean()),
        }

    def _simulate(self, state: _State, path: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        policy, uniforms = self.method.policy(self.economy), state.uniforms[path]
        with jax.enable_x64():
            start = first_position(self.economy, state.steady_distribution, state.steady_capital[None], np.zeros(0))
            return jax.device_get(
                _simulate(self.economy, policy, self.method.degree, self.parameters(state), start, uniforms)
            )


@partial(jax.jit, static_argnums=1)
def _backward(economy: Economy, degree: int, state: _State) -> tuple[_State, Array]:
    """Move the capital grid to where the economy goes, and step households' problem backward on it."""
    states, points = state.marginal_value.shape[:2]
    reach = jnp.clip(MARGIN * state.visited, *REACH)
    nodes = reach * chebyshev.chebpts1(points)
    moved = jnp.einsum("kn,snib->skib", _node_weights(nodes / state.reach, points), state.marginal_value)

    gaps = jnp.tile(nodes, states)
    shocks = shock_values(economy, jnp.repeat(joint_grid.joint_states(economy), points, axis=0))
    known = Values(shocks, **{next(iter(economy.markets())): state.steady_capital * jnp.exp(gaps)})
    forecast = forecast_rule.regressors(economy, degree, gaps, shocks) @ state.rule
    weights = _node_weights(forecast.reshape(states, points) / reach, points)

    def at_node(inputs: tuple[Array, Values]) -> tuple[Array, Array]:
        expected, x = inputs
        decision = agents_of(economy).decide(expected, Values(x, **economy.implied(x)))
        return decision.marginal_value, decision.actions

    def step(later: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        expected = jnp.einsum("skn,snib->skib", weights, joint_grid.expect_discounted(economy, later[0]))
        flat = jax.lax.map(at_node, (expected.reshape(-1, *economy.cells), known))
        now = flat[0].reshape(later[0].shape), flat[1].reshape(later[1].shape)
        return now, jnp.abs(now[1][:, :, 0] / later[1][:, :, 0] - 1).max()

    (marginal_value, actions), changes = jax.lax.scan(step, (moved, state.actions), length=STEPS_PER_EPOCH)
    return state._replace(reach=reach, marginal_value=marginal_value, actions=actions), changes[-1]


@partial(jax.jit, static_argnums=(1, 2))
def _simulate(
    economy: Economy, policy: Policy, degree: int, parameters: Parameters, start: AggregateState, uniforms: Array
) -> tuple[Array, Array, Array]:
    """After a burn-in: capital's gaps, the rule's regressors, and the gaps that the rule alone predicts."""
    middle = jnp.array([size // 2 for size in joint_grid.shock_sizes(economy)], jnp.int32)
    states = shock_path(economy, middle, uniforms)
    capital = roll_forward(economy, policy, parameters, start, states)[1].x.mean_wealth
    gaps, shocks = jnp.log(capital[BURN_IN:] / start.unknowns[0]), shock_values(economy, states[BURN_IN:])
    unaided = forecast_rule.unaided_path(economy, degree, parameters["forecast_rule"], gaps[0], shocks)
    return gaps, forecast_rule.regressors(economy, degree, gaps, shocks), unaided
