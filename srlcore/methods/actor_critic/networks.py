"""The actor a(s, S, q) and the critic V(s, S).

s is a household's wealth and income, S the shocks and mean wealth, and q the unknowns that clear markets.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.networks import Layers, apply_mlp, from_names, init_mlp
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy, Schedule

HIDDEN_LAYERS = 2
AGGREGATE_DAMPING = 4.0  # an aggregate matters far less to a household than its own state, and its input says so


@dataclass(frozen=True)
class Actor(Policy):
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


def _network(
    layers: Layers, units: Parameters, wealth: Array, income: Array, x: Values, names: tuple[str, ...]
) -> Array:
    limit, consumption = units["unit.origin"]
    raw = {"wealth": jnp.log1p((wealth - limit) / consumption), "income": income, **{name: x[name] for name in names}}
    inputs = [(level - units[f"unit.{name}"][0]) / units[f"unit.{name}"][1] for name, level in raw.items()]
    return apply_mlp(layers, jnp.stack([jnp.broadcast_to(column, wealth.shape) for column in inputs], axis=-1))[..., 0]
