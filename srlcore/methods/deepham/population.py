"""One finite population: its periods, the utility that its agents realise, and their value where a simulation ends."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient
from scipy.integrate import cumulative_trapezoid

from srlcore.economies.base import Economy
from srlcore.economies.household_law import entry
from srlcore.equilibrium.law_of_motion import shock_path
from srlcore.equilibrium.period import shock_values
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.deepham.networks import Network, Networks, standard_unit
from srlcore.methods.model_free.household import spend
from srlcore.numerics.trees import traced
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters


class Population(NamedTuple):
    wealth: Array  # (agents,)
    row: Array  # (agents,) of the grid: income and any further states
    shocks: Array  # (shocks,) indices


def value_units(economy: Economy, steady: SteadyState) -> dict[str, np.ndarray]:
    """The value's (centre, scale), and the steady state's value as the integral of its more accurate slope."""
    mass, slope = steady["distribution"], steady["marginal_value"]
    # From the top down, so that a huge slope at the borrowing limit costs the other nodes no digits.
    rise = cumulative_trapezoid(slope[:, ::-1], economy.grid.nodes[::-1], initial=0)[:, ::-1]
    level = np.average(steady["value"] - rise, axis=1, weights=mass + 1e-300, keepdims=True)
    return {"unit.value": standard_unit(mass, steady["value"]), "steady.value": level + rise, "steady.slope": slope}


@traced("economy", "units", static=["networks", "takes_prices"])
@dataclass(frozen=True)
class World:
    """With `takes_prices`, no gradient passes through the aggregates, so every agent's can be taken at once.

    Otherwise it is the first agent's alone. That agent moves prices and the moment, and the others' choices are given.
    """

    economy: Economy
    units: Parameters
    networks: Networks
    takes_prices: bool

    def realised(
        self, policy: Network, critic: Network, start: Population, uniforms: Array
    ) -> tuple[Array, Population]:
        """Each agent's discounted utility and final value, and where the population ends.

        `uniforms` has a row for each period, with a number for each agent and then one for each shock.
        """
        economy, law, agents = self.economy, self.economy.household_law, len(start.wealth)
        states = shock_path(economy, start.shocks, uniforms[:, agents:])
        ends = jnp.cumsum(law.transition, axis=-1)[..., :-1]

        def period(carried: tuple, inputs: tuple) -> tuple[tuple, None]:
            (wealth, row, weight, total), (today, tomorrow, draws) = carried, inputs
            choice = self.choices(policy, Population(wealth, row, today))
            now, following = (law.index(shock_values(economy, state)) for state in (today, tomorrow))
            discount, limits = (entry(table, now, following) for table in tables)
            moved = jnp.sum(draws[:, None] >= limits[row], axis=1, dtype=row.dtype)
            return (choice.savings, moved, weight * discount[row], total + weight * economy.utility(choice)), None

        tables = jnp.asarray(law.discount), ends
        first = start.wealth, start.row, jnp.ones_like(start.wealth), jnp.zeros_like(start.wealth)
        (wealth, row, weight, total), _ = jax.lax.scan(period, first, (states[:-1], states[1:], uniforms[:, :agents]))
        end = Population(wealth, row, states[-1])
        return total + weight * self.values(critic, end), end

    def choices(self, policy: Network, population: Population) -> Values:
        economy, (wealth, row, _) = self.economy, population
        if self.takes_prices:
            share = self._shares(policy, population, slice(None))
        else:
            others = self._shares(stop_gradient(policy), stop_gradient(population), slice(1, None))
            share = jnp.concatenate([self._shares(policy, population, slice(1)), others])
        capital = self._public(wealth).mean()
        x = Values(shock_values(economy, population.shocks), mean_wealth=capital)
        x.update(dict.fromkeys(economy.markets(), capital))
        x.update(economy.implied(x))
        x.update({name: jnp.asarray(rows)[row] for name, rows in economy.household_law.own.items()})
        return spend(economy, wealth, jnp.asarray(economy.income_chain.values)[row], share, x)

    def values(self, critic: Network, population: Population) -> Array:
        centre, scale = self.units["unit.value"]
        output = scale * self._output(critic, population, slice(None))
        if not self.networks.anchored:
            return centre + output
        wealth, row, _ = population
        upper = self.economy.grid.locate(wealth)[0] + 1
        slope = (self.steady("slope", wealth, row) + self.units["steady.slope"][row, upper]) / 2
        return self.units["steady.value"][row, upper] - (self.units["grid.wealth"][upper] - wealth) * slope + output

    def steady(self, name: str, wealth: Array, row: Array) -> Array:
        """One of the steady state's tables, between its nodes."""
        nodes, table = self.units["grid.wealth"], self.units[f"steady.{name}"]
        node = self.economy.grid.locate(stop_gradient(wealth))[0]
        fraction = (wealth - nodes[node]) / (nodes[node + 1] - nodes[node])
        return table[row, node] + fraction * (table[row, node + 1] - table[row, node])

    def _shares(self, policy: Network, population: Population, who: slice) -> Array:
        own = population.wealth[who], population.row[who]
        steady_share = self.steady("consumption", *own) / self.steady("spendable", *own)
        return self.networks.share(self._output(policy, population, who), self.units, steady_share)

    def _output(self, network: Network, population: Population, who: slice) -> Array:
        wealth, shocks = population.wealth, shock_values(self.economy, population.shocks)
        aggregates = self.networks.aggregate_inputs(network, self.units, shocks, self._public(wealth), 1 / len(wealth))
        return self.networks.output(network, self.units, wealth[who], population.row[who], aggregates)

    def _public(self, wealth: Array) -> Array:
        return stop_gradient(wealth) if self.takes_prices else wealth
