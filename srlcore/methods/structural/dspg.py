"""Distribution-based structural policy gradients (the DSPG paper, section 4 and algorithm 1)."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from srlcore.devices import full_precision
from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.structural import starts
from srlcore.methods.structural.base import StructuralMethod, horizon_for
from srlcore.policies.base import Parameters
from srlcore.policies.distribution import NETWORK, DistributionPolicy
from srlcore.policies.polynomial import PolynomialTable
from srlcore.policies.unet import init_unet

FIRST_INCREMENT = 0.25  # how far the network can move the poorest household's consumption, as a share of it
FIT_STEPS = 1000


class DSPG(StructuralMethod):
    """Households condition on the shocks and the whole distribution."""

    name: ClassVar[str] = "dspg"
    published_weighting = "population"
    former_trajectories = 32

    channels: int = 4

    def defaults(self, economy: Economy) -> dict[str, Any]:
        if self.recipe == "refined":
            # Prices must move further to clear a market when choices do not respond to them.
            return {**self.refined_defaults(economy), "trajectories": 32, "learning_rate": 0.25}
        return {
            "trajectories": 64,
            "epochs": 1000,
            "tolerance": 0.0,
            "learning_rate": 2e-3,
            "learning_rate_decay": 0.5,
            "horizon": max(horizon_for(economy, 1e-2) - 1, 3),
            "warm_up": 50,
            **economy.published.get("dspg", {}),
        }

    def check_values(self) -> None:
        super().check_values()
        self.require_between("channels", 1, 64)

    def obstacle(self, economy: Economy) -> str | None:
        if len(economy.choices) > 1 or economy.firm_action:
            return "its network chooses consumption only"
        if not economy.clears_at_fixed_choices:
            return "its policy sees no price, and this market clears only if choices respond to one"
        return None

    def polynomial(self, economy: Economy) -> PolynomialTable:
        return PolynomialTable(tuple(economy.shock_chains), ("mean_wealth",), self.degree)

    def policy(self, economy: Economy) -> DistributionPolicy:
        refined, chains = self.recipe == "refined", economy.shock_chains
        baseline = self.polynomial(economy) if refined else PolynomialTable((), (), 1)
        return DistributionPolicy(baseline, tuple((name, chain.size) for name, chain in chains.items()), refined)

    def policy_shape(self, economy: Economy) -> dict[str, Any]:
        """The network has a head for each state of the shocks."""
        points = {f"economy.{name}_points": chain.size for name, chain in economy.shock_chains.items()}
        return {**super().policy_shape(economy), "method.channels": self.channels, **points}

    def pretraining_settings(self, economy: Economy) -> dict[str, Any]:
        return {"method": self.name, "recipe": self.recipe, "channels": self.channels}

    def pretrain(self, economy: Economy, steady: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A network that gives the steady state's policy at its distribution, whatever the shocks.

        The published recipe fits a random one. The refined recipe's head starts at zero, which fits exactly.
        """
        rng, policy, incomes = np.random.default_rng(0), self.policy(economy), economy.cells[0]
        states = math.prod(points for _, points in policy.shock_points)
        head = np.tile(rng.normal(size=(incomes, self.channels + 1)) / self.channels**0.5, (states, 1, 1))
        weights = {**init_unet(rng, incomes, self.channels), "head": head * (self.recipe == "published")}
        network = {NETWORK + name: array for name, array in weights.items()}
        if self.recipe == "published":
            network = _fit(policy, network, steady, states)
        return {**steady, **network}

    def first_parameters(self, economy: Economy, pretrained: SteadyState) -> Parameters:
        if f"{NETWORK}head" not in pretrained.arrays:
            pretrained = SteadyState(self.pretrain(economy, pretrained.arrays))
        return {
            **starts.polynomial(economy, self.policy(economy).baseline, pretrained, tilted=False),
            **{name: array for name, array in pretrained.arrays.items() if name.startswith(NETWORK)},
            "increments": _increments(pretrained["actions"][0]),
            "reference": pretrained["distribution"],
        }

    def numbers_per_period(self, economy: Economy) -> int:
        """A GPU keeps the network's activations for all periods at once."""
        return super().numbers_per_period(economy) + 24 * self.channels * economy.wealth_points

    def cost(self, economy: Economy) -> float:
        return 1 + 8e-5 * self.periods(economy)


def _increments(consumption: np.ndarray) -> np.ndarray:
    return np.concatenate([FIRST_INCREMENT * consumption[:, :1], np.maximum(np.diff(consumption, axis=1), 0)], axis=1)


@full_precision
def _fit(
    policy: DistributionPolicy, network: dict[str, np.ndarray], steady: Mapping[str, np.ndarray], states: int
) -> dict[str, np.ndarray]:
    """Least squares on relative consumption. Every state's head has the same target, so one is fitted and copied."""
    consumption, head = steady["actions"][0], f"{NETWORK}head"
    targets = consumption, _increments(consumption), steady["distribution"]
    fitted = jax.device_get(_descend(policy, {**network, head: network[head][:1]}, *targets))
    return {**fitted, head: np.repeat(fitted[head], states, axis=0)}


@partial(jax.jit, static_argnums=0)
def _descend(
    policy: DistributionPolicy, first: Parameters, consumption: Array, increments: Array, distribution: Array
) -> Parameters:
    optimiser = optax.adam(optax.cosine_decay_schedule(1e-2, FIT_STEPS))

    def loss(trial: Parameters) -> Array:
        prepared = policy.prepare({**trial, "increments": increments})
        gap = policy.adjustment(prepared, jnp.zeros(1, jnp.int32), distribution[None])
        return jnp.mean((gap[0] / consumption) ** 2)

    def step(_: int, state: tuple[Any, Any]) -> tuple[Any, Any]:
        updates, moments = optimiser.update(jax.grad(loss)(state[0]), state[1])
        return optax.apply_updates(state[0], updates), moments

    return jax.lax.fori_loop(0, FIT_STEPS, step, (first, optimiser.init(first)))[0]
