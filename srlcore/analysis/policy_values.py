"""A policy's choices in every cell, at chosen aggregates."""

from collections.abc import Mapping
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents import agents_of
from srlcore.analysis.simulator import Simulator
from srlcore.economies.base import Economy
from srlcore.equilibrium.law_of_motion import steady_position
from srlcore.equilibrium.period import aggregates, excess_demand
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy
from srlcore.runtime import frames
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError, suggestion


def policy_values(simulator: Simulator, given: Mapping[str, float], distribution: np.ndarray | None) -> "frames.Table":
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
    chains = economy.shock_chains
    states = [np.abs(chain.values - given.get(name, chain.median)).argmin() for name, chain in chains.items()]
    lags = [given.get(f"{name}_lag", lag) for name, lag in zip(policy.lagged, start.lags, strict=True)]
    if start.predetermined is not None:
        stocks = zip(economy.aggregate_state_guesses(), start.predetermined, strict=True)
        start = start._replace(predetermined=np.array([given.get(name, level) for name, level in stocks], dtype=float))
    cleared = simulator.run(np.array([states]), start._replace(lags=np.array(lags, dtype=float))).pick(0).x
    names = [name for name in cleared if not name.endswith("_state")]
    for name, level in given.items():
        if name not in names:
            raise InputError(f"This solution has no aggregate '{name}'. {suggestion(name, names)}")
        if not np.isfinite(level):
            raise InputError(f"{name} = {level!r}: give a finite number.")
    fixed = {name: float(level) for name, level in given.items() if name not in chains}
    with float64_on_cpu():
        x, choice, excess = jax.device_get(_at(economy, policy, simulator.prepared, cleared, fixed, start.distribution))
    cells = economy.cell_columns()
    cells |= {name: choice[name] for name in (*economy.choices, "savings")}
    columns = {name: values.ravel() for name, values in {**cells, "mass": start.distribution}.items()}
    return frames.table({**columns, **{name: float(x[name]) for name in names}, "excess_demand": float(excess)})


@partial(jax.jit, static_argnums=1)
def _at(
    economy: Economy, policy: Policy, prepared: Parameters, cleared: Values, fixed: dict, distribution: Array
) -> tuple[Values, Values, Array]:
    """Whatever follows from the `fixed` aggregates follows them; the other unknowns stay where markets cleared."""
    levels = Values(cleared, **fixed)
    unknowns = jnp.array([levels[name] for name in economy.markets()])
    x = Values(aggregates(economy, levels, unknowns, partial(policy.firm, prepared)), **fixed)
    choice = agents_of(economy).choose(policy.schedule(prepared, x, distribution)(x), x, policy.as_share)
    return x, choice, excess_demand(economy, choice, distribution, x)[:1].sum()
