"""One period of a finite population: clear its markets, draw its futures, and take both networks' gradients."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.economies.base import Economy, Households
from srlcore.equilibrium.period import shock_values
from srlcore.methods.actor_critic.networks import Actor
from srlcore.methods.model_free.household import next_shocks, spend
from srlcore.numerics.networks import Layers
from srlcore.numerics.roots import newton
from srlcore.numerics.trees import traced
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters

CLEARING_TOLERANCE = 3e-4  # Newton's last step squares it
MAX_CLEARING_STEPS = 12
METRICS = ("objective", "critic_loss", "mean_wealth")


class Population(NamedTuple):
    wealth: Array  # (agents,)
    income: Array  # (agents,) indices
    shocks: Array  # (shocks,) indices
    unknowns: Array  # last period's, from which the search for prices starts


@traced("economy", static=["policy", "draws"])
@dataclass(frozen=True)
class World:
    economy: Economy
    policy: Actor
    draws: int  # of next period's shocks, in each target

    def choices(self, actor: Layers, units: Parameters, population: Population, x: Values) -> Values:
        income = units["grid.income"][population.income]
        share = self.policy.share(actor, units, population.wealth, income, x)
        return spend(self.economy, population.wealth, income, share, x)

    def aggregates(self, population: Population, unknowns: Array) -> Values:
        x = Values(shock_values(self.economy, population.shocks), mean_wealth=population.wealth.mean())
        x.update({name: unknowns[i] for i, name in enumerate(self.economy.markets())})
        return Values(x, **self.economy.implied(x))

    def excess_demand(self, actor: Layers, units: Parameters, population: Population, unknowns: Array) -> Array:
        x, wealth = self.aggregates(population, unknowns), population.wealth
        households = Households(self.choices(actor, units, population, x), wealth=wealth, distribution=1 / wealth.size)
        households["income"] = units["grid.income"][population.income]
        return jnp.asarray(self.economy.excess_demand(households, x))

    def clear(self, actor: Layers, units: Parameters, population: Population) -> Array:
        """The unknowns at which these agents' choices clear every market."""
        if not self.economy.markets():
            return population.unknowns
        return newton(
            lambda unknowns: self.excess_demand(actor, units, population, unknowns),
            population.unknowns,
            tolerance=CLEARING_TOLERANCE,
            max_steps=MAX_CLEARING_STEPS,
        )

    def period(
        self, actor: Layers, critic: Layers, units: Parameters, populations: Population, uniforms: Array
    ) -> tuple[Population, tuple[Layers, Layers], dict[str, Array]]:
        """For a batch of populations: the next ones, the gradients of the actor's and critic's losses, and metrics.

        Each row of `uniforms` has a number for each agent and then one for each shock.
        """
        cleared = populations._replace(unknowns=jax.vmap(partial(self.clear, actor, units))(populations))
        scale = units["unit.value"][1]

        def actor_loss(actor: Layers) -> tuple[Array, tuple[Array, Population]]:
            targets, following = jax.vmap(partial(self.look_ahead, actor, critic, units))(cleared, uniforms)
            return -targets.mean() / scale, (targets, following)

        actor_gradient, (targets, following) = jax.grad(actor_loss, has_aux=True)(actor)

        def critic_loss(critic: Layers) -> Array:
            return jnp.mean(((targets - jax.vmap(partial(self.values, critic, units))(cleared)) / scale) ** 2)

        error, critic_gradient = jax.value_and_grad(critic_loss)(critic)
        metrics = dict(zip(METRICS, (targets.mean(), error, cleared.wealth.mean()), strict=True))
        return following, (actor_gradient, critic_gradient), metrics

    def values(self, critic: Layers, units: Parameters, population: Population) -> Array:
        x = self.aggregates(population, population.unknowns)
        return self.policy.value(critic, units, population.wealth, units["grid.income"][population.income], x)

    def look_ahead(
        self, actor: Layers, critic: Layers, units: Parameters, cleared: Population, uniforms: Array
    ) -> tuple[Array, Population]:
        """Each agent's u + beta V(s', S'), averaged over the draws, and the population after the first draw."""
        economy, agents = self.economy, cleared.wealth.size
        choice = self.choices(actor, units, cleared, self.aggregates(cleared, cleared.unknowns))
        # Evenly spaced draws: each is a fair one, and their average is less noisy than that of independent ones.
        spread = (uniforms[None, :] + jnp.arange(self.draws)[:, None] / self.draws) % 1.0
        incomes = economy.income_chain.step(jnp.tile(cleared.income, (self.draws, 1)), spread[:, :agents])
        shocks = next_shocks(economy, jnp.tile(cleared.shocks, (self.draws, 1)), spread[:, agents:])
        # Agents take the aggregate state as given, so no gradient passes through it.
        later = Values(shock_values(economy, shocks[:, None]), mean_wealth=jax.lax.stop_gradient(choice.savings.mean()))
        savings = jnp.broadcast_to(choice.savings, incomes.shape)
        values = self.policy.value(critic, units, savings, units["grid.income"][incomes], later)
        targets = economy.utility(choice) + economy.beta * values.mean(axis=0)
        return targets, Population(choice.savings, incomes[0], shocks[0], cleared.unknowns)
