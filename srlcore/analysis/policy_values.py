"""A policy's choices in every cell, at chosen aggregates."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize

from srlcore.agents import agents_of
from srlcore.analysis import history
from srlcore.analysis.simulator import Simulator
from srlcore.economies.base import Economy
from srlcore.equilibrium.law_of_motion import AggregateState, Forecasts, steady_position
from srlcore.equilibrium.period import aggregates, excess_demand
from srlcore.numerics.autoregression import AR1
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy, ranges, unlagged
from srlcore.policies.polynomial import PolynomialTable
from srlcore.runtime import frames
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError, suggestion


class _Period(NamedTuple):
    x: Values
    actions: Array
    choice: Values
    excess_demand: Array


def policy_values(
    simulator: Simulator, given: Mapping[str, Any], distribution: np.ndarray | None = None
) -> tuple["frames.Table", list[str]]:
    """Return the table of cells, and concerns about the place at which it was asked for."""
    economy, policy = simulator.economy, simulator.policy
    for name, level in given.items():
        if np.shape(level) or not isinstance(np.asarray(level).item(), Real) or not np.isfinite(level):
            raise InputError(f"{name} = {level!r}: give a finite number.")
    _require_revealed(simulator, given)
    start = _position(simulator, given, distribution)
    states, levels, doubts = _shocks(simulator, given)
    cleared = next(simulator.chunks(states, start, levels=levels)).pick(0).x
    names = [name for name in cleared if not name.endswith("_state")]
    for name in given.keys() - names:
        raise InputError(f"This solution has no aggregate '{name}'. {suggestion(name, names)}")

    def at(fixed: Mapping[str, float]) -> _Period:
        with float64_on_cpu():
            return jax.device_get(_at(economy, policy, simulator.prepared, cleared, dict(fixed), start.distribution))

    settled = {*economy.shock_levels, *economy.aggregate_state_guesses(), *(f"{name}_lag" for name in policy.lagged)}
    asked = {name: float(level) for name, level in given.items() if name not in settled}
    revealed = [name for name in economy.revealed_shocks if name not in given] if isinstance(policy, Forecasts) else []
    period = at(_to_fix(economy, asked, cleared, at, revealed))
    cells = economy.cell_columns() | {name: period.choice[name] for name in (*economy.choices, "savings")}
    columns = {name: values.ravel() for name, values in {**cells, "mass": start.distribution}.items()}
    x = {name: float(period.x[name]) for name in names}
    table = frames.table({**columns, **x, "excess_demand": float(period.excess_demand)})
    return table, doubts + (_of_ranges(simulator, x) if given else [])


def _require_revealed(simulator: Simulator, given: Mapping[str, float]) -> None:
    """A policy that reads a shock beside the prices that reveal it has never seen the two disagree."""
    economy, prices = simulator.economy, simulator.economy.prices_observed
    if isinstance(simulator.policy, PolynomialTable) and given.keys() >= set(prices):
        for name in (set(economy.revealed_shocks) & set(simulator.policy.shocks)) - given.keys():
            raise InputError(f"This policy reads {name} too. Give the {name} that goes with {' and '.join(prices)}.")


def _position(simulator: Simulator, given: Mapping[str, float], distribution: np.ndarray | None) -> AggregateState:
    economy, policy = simulator.economy, simulator.policy
    with float64_on_cpu():
        start = jax.device_get(steady_position(economy, policy, simulator.steady))
    if distribution is not None:
        if (
            np.shape(distribution) != economy.cells
            or not np.isclose(np.sum(distribution), 1)
            or np.min(distribution) < 0
        ):
            raise InputError(f"distribution must be masses of shape {economy.cells}, (income, wealth), that sum to 1.")
        start = start._replace(distribution=np.asarray(distribution, dtype=float))
    if start.predetermined is not None:
        stocks = zip(economy.aggregate_state_guesses(), start.predetermined, strict=True)
        start = start._replace(predetermined=np.array([given.get(name, level) for name, level in stocks], dtype=float))
    lags = [given.get(f"{name}_lag", lag) for name, lag in zip(policy.lagged, start.lags, strict=True)]
    return start._replace(lags=np.array(lags, dtype=float))


def _shocks(simulator: Simulator, given: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray | None, list[str]]:
    """Return the states and levels of one period, and concerns."""
    asked = {}
    for name, chain in simulator.economy.shock_chains.items():
        columns = chain.columns(name)
        # What is left out is at rest or, if it cannot be, in the nearest state that has what is given.
        distance = sum(
            ((levels - given.get(part, chain.at_rest(name)[part])) / (np.ptp(levels) or 1)) ** 2
            * 1e6 ** (part in given)
            for part, levels in columns.items()
        )
        state = int(np.argmin(np.abs(chain.values - given[name]) if name in given else distance))
        is_free = isinstance(simulator.law.processes[name], AR1) or (
            name in columns and history.is_smooth(simulator, name)
        )
        for part, levels in columns.items():
            asked[part] = np.array([given.get(part, chain.median if is_free else levels[state])], float)
    path = history.placed(simulator, asked)
    return path.states, path.levels, list(path.concerns)


def _to_fix(
    economy: Economy,
    asked: dict[str, float],
    cleared: Values,
    at: Callable[[Mapping[str, float]], _Period],
    revealed: list[str],
) -> dict[str, float]:
    """Return what to hold fixed for the `asked` aggregates to be so, in the eyes of the policy too.

    One that follows from the markets' unknowns moves them, as an interest rate does the price of bonds. Further ones
    move the shocks that prices have `revealed`. Failing that, it must be one that the policy reads.
    """
    unknowns = {name: level for name, level in asked.items() if name in economy.markets()}
    derived = {name: level for name, level in asked.items() if name not in unknowns}
    free = [name for name in (*economy.markets(), *revealed) if name not in unknowns][: len(derived)]

    def misses(trial: Mapping[str, float]) -> np.ndarray:
        x = at(trial).x
        return np.array([(x[name] - level) / max(abs(level), 1.0) for name, level in derived.items()])

    def moved(levels: np.ndarray) -> dict[str, float]:
        return unknowns | dict(zip(free, map(float, levels), strict=True))

    found = unknowns
    if derived and len(free) == len(derived):
        guess = [cleared[name] for name in free]
        found = moved(optimize.root(lambda levels: misses(moved(levels)), guess, tol=1e-12).x)
    if not derived or (np.abs(misses(found)) < 1e-6).all():
        return found
    usual = at(unknowns)
    for name in derived:
        if np.allclose(at(unknowns | {name: float(usual.x[name]) + 1e-3}).actions, usual.actions, rtol=1e-12, atol=0):
            inputs = [*economy.shock_chains, *economy.aggregate_state_guesses(), *economy.markets()]
            raise InputError(
                f"{name} = {derived[name]:g}: this policy does not observe {name}, which is {usual.x[name]:.6g} at "
                f"the other aggregates, and no price that is left free brings it there. Give {' or '.join(inputs)} in "
                "its place."
            )
    return asked


def _of_ranges(simulator: Simulator, x: Mapping[str, float]) -> list[str]:
    spans, found = ranges(simulator.parameters), []
    for name, level in x.items():
        low, high = spans.get(unlagged(name), (level, level))
        if name not in simulator.law.names and not low - 1e-6 <= level <= high + 1e-6:
            found.append(
                f"{name} = {level:.5g} is outside the trained range, {low:.5g} to {high:.5g}, so the policy is "
                "extrapolated. Ask for it nearer the steady state, or solve with larger shocks."
            )
    return found


@partial(jax.jit, static_argnums=1)
def _at(
    economy: Economy, policy: Policy, prepared: Parameters, cleared: Values, fixed: dict, distribution: Array
) -> _Period:
    """Whatever follows from the `fixed` aggregates follows them; the other unknowns stay where markets cleared."""
    levels = Values(cleared, **fixed)
    unknowns = jnp.array([levels[name] for name in economy.markets()])
    x = Values(aggregates(economy, levels, unknowns, partial(policy.firm, prepared)), **fixed)
    if isinstance(policy, Forecasts):
        actions = policy.actions(economy, prepared, x, distribution)
    else:
        actions = policy.schedule(prepared, x, distribution)(x)
    choice = agents_of(economy).choose(actions, x, policy.as_share)
    return _Period(x, actions, choice, excess_demand(economy, choice, distribution, x)[:1].sum())
