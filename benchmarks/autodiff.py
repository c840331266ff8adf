"""The obvious way to get the structural gradient: write the objective, and let JAX differentiate it.

It is the baseline of the epoch benchmark, and what the tests hold the hand-written adjoint to.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.agents.budget import choose
from srlcore.equilibrium.law_of_motion import Path, draw_shocks, roll_forward, shock_path
from srlcore.methods.structural.engine import Engine, State
from srlcore.methods.structural.published.feedback import WithFeedback
from srlcore.methods.structural.published.recipe import Published
from srlcore.methods.structural.recipe import Shared
from srlcore.methods.structural.trajectories import epoch_uniforms
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters


def equilibrium_paths(recipe: Published, shared: Shared, parameters: Parameters, indices: Array) -> Path:
    """The first epoch's trajectories under `parameters`."""
    prepared = recipe.policy.prepare(parameters)

    def path(index: Array) -> Path:
        uniforms = epoch_uniforms(shared, index, recipe.horizon, len(recipe.economy.shock_chains))
        first = draw_shocks(recipe.economy, uniforms[0], evenly=True)
        states = shock_path(recipe.economy, first, uniforms[1:])
        return roll_forward(recipe.economy, recipe.policy, prepared, shared.steady, states[:-1])[1]

    return jax.vmap(path)(indices)


def objective(recipe: Published, parameters: Parameters, paths: Path, firm: bool = False) -> Array:
    """The discounted utility of households, or profit of a firm, who use `parameters` and take `paths` as given."""
    economy, policy, prepared = recipe.economy, recipe.policy, recipe.policy.prepare(parameters)
    nodes, incomes = jnp.asarray(economy.grid.nodes), jnp.arange(economy.cells[0])[:, None]

    def households_period(mass: Array, today: tuple[Values, Array]) -> tuple[Array, Array]:
        x, distribution = today
        distribution = mass if isinstance(recipe, WithFeedback) else distribution
        choice = choose(economy, policy.schedule(prepared, x, distribution)(x), x, policy.as_share)
        savings = jnp.minimum(choice.savings, nodes[-1])
        below = economy.grid.locate(savings)[0]
        up = (savings - nodes[below]) / (nodes[below + 1] - nodes[below])
        saved = jnp.zeros_like(mass).at[incomes, below].add(mass * (1 - up)).at[incomes, below + 1].add(mass * up)
        following = jnp.asarray(economy.income_chain.transition.T) @ saved
        return following, jnp.sum(
            (following if recipe.weighting == "next_population" else mass) * economy.utility(choice)
        )

    def firm_period(state: Array, x: Values) -> tuple[Array, Array]:
        return economy.firm_period(state, policy.firm(prepared, x), x)[::-1]

    def along(path: Path) -> Array:
        first = path.distribution[0]
        if recipe.weighting == "cohort":
            first = jnp.full_like(first, 1 / first.size)
        if firm:
            flows = jax.lax.scan(firm_period, jnp.ones(()), path.x)[1]
        else:
            flows = jax.lax.scan(households_period, first, (path.x, path.distribution))[1]
        return flows @ economy.beta ** jnp.arange(recipe.horizon)

    scale = 1 - economy.beta if recipe.weighting == "cohort" else 1.0
    return scale * jax.vmap(along)(paths).mean() - policy.penalty(prepared)


def gradient(recipe: Published, parameters: Parameters, paths: Path, firm: bool = False) -> Parameters:
    trained = recipe.policy.trained(parameters)
    return jax.grad(lambda trial: objective(recipe, {**parameters, **trial}, paths, firm))(trained)


def autodiff_step(engine: Engine) -> Callable[[State], tuple[State, Any]]:
    """A stand-in for `Engine.step` in timings: vectorised over trajectories, sharded and updated in the same way."""
    recipe, devices = engine.recipe, jax.local_device_count()
    assert isinstance(recipe, Published)

    @partial(jax.pmap, axis_name="devices", in_axes=(None, 0), out_axes=None)
    def epoch(shared: Shared, indices: Array) -> Any:
        paths = equilibrium_paths(recipe, shared, shared.parameters, indices)
        mean = jax.lax.pmean(gradient(recipe, shared.parameters, paths), "devices")
        return recipe.adam.update(recipe.policy, shared.memory, shared.parameters, mean)

    indices = jnp.arange(engine.trajectories // devices * devices).reshape(devices, -1)
    return lambda state: (state, jax.block_until_ready(epoch(state.shared, indices)))
