"""The equilibrium without aggregate risk, which anchors every household's forecast (the paper's equation 19)."""

from dataclasses import dataclass
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize, sparse

from srlcore.agents.lottery import Lottery, stationary_mass
from srlcore.fast_aggregation.economy import LocallyRationalEconomy
from srlcore.fast_aggregation.households import Choices, States, choose, wealth_grid
from srlcore.runtime.errors import DivergenceError, InputError

POLICY_TOLERANCE = 1e-9
MAX_ITERATIONS = 20_000
MAX_MASS_AT_TOP = 1e-5


@dataclass(frozen=True, eq=False)
class Stationary:
    """Prices, and tables over (efficiency state, wealth node). Its methods need float64."""

    economy: LocallyRationalEconomy
    rate: float
    wage: float
    mass: np.ndarray
    consumption: np.ndarray
    euler_table: np.ndarray
    capital: float
    labour: float
    hours: float

    @property
    def output(self) -> float:
        return self.capital**self.economy.alpha * self.labour ** (1 - self.economy.alpha)

    def choose(self, states: States, rate: Array, wage: Array) -> Choices:
        """Exact choices, searched from the stationary ones as the outlook would scale them."""
        node, fraction = wealth_grid(self.economy).locate(states.assets)
        below, above = (jnp.asarray(self.consumption)[states.efficiency_state, node + step] for step in (0, 1))
        guess = (below + fraction * (above - below)) * jnp.exp(-states.outlook / self.economy.sigma)
        return choose(self.economy, jnp.asarray(self.euler_table), states, rate, wage, guess)


@lru_cache(maxsize=8)
def stationary_equilibrium(economy: LocallyRationalEconomy) -> Stationary:
    """Find the interest rate at which households hold the capital that the firm rents."""
    trials: dict[float, Stationary] = {}
    impatience = 1 / economy.beta - 1

    # Wealth grows without bound as the rate nears `impatience`, so the search is in the log of their distance.
    def excess_capital(log_distance: float) -> float:
        if log_distance not in trials:
            nearest = min(trials, key=lambda tried: abs(tried - log_distance), default=None)
            guess = None if nearest is None else trials[nearest].consumption
            trials[log_distance] = households_at(economy, impatience - float(np.exp(log_distance)), guess)
        trial = trials[log_distance]
        return np.log(max(trial.capital, 1e-12) / trial.labour * economy.labour_per_capital(trial.wage, 1.0))

    widest = np.log(impatience + economy.delta)  # where the rental rate would be zero
    distances = widest + np.log([0.99, 0.8, 0.5, 0.25, 0.1, 0.03, 0.01, 1e-3, 1e-4])
    index = 3
    step = -1 if excess_capital(distances[index]) > 0 else 1
    while excess_capital(distances[index]) * excess_capital(distances[index + step]) > 0:
        index += step
        if not 0 <= index + step < len(distances):
            raise InputError(
                f"No interest rate clears the capital market with wealth_max = {economy.wealth_max:g} and "
                f"income_shock_sd = {economy.income_shock_sd:g}: raise wealth_max, or choose moderate income risk."
            )
    root = optimize.brentq(excess_capital, distances[index], distances[index + step], xtol=1e-7)
    excess_capital(root)
    at_top = trials[root].mass[:, -1].sum()
    if at_top > MAX_MASS_AT_TOP:
        raise InputError(f"wealth_max = {economy.wealth_max:g}: {at_top:.3%} of households reach it, so raise it.")
    return trials[root]


def households_at(economy: LocallyRationalEconomy, rate: float, guess: np.ndarray | None = None) -> Stationary:
    """Households' stationary behaviour at `rate` and the firm's matching wage, whether or not markets clear."""
    wage, nodes = economy.stationary_wage(rate), wealth_grid(economy).nodes
    if guess is None:
        guess = np.add.outer(wage * economy.efficiency_chain().values / 2, (1 - economy.beta) * nodes)
    with jax.enable_x64():
        choices, euler_table, change = jax.device_get(_iterate_policy(economy, rate, wage, guess))
    if not change <= POLICY_TOLERANCE:
        raise DivergenceError(f"Stationary consumption did not settle at r = {rate:.5f}: lower beta or income risk.")
    mass = _stationary_mass(economy, choices.savings)
    capital, labour, hours = (float((mass * table).sum()) for table in (nodes, choices.labour, choices.hours))
    return Stationary(economy, rate, wage, mass, choices.consumption, euler_table, capital, labour, hours)


@partial(jax.jit, static_argnums=0)
def _iterate_policy(
    economy: LocallyRationalEconomy, rate: Array, wage: Array, guess: Array
) -> tuple[Choices, Array, Array]:
    """Time iteration with the simulation's own solver, so that a zero outlook gives exactly this policy back."""
    chain = economy.efficiency_chain()
    state, assets = jnp.meshgrid(jnp.arange(chain.size), jnp.asarray(wealth_grid(economy).nodes), indexing="ij")
    states = States(state, assets, jnp.zeros_like(assets))

    def step(last: tuple[Choices, Array, Array, Array]) -> tuple[Choices, Array, Array, Array]:
        consumption = last[0].consumption
        forecast = (1 + rate) * jnp.asarray(chain.transition) @ consumption**-economy.sigma
        euler_table = (economy.beta * forecast) ** (-1 / economy.sigma)
        choices = choose(economy, euler_table, states, rate, wage, consumption)
        return choices, euler_table, jnp.max(jnp.abs(choices.consumption / consumption - 1)), last[3] + 1

    start = (Choices(guess, guess, guess, guess), guess, jnp.asarray(jnp.inf), jnp.asarray(0))
    return jax.lax.while_loop(lambda last: (last[2] > POLICY_TOLERANCE) & (last[3] < MAX_ITERATIONS), step, start)[:3]


def _stationary_mass(economy: LocallyRationalEconomy, savings: np.ndarray) -> np.ndarray:
    """The transitory state is independent of the rest, so the linear system need not carry it."""
    persistent, shares = economy.persistent_chain(), economy.transitory_chain().stationary
    by_shock = savings.reshape(persistent.size, len(shares), -1)
    transition = sparse.csr_array((by_shock[:, 0].size,) * 2)
    for shock, share in enumerate(shares):
        transition += share * Lottery.onto(wealth_grid(economy), by_shock[:, shock], persistent.transition).matrix()
    mass = stationary_mass(transition).reshape(persistent.size, 1, -1)
    return (mass * shares[None, :, None]).reshape(savings.shape)
