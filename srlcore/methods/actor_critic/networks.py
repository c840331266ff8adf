"""The source's actor a(s, S, q) and critic V(s, S), which are networks that Adam trains.

s is a household's wealth and income, S the shocks and mean wealth, and q the unknowns that clear markets.
"""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents.budget import marginal_utility
from srlcore.economies.base import Economy
from srlcore.equilibrium.period import shock_values
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.actor_critic.population import Population, Shares, World
from srlcore.methods.model_free.household import next_shocks
from srlcore.numerics.networks import Fitted, Layers, apply_mlp, by_name, from_names, init_mlp
from srlcore.numerics.trees import traced
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy, Schedule

HIDDEN_LAYERS = 2
AGGREGATE_DAMPING = 4.0  # an aggregate matters far less to a household than its own state, and its input says so


@dataclass(frozen=True)
class NetworkActor(Policy):
    """Parameters are `weight.<layer>`, `bias.<layer>` and the units of `units`."""

    shocks: tuple[str, ...]
    unknowns: tuple[str, ...]
    as_share = True

    @property
    def states(self) -> tuple[str, ...]:
        return (*self.shocks, "mean_wealth")

    def new_networks(self, key: Array, width: int) -> tuple[Layers, Layers]:
        """Random weights for the actor and for the critic."""
        (actor_key, critic_key), inputs, hidden = jax.random.split(key), 2 + len(self.states), (width,) * HIDDEN_LAYERS
        actor = init_mlp(actor_key, (inputs + len(self.unknowns), *hidden, 1), 0.1)
        critic = init_mlp(critic_key, (inputs, *hidden, 1), 0.1)
        # A random response to aggregates can feed on itself through mean wealth, so both start with none.
        for layers in (actor, critic):
            layers[0]["weight"] = layers[0]["weight"].at[2:].set(0.0)
        return actor, critic

    def units(self, economy: Economy, steady: SteadyState) -> dict[str, np.ndarray]:
        """The grid, and for each input and the value a (centre, scale) that makes it of order one."""
        mass, nodes = steady["distribution"], economy.grid.nodes
        consumption = float(np.sum(mass * steady["choices"][0]))

        def moments(cells: np.ndarray) -> tuple[float, float]:
            mean = np.sum(mass * cells)
            return mean, max(np.sqrt(np.sum(mass * (cells - mean) ** 2)), 0.2)

        # Aggregates are centred on the steady state exactly, so that pretraining there leaves their weights alone.
        mean_wealth = steady.aggregates["mean_wealth"]
        pairs = {
            "origin": (nodes[0], consumption),
            "wealth": moments(np.log1p((nodes - nodes[0]) / consumption)[None, :]),
            "income": moments(economy.income_chain.values[:, None]),
            "value": moments(steady["value"]),
            "mean_wealth": (mean_wealth, 0.1 * AGGREGATE_DAMPING * (mean_wealth - nodes[0] + consumption)),
            **{
                name: (steady.aggregates[name], AGGREGATE_DAMPING * max(chain.sd, 1e-3))
                for name, chain in economy.shock_chains.items()
            },
            **{name: (steady.aggregates[name], high - low) for name, (low, high) in economy.markets().items()},
        }
        grids = {"grid.wealth": nodes, "grid.income": economy.income_chain.values}
        return {**grids, **{f"unit.{name}": np.array(pair) for name, pair in pairs.items()}}

    def share(self, actor: Layers, units: Parameters, wealth: Array, income: Array, x: Values) -> Array:
        """Of resources above the borrowing limit, to consume."""
        return jax.nn.sigmoid(_network(actor, units, wealth, income, x, (*self.states, *self.unknowns)))

    def value(self, critic: Layers, units: Parameters, wealth: Array, income: Array, x: Values) -> Array:
        centre, scale = units["unit.value"]
        return centre + scale * _network(critic, units, wealth, income, x, self.states)

    def schedule(self, prepared: Parameters, known: Values, distribution: Array) -> Schedule:
        wealth, income = jnp.meshgrid(prepared["grid.wealth"], prepared["grid.income"])
        return lambda x: self.share(from_names(prepared), prepared, wealth, income, x)[None]


@traced("economy", static=["policy", "draws", "width", "slope_weight"])
@dataclass(frozen=True)
class NetworkWorld(World):
    """The actor follows the gradient of u + beta V, and the critic is fitted to that target and to its slope."""

    policy: NetworkActor
    draws: int  # of next period's shocks, in each target
    width: int
    slope_weight: float  # on the critic's relative error in the target's slope in wealth, beside that in its level

    def units(self, steady: SteadyState) -> Parameters:
        return self.policy.units(self.economy, steady)

    def start(self, key: Array) -> tuple[Fitted, Fitted]:
        actor, critic = self.policy.new_networks(key, self.width)
        return Fitted.start(actor), Fitted.start(critic)

    def stored(self, actor: Layers) -> Parameters:
        return by_name(actor)

    def shares(self, actor: Layers, units: Parameters, population: Population) -> Shares:
        return partial(self.policy.share, actor, units, population.wealth, self.earnings(population.income))

    def update(self, fitted: Fitted, lesson: Layers, rate: Array) -> Fitted:
        return fitted.descend(lesson, rate)

    def period(
        self, actor: Layers, critic: Layers, units: Parameters, populations: Population, uniforms: Array
    ) -> tuple[Population, tuple[Layers, Layers], dict[str, Array]]:
        cleared = jax.vmap(lambda one: self.cleared(self.shares(actor, units, one), one))(populations)
        scale = units["unit.value"][1]

        def actor_loss(actor: Layers, wealth: Array) -> tuple[Array, tuple[Array, Array, Population]]:
            found = jax.vmap(partial(self._look_ahead, actor, critic, units))(cleared, wealth, uniforms)
            return -found[0].mean() / scale, found

        gradients, (targets, marginal, following) = jax.grad(actor_loss, (0, 1), has_aux=True)(actor, cleared.wealth)
        # No gradient passes through the aggregates, so each agent's wealth moves its own target alone.
        target_slopes = -gradients[1] * scale * targets.size

        def critic_loss(critic: Layers) -> tuple[Array, Array]:
            values = partial(jax.vmap(partial(self._values, critic, units)), cleared)
            levels, slopes = jax.jvp(values, (cleared.wealth,), (jnp.ones_like(targets),))
            error = jnp.mean(((targets - levels) / scale) ** 2)
            if not self.slope_weight:
                return error, error
            return error + self.slope_weight * jnp.mean(((target_slopes - slopes) / marginal) ** 2), error

        critic_gradient, error = jax.grad(critic_loss, has_aux=True)(critic)
        metrics = dict(zip(self.metrics, (targets.mean(), error, cleared.wealth.mean()), strict=True))
        return following, (gradients[0], critic_gradient), metrics

    def _values(self, critic: Layers, units: Parameters, population: Population, wealth: Array) -> Array:
        return self.policy.value(critic, units, wealth, self.earnings(population.income), self.known(population))

    def _look_ahead(
        self, actor: Layers, critic: Layers, units: Parameters, cleared: Population, wealth: Array, uniforms: Array
    ) -> tuple[Array, Array, Population]:
        """Each agent's u + beta V(s', S') averaged over the draws, its u', and the population after the first draw.

        `wealth` is that of `cleared`, given apart so that a derivative in it leaves the aggregates as they are.
        """
        economy, agents, own = self.economy, wealth.size, cleared._replace(wealth=wealth)
        choice = self.choices(self.shares(actor, units, own), own, self.aggregates(cleared, cleared.unknowns))
        # Evenly spaced draws: each is a fair one, and their average is less noisy than that of independent ones.
        spread = (uniforms[None, :] + jnp.arange(self.draws)[:, None] / self.draws) % 1.0
        incomes = economy.income_chain.step(jnp.tile(cleared.income, (self.draws, 1)), spread[:, :agents])
        shocks = next_shocks(economy, jnp.tile(cleared.shocks, (self.draws, 1)), spread[:, agents:])
        # Agents take the aggregate state as given, so no gradient passes through it.
        later = Values(shock_values(economy, shocks[:, None]), mean_wealth=jax.lax.stop_gradient(choice.savings.mean()))
        savings = jnp.broadcast_to(choice.savings, incomes.shape)
        values = self.policy.value(critic, units, savings, self.earnings(incomes), later)
        targets = economy.utility(choice) + economy.beta * values.mean(axis=0)
        following = Population(choice.savings, incomes[0], shocks[0], cleared.unknowns)
        return targets, marginal_utility(economy, choice), following


def _network(
    layers: Layers, units: Parameters, wealth: Array, income: Array, x: Values, names: tuple[str, ...]
) -> Array:
    limit, consumption = units["unit.origin"]
    raw = {"wealth": jnp.log1p((wealth - limit) / consumption), "income": income, **{name: x[name] for name in names}}
    inputs = [(level - units[f"unit.{name}"][0]) / units[f"unit.{name}"][1] for name, level in raw.items()]
    return apply_mlp(layers, jnp.stack([jnp.broadcast_to(column, wealth.shape) for column in inputs], axis=-1))[..., 0]
