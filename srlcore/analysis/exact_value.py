"""The value of any policy under exogenous prices, by summing over the grid instead of simulating."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.sparse.linalg import bicgstab

from srlcore.agents import agents_of
from srlcore.agents.lottery import Lottery
from srlcore.economies.base import HOUSEHOLD_FEATURES, Economy
from srlcore.economies.support import why_only_lstd, why_unsupported
from srlcore.equilibrium import joint_grid
from srlcore.equilibrium.law_of_motion import AggregateState, clear_markets
from srlcore.equilibrium.period import shock_values
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods.classic.value_iteration import optimal_policy
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError

AFFORDABLE_CELLS = 100_000
MAX_LAGGED_CELLS = 100_000_000
TRUNCATION = 1e-2  # the discount at which the DSPG paper cuts its sums: 182 periods at beta = 0.975
TAIL = 1e-6  # beyond this discount, mean utility is taken to stay where it is


class ExactValues(NamedTuple):
    infinite: float
    truncated: float


class _Plan(NamedTuple):
    """Each is (last period's states, or 1 without lags; states; income; wealth)."""

    utility: Array
    lottery: Lottery


def is_affordable(economy: Economy) -> bool:
    """Whether prices are exogenous, and their grid small enough to evaluate a policy many times during training."""
    return (
        not _obstacle(economy)
        and not economy.shock_law.continuous
        and joint_grid.joint_cells(economy) <= AFFORDABLE_CELLS
    )


def _obstacle(economy: Economy) -> str | None:
    return (
        joint_grid.why_not_partial_equilibrium(economy)
        or why_only_lstd(economy)
        or why_unsupported(economy, *HOUSEHOLD_FEATURES)
    )


def value_metrics(economy: Economy, policy: Policy, parameters: Mapping[str, Any]) -> dict[str, float]:
    values = exact_values(economy, policy, parameters)
    return {"value": values.infinite, "value_truncated": values.truncated}


def exact_values(
    economy: Economy, policy: Policy, parameters: Mapping[str, Any], horizon: int | None = None
) -> ExactValues:
    """Mean discounted utility, for ever and over `horizon` periods, of households drawn from `ergodic_distribution`.

    A policy that reads the distribution is always shown that one, summed over the shocks.
    """
    if reason := _obstacle(economy):
        raise InputError(f"Exact values do not exist for {economy.name}: {reason}. Use `Solution.accuracy`.")
    if any(name.endswith("_lag") for name in policy.lagged):
        raise InputError("Exact values exist for one lag of prices at most. Use `Solution.accuracy`.")
    if (
        policy.lagged
        and joint_grid.joint_cells(economy) * math.prod(joint_grid.shock_sizes(economy)) > MAX_LAGGED_CELLS
    ):
        raise InputError(
            "A lagged policy needs every pair of shock states, which is too many. Lower the shocks' points."
        )
    if horizon is None:
        horizon = _periods_until(economy, TRUNCATION)
    if horizon < 1:
        raise InputError(f"horizon = {horizon!r}: it must be at least 1.")
    arrays = {name: np.asarray(array) for name, array in parameters.items()}
    precise = {name: array.astype(float) if array.dtype.kind == "f" else array for name, array in arrays.items()}
    start = ergodic_distribution(economy)
    with float64_on_cpu():
        plan = _plan(economy, policy, precise, start.sum(axis=0))
        last = max(horizon, _periods_until(economy, TAIL), 2)
        truncated, before, whole = np.asarray(_partial_sums(economy, plan, start, np.array([horizon, last - 1, last])))
    tail = (whole - before) * economy.beta / (1 - economy.beta)
    return ExactValues(float(whole + tail), float(truncated))


@lru_cache(maxsize=4)
def ergodic_distribution(economy: Economy) -> np.ndarray:
    """The long-run masses on (last period's shocks, income, wealth) under the optimal policy."""
    shocks = reduce(np.kron, (chain.stationary for chain in economy.shock_chains.values()))
    steady = steady_state(economy)["distribution"]
    with float64_on_cpu():
        plan = _plan(economy, *optimal_policy(economy), steady)
        mass, residual = jax.device_get(_fixed_masses(economy, plan, shocks[:, None, None] * steady[None]))
    if not residual < 1e-8:
        raise InputError(f"Wealth has no single long-run distribution in {economy.name}. Raise economy.income_sd.")
    mass = np.maximum(mass, 0.0)
    return mass / mass.sum()


def _periods_until(economy: Economy, discount: float) -> int:
    return math.ceil(math.log(discount) / math.log(economy.beta))


@partial(jax.jit, static_argnums=1)
def _plan(economy: Economy, policy: Policy, parameters: Parameters, distribution: Array) -> _Plan:
    agents, prepared = agents_of(economy), policy.prepare(parameters)
    shocks = shock_values(economy, joint_grid.joint_states(economy))

    def in_state(lags: Array, today: Values) -> _Plan:
        x, actions = clear_markets(economy, policy, prepared, AggregateState(distribution, jnp.zeros(0), lags), today)
        choice = agents.choose(actions, x, policy.as_share)
        return _Plan(agents.utility(choice), replace(agents.lottery(choice), transition=None))

    lags = jnp.zeros((1, 0))
    if policy.lagged:
        prices = Values(shocks, **jax.vmap(economy.implied)(shocks))
        lags = jnp.stack([prices[name] for name in policy.lagged], axis=1)
    return jax.vmap(jax.vmap(in_state, (None, 0)), (0, None))(lags, shocks)


def _continuation(economy: Economy, plan: _Plan, later: Array) -> Array:
    """Next period's `later` (states, income, wealth), as expected by households who follow `plan` from each cell."""
    over_incomes = Lottery(transition=economy.income_chain.transition).expect(later)
    return _over_shocks(economy, jax.vmap(jax.vmap(Lottery.expect), (0, None))(plan.lottery, over_incomes))


def _over_shocks(economy: Economy, table: Array) -> Array:
    """The expectation over today's shocks, given last period's, of a table shaped like a plan."""
    if len(table) == 1:
        return joint_grid.expect(economy, table[0])
    transition = reduce(jnp.kron, (jnp.asarray(chain.transition) for chain in economy.shock_chains.values()))
    return jnp.sum(transition[:, :, None, None] * table, axis=1)


@jax.jit
def _partial_sums(economy: Economy, plan: _Plan, start: Array, periods: Array) -> Array:
    """Mean discounted utility over each of these numbers of periods."""
    flow = _over_shocks(economy, plan.utility)

    def lengthen(done: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        value = flow + economy.beta * _continuation(economy, plan, carried[0])
        return value, jnp.where(periods == done + 1, jnp.vdot(start, value), carried[1])

    return jax.lax.fori_loop(0, periods.max(), lengthen, (jnp.zeros_like(flow), jnp.zeros(len(periods))))[1]


@jax.jit
def _fixed_masses(economy: Economy, plan: _Plan, guess: Array) -> tuple[Array, Array]:
    """The masses that `plan` leaves as they are, and by how much they miss that."""
    # Masses move forward by the transpose of the map that takes values backward.
    forward = jax.vjp(partial(_continuation, economy, plan), guess)[1]

    def outflow(mass: Array) -> Array:
        # The last term pins the total at one, which makes the system regular.
        return mass - forward(mass)[0] + guess * mass.sum()

    mass = bicgstab(outflow, guess, guess, tol=1e-11, maxiter=10_000)[0]
    return mass, jnp.abs(outflow(mass) - guess).sum()
