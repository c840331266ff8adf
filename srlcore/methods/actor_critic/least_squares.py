"""How the linear actor and critic learn. An actor needs only the value's slope in wealth, so this critic is that slope.

The critic moves toward u'(c) times the return on wealth, which is the envelope condition. The actor moves toward the
consumption at which u + beta V, with the critic's slope, is flat. Each step is a regression of agents' errors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents.budget import CHOICE_FLOOR, marginal_utility
from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.actor_critic.linear import HATS, LEAST_SLOPE, RARE, LinearActor
from srlcore.methods.actor_critic.population import Population, Shares, World
from srlcore.numerics.grids import between_cells
from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.networks import Fitted
from srlcore.numerics.powers import power
from srlcore.numerics.trees import traced
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters

RIDGE = 1e-6
MEMORY = 0.98  # the weight of earlier episodes in the regressors' second moments
MARGIN = 0.2  # of its unit, by which the trained range of mean wealth passes what the populations have held
GOLDEN = (5**0.5 - 1) / 2  # the fractional parts of its multiples cover (0, 1) evenly


class Regression(NamedTuple):
    """For each income and hat, the normal equations that fit its agents' errors to the terms in the aggregates."""

    moments: Array  # (income, hats, terms, terms)
    errors: Array  # (income, hats, terms)


class Quadrature(NamedTuple):
    """For each state of a shock, a few values and chances that stand for its next value."""

    values: np.ndarray
    chances: np.ndarray


def quadrature(chain: MarkovChain, count: int) -> Quadrature:
    """Gauss's rule for each row of the chain, which has that row's first 2 `count` - 1 moments."""
    centre, scale = chain.values.mean(), chain.values.std() or 1.0
    standard = (chain.values - centre) / scale
    powers = np.polynomial.hermite_e.hermevander(standard, min(count, chain.size) - 1)
    orthonormal = np.linalg.qr(np.sqrt(chain.transition)[:, :, None] * powers)[0]
    nodes, vectors = np.linalg.eigh(orthonormal.mT @ (standard[:, None] * orthonormal))
    return Quadrature(centre + scale * nodes, vectors[:, 0] ** 2)


@traced("economy", "walks", "rules", static=["policy"])
@dataclass(frozen=True)
class LinearWorld(World):
    metrics: ClassVar[tuple[str, ...]] = (*World.metrics, "actor_error")

    policy: LinearActor
    walks: tuple[MarkovChain, ...]  # that the populations' shocks follow
    rules: tuple[Quadrature, ...]

    @classmethod
    def of(cls, economy: Economy, draws: int) -> "LinearWorld":
        chains = tuple(economy.shock_chains.values())
        return cls(economy, LinearActor.of(economy), chains, tuple(quadrature(chain, draws) for chain in chains))

    def units(self, steady: SteadyState) -> Parameters:
        return self.policy.units(self.economy, steady)

    def start(self, key: Array) -> tuple[Fitted, Fitted]:
        shape = self.economy.cells[0], HATS, self.policy.terms
        steady = Fitted(jnp.zeros(shape), jnp.zeros((*shape, self.policy.terms)))
        return steady, steady

    def stored(self, actor: Array) -> Parameters:
        return {"weights": actor}

    def widened(self, units: Parameters, populations: Population) -> Parameters:
        if not self.economy.markets():
            return units
        low, high = units["range.mean_wealth"]
        means, margin = populations.wealth.mean(axis=1), MARGIN * units["scale"][-1]
        span = jnp.stack([jnp.minimum(low, means.min() - margin), jnp.maximum(high, means.max() + margin)])
        return {**units, "range.mean_wealth": span}

    def shares(self, actor: Array, units: Parameters, population: Population) -> Shares:
        read = self._reader(population.wealth, population.income)
        wanted = units["steady.wanted"] * self.policy.factor(actor, units, self._state(units, population))
        shares = read(wanted) / read(units["steady.spendable"])
        return lambda x: shares

    def period(
        self, actor: Array, critic: Array, units: Parameters, populations: Population, uniforms: Array
    ) -> tuple[Population, tuple[Regression, Regression], dict[str, Array]]:
        lived = jax.vmap(partial(self._live, actor, critic, units))(populations, uniforms)
        following, features, histograms, metrics = lived
        mass, *errors = (cells @ units["hats"].T / len(features) for cells in histograms)
        moments = jnp.einsum("pyh,pi,pj->yhij", mass, features, features)
        for_actor, for_critic = (Regression(moments, jnp.einsum("pyh,pi->yhi", own, features)) for own in errors)
        return following, (for_actor, for_critic), jax.tree.map(jnp.mean, metrics)

    def update(self, fitted: Fitted, lesson: Regression, rate: Array) -> Fitted:
        remembered = MEMORY * fitted.moments + (1 - MEMORY) * lesson.moments
        # This episode's moments count for half, so that a rare state does not overshoot.
        moments = (remembered + lesson.moments) / 2
        pooled = moments.sum(axis=(0, 1))
        prior = RARE * pooled + jnp.diag(RIDGE * (0.01 + jnp.diag(pooled)))
        step = jnp.linalg.solve(moments + prior[None, None], lesson.errors[..., None])[..., 0]
        return Fitted(fitted.weights + rate * step, remembered)

    def _reader(self, wealth: Array, income: Array) -> Callable[[Array], Array]:
        """What reads a table (income, wealth) at each agent's state."""
        node, fraction = self.economy.grid.locate(wealth)
        return partial(between_cells, cells=income * self.economy.wealth_points + node, fraction=fraction)

    def _state(self, units: Parameters, population: Population) -> Values:
        demand = self._reader(population.wealth, population.income)(units["demand"]).mean()
        return Values(self.known(population), demand=demand)

    def _live(
        self, actor: Array, critic: Array, units: Parameters, population: Population, uniforms: Array
    ) -> tuple[Population, Array, list[Array], dict[str, Array]]:
        """The next population, today's terms, histograms of the agents and of both their errors, and metrics."""
        economy, wealth = self.economy, population.wealth
        earnings, read = self.earnings(population.income), self._reader(wealth, population.income)
        state, shares = self._state(units, population), self.shares(actor, units, population)
        population = self.cleared(shares, population)
        x = self.aggregates(population, population.unknowns)
        choice = self.choices(shares, population, x)
        saved = population._replace(wealth=choice.savings)

        def resources(held: Array) -> Array:
            return economy.resources(held, earnings, Values(), x)

        cash, gross_return = jax.jvp(resources, (wealth,), (jnp.ones_like(wealth),))
        later = economy.beta * self._expected_slope(critic, units, saved)
        best = economy.choices_at(later / economy.asset_price(x), earnings, x)["c"]
        actor_error = jnp.log(best / (shares(x) * jnp.maximum(cash - economy.grid.low, CHOICE_FLOOR)))
        slope = jnp.maximum(gross_return * marginal_utility(economy, choice), LEAST_SLOPE)
        table = units["steady.critic"] * self.policy.factor(critic, units, state)
        critic_error = -jnp.log(slope) / economy.sigma - jnp.log(read(table))

        onto_grid = jax.vjp(read, table)[1]
        histograms = [onto_grid(part / wealth.size)[0] for part in (jnp.ones_like(wealth), actor_error, critic_error)]
        value = economy.utility(choice).mean() / (1 - economy.beta)
        numbers = value, jnp.mean(critic_error**2), wealth.mean(), jnp.abs(actor_error).mean()
        metrics = dict(zip(self.metrics, numbers, strict=True))
        return self._moved(saved, uniforms), self.policy.features(units, state), histograms, metrics

    def _expected_slope(self, critic: Array, units: Parameters, saved: Population) -> Array:
        """Each agent's mean over all its next incomes and the quadrature of the shocks. Nothing is sampled."""
        economy, read = self.economy, self._reader(saved.wealth, saved.income)
        transition = economy.income_chain.transition
        known = Values(mean_wealth=saved.wealth.mean(), demand=read(transition @ units["demand"]).mean())
        values = jnp.meshgrid(*(rule.values[saved.shocks[i]] for i, rule in enumerate(self.rules)))
        chances = jnp.meshgrid(*(rule.chances[saved.shocks[i]] for i, rule in enumerate(self.rules)))

        def slopes(shocks: Array) -> Array:
            state = Values(known, **dict(zip(economy.shock_chains, shocks, strict=True)))
            return power(units["steady.critic"] * self.policy.factor(critic, units, state), -economy.sigma)

        each = jax.vmap(slopes)(jnp.stack([own.ravel() for own in values], axis=1))
        mean = transition @ jnp.tensordot(jnp.stack(chances).prod(axis=0).ravel(), each, 1)
        return power(read(power(mean, -1 / economy.sigma)), -economy.sigma)

    def _moved(self, saved: Population, uniforms: Array) -> Population:
        """Agents with one income take evenly spread draws, so that their luck hardly moves the aggregates."""
        chain, income, agents = self.economy.income_chain, saved.income, saved.income.size
        members = jax.nn.one_hot(income, chain.size)
        rank = jnp.sum(jnp.cumsum(members, axis=0) * members, axis=1)
        draws = (uniforms[income % agents] + GOLDEN * rank) % 1.0
        shocks = [walk.step(saved.shocks[i], uniforms[agents + i]) for i, walk in enumerate(self.walks)]
        return saved._replace(income=chain.step(income, draws), shocks=jnp.stack(shocks))
