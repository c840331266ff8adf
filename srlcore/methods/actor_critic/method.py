"""The actor-critic's settings."""

from typing import Annotated, Any, ClassVar, Self

from srlcore.economies.base import Economy
from srlcore.methods.actor_critic.networks import Actor
from srlcore.methods.actor_critic.population import World
from srlcore.methods.actor_critic.training import Training
from srlcore.methods.base import Learner, Method
from srlcore.methods.model_free.household import why_not_consumption_alone
from srlcore.runtime.ranges import Count, Rate, Share, Steps, between

MAX_ACTIVATIONS = 100_000_000
USUAL_EPOCHS = 38  # until the stopping rule is met
RECIPES: dict[str, dict[str, Any]] = {
    "refined": {"trajectories": 8, "agents": 128, "horizon": 1, "epochs": 100},
    "published": {"trajectories": 1, "agents": 512, "horizon": 4, "epochs": 100},
}


class ActorCritic(Method):
    """From Bucephalus.jl: a policy network (the actor) looks one period ahead to a learnt value (the critic).

    The first epoch pretrains the actor, burns in and fits the critic. Each later one trains both networks.
    """

    name: ClassVar[str] = "actor_critic"
    random_start: ClassVar[bool] = True

    trajectories: Count | None = None  # populations, each with its own shocks and markets
    agents: Annotated[int | None, between(2, 1_000_000)] = None  # in each
    draws: Count = 2  # of next period's shocks, averaged in each target
    width: Annotated[int, between(2, 1024)] = 32
    pretraining_steps: Steps = 1000  # of fitting the actor to the steady state's policy; 0 leaves it random
    burn_in: Steps = 200
    critic_periods: Steps = 1000  # of fitting the critic to the first policy
    episodes: Count = 200  # in an epoch; each ends with one update of both networks
    horizon: Count | None = None  # periods in an episode
    learning_rate: Rate = 3e-4  # the actor's
    critic_learning_rate: Rate = 3e-3
    learning_rate_decay: Rate = 0.86  # the factor on both after each epoch
    tolerance: Share = 1e-3  # on the mean relative change of consumption over an epoch; 0 runs all the epochs

    def defaults(self, economy: Economy) -> dict[str, Any]:
        return RECIPES[self.recipe]

    def obstacle(self, economy: Economy) -> str | None:
        if economy.markets() and not economy.clears_at_fixed_choices:
            return why_not_consumption_alone(economy) or "its markets clear only once choices already respond to prices"
        return why_not_consumption_alone(economy)

    def check_size(self, economy: Economy) -> None:
        most = MAX_ACTIVATIONS // (self.draws * self.width)
        remedy = f"agents times trajectories must be at most {most:,} with these draws and this width"
        self.require("agents", (self.agents or 1) * (self.trajectories or 1) <= most, remedy)

    def policy(self, economy: Economy) -> Actor:
        return Actor(tuple(economy.shock_chains), tuple(economy.markets()))

    def learner(self, economy: Economy) -> Learner:
        return Training(World(economy, self.policy(economy), self.draws), self.options(economy))

    def untrained(self) -> Self:
        # The first epoch moves the actor by pretraining alone. Its one period of simulation supplies the metrics.
        return self.replace(epochs=1, burn_in=0, critic_periods=1)

    def cost(self, economy: Economy) -> float:
        run = self.options(economy)
        epochs = min(run.epochs - 1, USUAL_EPOCHS) if self.tolerance else run.epochs - 1
        periods = self.burn_in + self.critic_periods + epochs * self.episodes * run.horizon
        return 1 + 9e-9 * periods * run.trajectories * run.agents * (3 + self.draws) * self.width
