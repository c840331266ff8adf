"""The actor-critic's settings."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from srlcore.economies.base import Economy
from srlcore.methods.actor_critic.least_squares import LinearWorld
from srlcore.methods.actor_critic.linear import HATS, LinearActor
from srlcore.methods.actor_critic.networks import NetworkActor, NetworkWorld
from srlcore.methods.actor_critic.training import LinearTraining, NetworkTraining
from srlcore.methods.base import Learner, Method
from srlcore.methods.model_free.household import why_not_consumption_alone
from srlcore.runtime.ranges import Count, Rate, Share, Steps, between

MAX_ACTIVATIONS = 100_000_000
USUAL_EPOCHS = {"linear": 8, "networks": 38}  # until the stopping rule is met
COMMON = {"epochs": 100, "horizon": 1, "tolerance": 2e-4}
LINEAR = {"trajectories": 16, "agents": 1024, "critic_periods": 20, "learning_rate_decay": 0.86}
# One population would show each step a single aggregate state, and the networks would forget the others.
NETWORKS = {"trajectories": 12, "agents": 128, "critic_periods": 1000, "learning_rate_decay": 0.8}
NETWORK_KEYS = {
    "width": 16,
    "pretraining_steps": 1000,
    "learning_rate": 5e-3,
    "critic_learning_rate": 1e-2,
    "slope_weight": 1.0,  # the source fits the level alone, but the actor follows the slope
}


class ActorCritic(Method):
    """From Bucephalus.jl: a policy (the actor) looks one period ahead to a learnt value (the critic).

    The first epoch starts the actor at the steady state, burns in and fits the critic. Each later one trains both.
    """

    name: ClassVar[str] = "actor_critic"

    approximation: Literal["linear", "networks"] | None = None  # the latter if `published`, or with a key of theirs
    trajectories: Count | None = None  # populations, each with its own shocks and markets
    agents: Annotated[int | None, between(2, 1_000_000)] = None  # in each
    draws: Count = 2  # of next period's shocks, averaged in each target
    burn_in: Steps = 200
    critic_periods: Steps | None = None  # of fitting the critic to the first policy
    episodes: Count = 200  # in an epoch; each ends with one update of the actor and the critic
    horizon: Count | None = None  # periods in an episode
    learning_rate_decay: Rate | None = None  # the factor on both step sizes after each epoch
    tolerance: Share | None = None  # on the mean relative change of consumption over an epoch; 0 runs all the epochs

    # For networks only.
    width: Annotated[int | None, between(2, 1024)] = None
    pretraining_steps: Steps | None = None  # of fitting the actor to the steady state's policy; 0 leaves it random
    learning_rate: Rate | None = None  # the actor's
    critic_learning_rate: Rate | None = None
    slope_weight: Annotated[float | None, between(0, 1e6)] = None  # on the critic's error in slope, beside its level's

    def defaults(self, economy: Economy) -> dict[str, Any]:
        if self._has_networks():
            return {"approximation": "networks", **COMMON, **NETWORKS, **NETWORK_KEYS}
        return {"approximation": "linear", **COMMON, **LINEAR}

    def check_values(self) -> None:
        super().check_values()
        for key in NETWORK_KEYS:
            is_used = self._has_networks() or getattr(self, key) is None
            self.require(key, is_used, "only networks use it; remove it or set approximation=networks")

    def obstacle(self, economy: Economy) -> str | None:
        if economy.markets() and not economy.clears_at_fixed_choices:
            return why_not_consumption_alone(economy) or "its markets clear only once choices already respond to prices"
        return why_not_consumption_alone(economy)

    def check_size(self, economy: Economy) -> None:
        run = self.options(economy)
        most = MAX_ACTIVATIONS // (self.draws * run.width if self._has_networks() else HATS + economy.cells[0])
        remedy = f"agents times trajectories must be at most {most:,} with these settings"
        self.require("agents", run.agents * run.trajectories <= most, remedy)
        if not self._has_networks():
            tables = run.trajectories * math.prod(
                min(self.draws, chain.size) for chain in economy.shock_chains.values()
            )
            fits = tables * math.prod(economy.cells) <= MAX_ACTIVATIONS
            self.require("draws", fits, "it would not fit in memory; lower it, or trajectories")

    def policy(self, economy: Economy) -> LinearActor | NetworkActor:
        if self._has_networks():
            return NetworkActor(tuple(economy.shock_chains), tuple(economy.markets()))
        return LinearActor.of(economy)

    def learner(self, economy: Economy) -> Learner:
        run, policy = self.options(economy), self.policy(economy)
        if isinstance(policy, NetworkActor):
            return NetworkTraining(NetworkWorld(economy, policy, run.draws, run.width, run.slope_weight), run)
        return LinearTraining(LinearWorld.of(economy, run.draws), run)

    def has_random_start(self) -> bool:
        return self._has_networks()

    def untrained(self) -> Self:
        # The first epoch moves the actor by pretraining alone. Its one period of simulation supplies the metrics.
        return self.replace(epochs=1, burn_in=0, critic_periods=1)

    def cost(self, economy: Economy) -> float:
        run = self.options(economy)
        epochs = min(run.epochs - 1, USUAL_EPOCHS[run.approximation]) if run.tolerance else run.epochs - 1
        periods = self.burn_in + run.critic_periods + epochs * self.episodes * run.horizon
        seconds = 9e-9 * (3 + self.draws) * run.width if self._has_networks() else 2e-7  # of one agent's period
        return 1 + seconds * periods * run.trajectories * run.agents

    def _has_networks(self) -> bool:
        if self.approximation:
            return self.approximation == "networks"
        return self.recipe == "published" or any(getattr(self, key) is not None for key in NETWORK_KEYS)
