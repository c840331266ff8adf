"""The economy through time: markets clear by method 3, and each household revises its beliefs. Needs float64."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from srlcore.fast_aggregation.equilibrium import clearing_wage
from srlcore.fast_aggregation.households import States, wealth_grid
from srlcore.fast_aggregation.stationary import Stationary
from srlcore.fast_aggregation.tensor import TensorFunction
from srlcore.runtime.errors import DivergenceError

BELIEF_COLUMNS = tuple(
    f"belief_{name}_{moment}" for moment in ("mean", "sd") for name in ("constant", "capital", "tfp")
)
COLUMNS = ("tfp", "K", "N", "C", "r", "w", "clearing_error", *BELIEF_COLUMNS)
MAX_CLEARING_ERROR = 0.5


class Population(NamedTuple):
    """The cross-section at the start of a period, and what all households know."""

    efficiency_state: Array
    assets: Array
    beliefs: Array  # (observable, household)
    log_tfp: Array
    last_observables: Array
    second_moments: Array  # of the observables, so the same for everyone

    def observables(self, stationary: Stationary) -> Array:
        return jnp.stack([1.0, jnp.log(jnp.mean(self.assets) / stationary.capital), self.log_tfp])

    def states(self, stationary: Stationary) -> States:
        outlook = jnp.sum(self.observables(stationary)[:, None] * self.beliefs, axis=0)
        return States(self.efficiency_state, self.assets, outlook)


def initial_population(stationary: Stationary, agents: int, rng: np.random.Generator) -> Population:
    """A systematic sample of the stationary distribution, all with the same beliefs."""
    economy = stationary.economy
    quantiles = (np.arange(agents) + rng.random()) / agents
    cell = np.searchsorted(np.cumsum(stationary.mass)[:-1], quantiles)
    state, node = np.divmod(cell, economy.wealth_points)
    tfp_variance = economy.tfp_shock_sd**2 / (1 - economy.tfp_rho**2)
    beliefs = np.tile(np.array(economy.initial_beliefs)[:, None], agents)
    knowledge = (np.zeros(()), np.array([1.0, 0.0, 0.0]), np.diag([1.0, tfp_variance, tfp_variance]))
    return Population(*jax.device_put((state.astype(np.int32), wealth_grid(economy).nodes[node], beliefs, *knowledge)))


def revise_beliefs(
    beliefs: Array, second_moments: Array, regressors: Array, outcomes: Array, gain: float
) -> tuple[Array, Array]:
    """Constant-gain least squares of each household's outcome on the common regressors."""
    second_moments = second_moments + gain * (jnp.outer(regressors, regressors) - second_moments)
    errors = outcomes - jnp.sum(regressors[:, None] * beliefs, axis=0)
    return beliefs + gain * jnp.outer(jnp.linalg.solve(second_moments, regressors), errors), second_moments


@partial(jax.jit, static_argnums=0)
def advance(
    stationary: Stationary, policy: TensorFunction, population: Population, tfp_shock: Array, uniforms: Array
) -> tuple[Population, Array]:
    """One period: next period's population, and this period's `COLUMNS`."""
    economy, states = stationary.economy, population.states(stationary)
    capital, tfp = jnp.mean(states.assets), jnp.exp(population.log_tfp)
    wage = clearing_wage(stationary, policy.aggregate(states), capital, tfp)
    rate = economy.interest_rate(wage, tfp)
    choices = stationary.choose(states, rate, wage)

    # Solved, not interpolated: households would learn an interpolation error as if it were news.
    calm = states._replace(outlook=jnp.zeros_like(states.outlook))
    anchor = stationary.choose(calm, jnp.asarray(stationary.rate), jnp.asarray(stationary.wage)).consumption
    log_shadow_gap = jnp.log((1 + rate) / (1 + stationary.rate)) - economy.sigma * jnp.log(choices.consumption / anchor)
    beliefs, second_moments = revise_beliefs(
        population.beliefs, population.second_moments, population.last_observables, log_shadow_gap, economy.gain
    )

    following = Population(
        economy.efficiency_chain().step(states.efficiency_state, uniforms),
        choices.savings,
        beliefs,
        economy.tfp_rho * population.log_tfp + economy.tfp_shock_sd * tfp_shock,
        population.observables(stationary),
        second_moments,
    )
    labour = jnp.mean(choices.labour)
    clearing_error = labour / (capital * economy.labour_per_capital(wage, tfp)) - 1
    aggregates = jnp.stack([tfp, capital, labour, jnp.mean(choices.consumption), rate, wage, clearing_error])
    return following, jnp.concatenate([aggregates, population.beliefs.mean(axis=1), population.beliefs.std(axis=1)])


def simulate(
    stationary: Stationary,
    policy: TensorFunction,
    population: Population,
    tfp_shocks: np.ndarray,
    rng: np.random.Generator,
) -> tuple[Population, pd.DataFrame]:
    """A period for each standard normal in `tfp_shocks`. `rng` draws the efficiency shocks."""
    path = np.empty((len(tfp_shocks), len(COLUMNS)))
    error_column = COLUMNS.index("clearing_error")
    for period, shock in enumerate(tfp_shocks):
        population, path[period] = advance(stationary, policy, population, shock, rng.random(population.assets.size))
        if not np.isfinite(path[period]).all() or abs(path[period, error_column]) > MAX_CLEARING_ERROR:
            raise DivergenceError(
                f"The labour market stopped clearing in period {period}: lower gain or tfp_shock_sd, "
                "start from milder initial_beliefs, or raise asset_points and outlook_range."
            )
    return population, pd.DataFrame(path, columns=COLUMNS).rename_axis("t").reset_index()


def pool(copies: Sequence[Population], agents: int) -> Population:
    """The first `agents` households of economies that share a history of TFP, as one cross-section."""
    joined = {
        name: jnp.asarray(np.concatenate([getattr(copy, name) for copy in copies], axis=-1)[..., :agents])
        for name in ("efficiency_state", "assets", "beliefs")
    }
    return copies[0]._replace(**joined)
