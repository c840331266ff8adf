"""DeepHAM's settings."""

from typing import Annotated, Any, ClassVar, Literal, Self

from srlcore.economies.base import Economy
from srlcore.economies.support import why_unsupported
from srlcore.methods.base import Learner, Method
from srlcore.methods.classic.ks_algorithm import prices_follow_mean_wealth
from srlcore.methods.deepham.networks import Networks
from srlcore.methods.deepham.training import Training
from srlcore.runtime.ranges import Count, Rate, Share, Steps, between

MAX_NUMBERS = 300_000_000  # held at once
RECIPES: dict[str, dict[str, Any]] = {
    "published": {
        **{"epochs": 100, "updates": 100, "trajectories": 384, "agents": 50, "horizon": 150, "width": 24},
        **{"gradient": "one_agent", "start": "random", "learning_rate": 4e-4, "learning_rate_decay": 1.0},
        **{"refit_epochs": 20, "value_horizon": 800, "slope_weight": 0.0, "sampling": "independent"},
        **{"snapshots": 4096, "value_updates": 20_000, "value_learning_rate": 4e-4},  # these three are our choice
        "averaged_share": 0.05,  # the authors keep the last step alone
    },
    "refined": {
        **{"epochs": 20, "updates": 30, "trajectories": 8, "agents": 100, "horizon": 40, "width": 16},
        **{"gradient": "every_agent", "start": "steady_state", "learning_rate": 0.015, "learning_rate_decay": 0.01},
        **{"refit_epochs": 1, "value_horizon": 40, "slope_weight": 10.0, "sampling": "stratified"},
        **{"snapshots": 80, "value_updates": 30, "value_learning_rate": 0.015, "averaged_share": 0.0},
    },
}


class DeepHAM(Method):
    """The method of Han, Yang and E, whose households see a moment of the wealth distribution.

    An epoch is `updates` steps of the policy. With no stopping rule, it converges by running its recipe's epochs.
    """

    name: ClassVar[str] = "deepham"

    agents: Annotated[int | None, between(2, 100_000)] = None  # in a population
    moment: Literal["mean", "learnt"] = "mean"  # of the population's wealth, which the networks see
    width: Annotated[int | None, between(2, 1024)] = None  # of both hidden layers
    start: Literal["random", "steady_state"] | None = None  # from the latter, the networks learn only gaps from it
    gradient: Literal["one_agent", "every_agent"] | None = None  # the latter takes prices as given
    sampling: Literal["independent", "stratified"] | None = None  # the latter averages out within a population
    updates: Steps | None = None
    trajectories: Count | None = None  # snapshots unrolled in a step
    horizon: Count | None = None  # periods unrolled
    learning_rate: Rate | None = None
    learning_rate_decay: Rate | None = None  # the factor by which both rates fall over the whole run
    averaged_share: Share | None = None  # the solution has the mean weights over this last share of the policy's steps
    snapshots: Count | None = None  # simulated populations, renewed at each refit of the value
    refit_epochs: Count | None = None  # from one refit to the next
    value_horizon: Count | None = None  # periods of realised utility
    value_updates: Steps | None = None  # steps in a refit
    value_learning_rate: Rate | None = None
    slope_weight: Annotated[float | None, between(0, 1e6)] = None  # on the value's error in slope, beside its level's

    def defaults(self, economy: Economy) -> dict[str, Any]:
        return RECIPES[self.recipe]

    def obstacle(self, economy: Economy) -> str | None:
        if reason := why_unsupported(economy, "aggregate_state_guesses"):
            return reason
        if len(economy.choices) > 1:
            return "it learns consumption alone, and this economy has further choices"
        if not prices_follow_mean_wealth(economy):
            return (
                "it needs one market, whose unknown is households' mean wealth, so that this and the shocks fix prices"
            )
        return None

    def check_size(self, economy: Economy) -> None:
        run = self.options(economy)
        kept = 20 + 4 * run.width * (run.gradient == "every_agent")  # for the gradient, of each agent and period
        for key, numbers in (
            ("trajectories", run.trajectories * run.horizon * kept),
            ("value_horizon", run.trajectories * run.value_horizon * (20 + 4 * run.width if run.slope_weight else 3)),
            ("snapshots", 10 * run.snapshots),
        ):
            self.require(key, run.agents * numbers <= MAX_NUMBERS, "it would not fit in memory; lower it, or agents")

    def policy(self, economy: Economy) -> Networks:
        return Networks(tuple(economy.shock_chains), self.moment == "learnt", not self.has_random_start())

    def learner(self, economy: Economy) -> Learner:
        run = self.options(economy)
        return Training(economy, self.policy(economy), run, max(run.epochs, RECIPES[self.recipe]["epochs"]))

    def has_random_start(self) -> bool:
        return (self.start or RECIPES[self.recipe]["start"]) == "random"

    def untrained(self) -> Self:
        return self.replace(epochs=1, updates=0, value_updates=0, value_horizon=1)

    def cost(self, economy: Economy) -> float:
        run = self.options(economy)
        unrolled = run.updates * run.trajectories * run.horizon * (1 if run.gradient == "every_agent" else 0.5)
        simulated = run.snapshots * run.value_horizon / run.refit_epochs
        return 1 + 1.5e-8 * run.epochs * (unrolled + simulated) * run.agents * run.width
