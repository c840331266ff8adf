"""The policy and value networks. Each sees a household's own states, the shocks and one moment of wealth."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.networks import Layers, apply_mlp, by_name, from_names, init_mlp
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy, Schedule

Network = dict[str, Layers]  # its `body`, and the `moment` if that is learnt
MOMENT_WIDTH = 12
GAP_SCALE = 0.1  # of a network's output, where it is only a gap from the steady state
AGGREGATE_DAMPING = 4.0  # an aggregate matters far less to a household than its own state, and its input says so


@dataclass(frozen=True)
class Networks(Policy):
    """Parameters are `<part>.weight.<layer>`, `<part>.bias.<layer>` and the arrays of `units`."""

    shocks: tuple[str, ...]
    learns_moment: bool
    anchored: bool  # the networks give gaps from the steady state's policy and value
    as_share = True

    def units(self, economy: Economy, steady: SteadyState) -> dict[str, np.ndarray]:
        """Each input's (centre, scale), the inputs of each row of the grid, and the share that the policy starts at."""
        mass, nodes, consumption = steady["distribution"], economy.grid.nodes, steady["choices"][0]
        usual, mean_wealth = np.sum(mass * consumption), steady.aggregates["mean_wealth"]
        own = [economy.income_chain.values, *economy.household_law.own.values()]
        spendable = consumption + economy.asset_price(Values(steady.aggregates)) * steady["savings"] - nodes[0]
        return {
            "grid.wealth": nodes,
            "grid.own": np.stack([_standard(rows, standard_unit(mass, rows[:, None])) for rows in own], axis=1),
            "unit.origin": np.array([nodes[0], usual]),
            "unit.wealth": standard_unit(mass, np.log1p((nodes - nodes[0]) / usual)),
            "unit.mean_wealth": np.array([mean_wealth, 0.05 * AGGREGATE_DAMPING * (mean_wealth - nodes[0] + usual)]),
            **{
                f"unit.shock.{name}": np.array([steady.aggregates[name], AGGREGATE_DAMPING * max(chain.sd, 1e-3)])
                for name, chain in economy.shock_chains.items()
            },
            "steady.consumption": consumption,
            "steady.spendable": np.maximum(spendable, consumption),
            "steady.share": np.asarray(usual / np.sum(mass * spendable)),
        }

    def new_network(self, rng: np.random.Generator, units: Parameters, width: int) -> Network:
        own = 1 + units["grid.own"].shape[1]
        body = init_mlp(rng, (own + len(self.shocks) + 1, width, width, 1), 0.0 if self.anchored else 0.1)
        if not self.learns_moment:
            return {"body": body}
        return {"body": body, "moment": init_mlp(rng, (1, MOMENT_WIDTH, MOMENT_WIDTH, 1), 1.0)}

    def aggregate_inputs(
        self, network: Network, units: Parameters, shocks: Values, wealth: Array, mass: Array | float
    ) -> Array:
        """The shocks, and the moment of households with this `wealth` and `mass`."""
        standard = _standard(wealth, units["unit.mean_wealth"])
        if self.learns_moment:
            # The basis sees wealth at about its own spread; its mean is then put back in the units of mean wealth.
            stretch = 1 / (0.05 * AGGREGATE_DAMPING)
            standard = stretch * apply_mlp(network["moment"], standard[..., None] / stretch)[..., 0]
        levels = [_standard(shocks[name], units[f"unit.shock.{name}"]) for name in self.shocks]
        return jnp.stack([*levels, jnp.sum(mass * standard)])

    def output(self, network: Network, units: Parameters, wealth: Array, row: Array, aggregates: Array) -> Array:
        limit, consumption = units["unit.origin"]
        level = _standard(jnp.log1p((wealth - limit) / consumption), units["unit.wealth"])
        shared = jnp.broadcast_to(aggregates, (*wealth.shape, len(aggregates)))
        inputs = jnp.concatenate([level[..., None], units["grid.own"][row], shared], axis=-1)
        gap = apply_mlp(network["body"], inputs)[..., 0]
        return GAP_SCALE * gap if self.anchored else gap

    def share(self, output: Array, units: Parameters, steady_share: Array) -> Array:
        """Of resources above the borrowing limit, to consume."""
        if self.anchored:
            return steady_share * jnp.exp(output)
        return jax.nn.sigmoid(jax.scipy.special.logit(units["steady.share"]) + output)

    def schedule(self, prepared: Parameters, known: Values, distribution: Array) -> Schedule:
        network = {part: from_names(prepared, f"{part}.") for part in ("body", "moment")}
        wealth, row = jnp.meshgrid(prepared["grid.wealth"], jnp.arange(len(distribution)))
        aggregates = self.aggregate_inputs(network, prepared, known, wealth[0], distribution.sum(axis=0))
        output = self.output(network, prepared, wealth, row, aggregates)
        share = self.share(output, prepared, prepared["steady.consumption"] / prepared["steady.spendable"])
        return lambda x: share[None]


def flatten(network: Network) -> Parameters:
    return by_name(network["body"], "body.") | by_name(network.get("moment", []), "moment.")


def standard_unit(mass: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The mean and standard deviation of `cells`, or a scale of one if they do not vary."""
    mean = np.sum(mass * cells)
    sd = np.sqrt(np.sum(mass * (cells - mean) ** 2))
    return np.array([mean, sd if sd > 1e-9 else 1.0])


def _standard(level: Any, unit: Any) -> Any:
    return (level - unit[0]) / unit[1]
