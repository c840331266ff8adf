"""Distribution-based structural policy gradients (the DSPG paper, section 4 and algorithm 1)."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from srlcore.economies.base import Economy
from srlcore.economies.support import why_unsupported
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.structural import starts
from srlcore.methods.structural.base import StructuralMethod, horizon_for
from srlcore.methods.structural.published.adam import Adam
from srlcore.methods.structural.published.feedback import WithFeedback
from srlcore.methods.structural.published.papers import paper_of
from srlcore.methods.structural.published.recipe import Published
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters
from srlcore.policies.distribution import NETWORK, DistributionPolicy
from srlcore.policies.polynomial import PolynomialTable
from srlcore.policies.unet import init_unet
from srlcore.runtime.devices import full_precision
from srlcore.runtime.ranges import between

FIRST_INCREMENT = 0.25  # how far the network can move the poorest household's consumption, as a share of it
SHORTFALLS = (0.05, 0.02, 0.1)  # of consumption in the authors' code, from the lowest income to the highest
FIT_STEPS = 1000
PUBLISHED_EPOCHS = 1000  # the paper has no stopping rule
HEAD = f"{NETWORK}head"
# What seeks the equilibrium of price-taking households. The paper's own economies take its authors' choices instead.
USUAL = {"weighting": "same_period", "heads": "by_state", "start": "steady_state", "gradient": "price_taking"}


class DSPG(StructuralMethod):
    """Distribution-based SPG: households condition on the shocks and the whole distribution."""

    name: ClassVar[str] = "dspg"
    unused: ClassVar[Mapping[str, Mapping[str, Any]]] = {"published": {"knots": 0}, "refined": USUAL}

    channels: Annotated[int, between(1, 64)] = 4
    # For `published` only.
    weighting: Literal["same_period", "next_period"] | None = None  # of utility: equation 12, or the authors' code
    heads: Literal["by_state", "one"] | None = None  # an output for each state of the shocks, or one for all
    # The network is fitted to that policy first; or is random around it; or is random below it, as in the code.
    start: Literal["steady_state", "random", "random_below"] | None = None
    # The gradient takes the distribution as given; passes through it, as in the code; or prices too, as in appendix F.
    gradient: Literal["price_taking", "distribution", "distribution_and_prices"] | None = None

    def defaults(self, economy: Economy) -> dict[str, Any]:
        if self.recipe == "refined":
            # Prices must move further to clear a market when choices do not respond to them.
            shared = self.refined_defaults(economy)
            trajectories = shared["trajectories"] if shared["knots"] else 32
            return {**USUAL, **shared, "trajectories": trajectories, "learning_rate": 0.25}
        return {
            "trajectories": 64,
            "epochs": PUBLISHED_EPOCHS,
            "tolerance": 0.0,
            "learning_rate": 2e-3,
            "learning_rate_decay": 0.5,
            "horizon": max(horizon_for(economy, 1e-2) - 1, 3),
            "warm_up": 50,
            "knots": 0,
            **USUAL,
            **paper_of(economy).dspg,
        }

    def published_recipe(self, economy: Economy, options: Values) -> Published:
        schedule = options.learning_rate, options.learning_rate_decay, options.epochs
        weighting: Any = "population" if options.weighting == "same_period" else "next_population"
        length = max(options.epochs, PUBLISHED_EPOCHS)
        parts = economy, self.policy(economy), options.horizon, options.warm_up
        if options.gradient == "price_taking":  # which is SPG's, and takes SPG's steps
            return Published(*parts, Adam(*schedule, options.warm_up, options.tolerance), weighting, length)
        adam = Adam(*schedule, warm_up=0, tolerance=options.tolerance, max_norm=math.inf)
        return WithFeedback(*parts, adam, weighting, length, options.gradient == "distribution_and_prices")

    def obstacle(self, economy: Economy) -> str | None:
        if len(economy.choices) > 1 or economy.firm_action:
            return "its network chooses consumption only"
        if not economy.clears_at_fixed_choices:
            return "its policy sees no price, and this market clears only if choices respond to one"
        if self.options(economy).weighting == "next_period":
            return why_unsupported(economy, "household_transitions", "discount_factor_at", "aggregate_state_guesses")
        return why_unsupported(economy, "aggregate_state_guesses") if self.recipe == "published" else None

    def polynomial(self, economy: Economy) -> PolynomialTable:
        states = ("mean_wealth", *economy.aggregate_state_guesses())
        return PolynomialTable(tuple(economy.shock_chains), states, self.degree, knots=self.options(economy).knots)

    def policy(self, economy: Economy) -> DistributionPolicy:
        refined, chains = self.recipe == "refined", economy.shock_chains
        baseline = self.polynomial(economy) if refined else PolynomialTable((), (), 1)
        by_state = self.options(economy).heads == "by_state"
        return DistributionPolicy(baseline, tuple((name, chains[name].size) for name in chains if by_state), refined)

    def policy_shape(self, economy: Economy) -> dict[str, Any]:
        """The network has a head for each state of the shocks."""
        points = {f"economy.{name}_points": chain.size for name, chain in economy.shock_chains.items()}
        return {**super().policy_shape(economy), "method.channels": self.channels, **points}

    def pretraining_settings(self, economy: Economy) -> dict[str, Any]:
        options = self.options(economy)
        return {"method": self.name, **{key: options[key] for key in ("recipe", "channels", "heads", "start")}}

    def pretrain(self, economy: Economy, steady: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A network that gives the steady state's policy at its distribution, whatever the shocks.

        The published recipe fits a random one. The refined recipe's head starts at zero, which fits exactly.
        """
        network = self._random_network(economy, np.random.default_rng(0))
        if self.options(economy).start != "steady_state":  # each seed draws its own
            return {**steady, **network}
        if self.recipe == "published":
            return {**steady, **_fit(self.policy(economy), network, steady)}
        return {**steady, **network, HEAD: np.zeros_like(network[HEAD])}

    def _random_network(self, economy: Economy, rng: np.random.Generator) -> dict[str, np.ndarray]:
        incomes, states = economy.cells[0], math.prod(points for _, points in self.policy(economy).shock_points)
        body = {NETWORK + name: array for name, array in init_unet(rng, incomes, self.channels).items()}
        weights = rng.normal(size=(states, incomes, self.channels)) / self.channels**0.5
        return body | {HEAD: np.pad(weights, ((0, 0), (0, 0), (0, 1)))}  # as in every layer, the bias starts at zero

    def seeded_parameters(self, economy: Economy, pretrained: SteadyState, seed: int) -> Parameters:
        is_random = self.options(economy).start != "steady_state"
        drawn = self._random_network(economy, np.random.default_rng(seed)) if is_random else {}
        return self.first_parameters(economy, SteadyState({**pretrained.arrays, **drawn}) if drawn else pretrained)

    def has_random_start(self) -> bool:
        return self.start in ("random", "random_below")

    def first_parameters(self, economy: Economy, pretrained: SteadyState) -> Parameters:
        if HEAD not in pretrained.arrays:
            pretrained = SteadyState(self.pretrain(economy, pretrained.arrays))
        parameters = {
            **starts.polynomial(economy, self.policy(economy).baseline, pretrained, tilted=False),
            **{name: array for name, array in pretrained.arrays.items() if name.startswith(NETWORK)},
            "increments": _increments(pretrained["actions"][0]),
            "reference": pretrained["distribution"],
        }
        return _lowered(parameters) if self.options(economy).start == "random_below" else parameters

    def numbers_per_period(self, economy: Economy) -> int:
        """A GPU keeps the network's activations for all periods at once."""
        return super().numbers_per_period(economy) + 24 * self.channels * economy.wealth_points

    def cost(self, economy: Economy) -> float:
        return 1 + (1e-4 if self.options(economy).gradient == "price_taking" else 1.6e-4) * self.periods(economy)


def _increments(consumption: np.ndarray) -> np.ndarray:
    return np.concatenate([FIRST_INCREMENT * consumption[:, :1], np.maximum(np.diff(consumption, axis=1), 0)], axis=1)


def _lowered(parameters: Parameters) -> Parameters:
    """The authors' bounds: the first node lies `SHORTFALLS` below the steady state's, and moves like the second."""
    actions, increments = parameters["actions"], np.array(parameters["increments"])
    increments[:, 0] = increments[:, 1]
    ranks = np.linspace(0, len(SHORTFALLS) - 1, len(increments))
    shortfalls = np.minimum(np.interp(ranks, range(len(SHORTFALLS)), SHORTFALLS), actions[0, 0, :, 0] / 2)
    return {**parameters, "actions": actions + (increments[:, 0] - shortfalls)[:, None], "increments": increments}


@full_precision
def _fit(
    policy: DistributionPolicy, network: dict[str, np.ndarray], steady: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Least squares on relative consumption. Every state's head has the same target, so one is fitted and copied."""
    consumption = steady["actions"][0]
    targets = consumption, _increments(consumption), steady["distribution"]
    fitted = jax.device_get(_descend(policy, {**network, HEAD: network[HEAD][:1]}, *targets))
    return {**fitted, HEAD: np.repeat(fitted[HEAD], len(network[HEAD]), axis=0)}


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
