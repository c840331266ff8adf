"""An epoch of learning: gather experiences, put them in the replay buffer, fit both networks to the buffer."""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.numerics.networks import Fitted
from srlcore.runtime.errors import DivergenceError
from srlcore.value_gradients.experience import Experience, draw_luck, gather
from srlcore.value_gradients.problem import Conditions, Household, Problem
from srlcore.value_gradients.replay import Replay
from srlcore.value_gradients.settings import LearningExperiment
from srlcore.value_gradients.values import Networks, init_networks, log_marginals, value_scale, values

BATCH = 128
EARLY = 0.3  # the share of the epochs in which targets change too fast to be worth keeping
REPLAY_EPOCHS = 4  # the buffer's capacity, in epochs of experiences
# The learning rate as a share of the first, from the epoch's number and its share of the run.
SCHEDULES: dict[str, Callable[[int, float], float]] = {
    "spread": lambda epoch, progress: 0.02**progress,
    "geometric": lambda epoch, progress: max(0.8**epoch, 2e-3),
    "harmonic": lambda epoch, progress: math.exp(-0.01 * epoch) / (1 + epoch),
}


def loss(networks: Networks, experience: Experience) -> Array:
    """Squared error for U. For D the gamma deviance, which is least at the mean of D and not at that of log D."""
    state = experience.state
    estimates = jnp.stack([values(networks, state), log_marginals(networks, state)])
    own_health = jnp.arange(estimates.shape[1]) == experience.health
    value, log_marginal = jnp.sum(estimates, axis=1, where=own_health[None])
    value_gap = (experience.value - value) / value_scale(state, experience.health)
    log_gap = experience.log_marginal - log_marginal
    deviance = jnp.expm1(log_gap) - log_gap
    return deviance if networks.value is None else value_gap**2 / 2 + deviance


@jax.jit
def fit(fitted: Fitted, batches: Experience, learning_rate: float) -> tuple[Fitted, Array]:
    """An Adam step for each batch, and their mean loss."""

    def update(fitted: Fitted, batch: Experience) -> tuple[Fitted, Array]:
        mean, gradient = jax.value_and_grad(lambda own: jax.vmap(partial(loss, own))(batch).mean())(fitted.weights)
        return fitted.descend(gradient, learning_rate, b2=0.99), mean

    fitted, losses = jax.lax.scan(update, fitted, batches)
    return fitted, losses.mean()


class Learner:
    """One pair of networks for all the households of an economy, trained by `settings.epochs` calls of `learn`."""

    def __init__(
        self,
        settings: LearningExperiment,
        problem: Problem,
        rng: np.random.Generator,
        inputs: int,
        prioritised: bool = False,
    ) -> None:
        """`inputs` counts a household's traits and signals."""
        self.settings, self.problem, self.rng = settings, problem, rng
        self.networks = init_networks(rng, problem, inputs, settings.width, settings.depth)
        if len(problem.exposure) == 1:  # Without a risk to health no choice involves U, so it need not be learnt.
            self.networks = self.networks._replace(value=None)
        self._earlier = self.networks  # before the last epoch's fit
        self.losses: list[float] = []
        self._moments = jax.jit(Fitted.start)(self.networks).moments
        self._replay = Replay(prioritised)

    def learn(self, households: Household, lives: Conditions) -> None:
        """One epoch, in which each of `households` lives through its row of `lives` [household, period]."""
        settings, progress = self.settings, len(self.losses) / self.settings.epochs
        luck = draw_luck(self.rng, lives.wage.shape, len(self.problem.exposure), settings.lookahead)
        early, judges = progress < EARLY, None
        if settings.option("double_dqn"):
            judges, self._earlier = self._earlier if early else self.networks, self.networks
        fresh = jax.device_get(gather(self.networks, judges, self.problem, households, lives, luck))
        self._replay.add(fresh, len(fresh.surprise) * (1 if early else REPLAY_EPOCHS))
        batches = self._replay.sample(self.rng, (settings.updates * settings.option("effort"), BATCH))
        learning_rate = settings.first_rate() * SCHEDULES[settings.option("schedule")](len(self.losses), progress)
        (self.networks, self._moments), mean_loss = fit(Fitted(self.networks, self._moments), batches, learning_rate)
        self.losses.append(float(mean_loss))
        if not np.isfinite(self.losses[-1]):
            raise DivergenceError(
                f"The loss of the value networks is not finite in epoch {len(self.losses)}. "
                "Lower experiment.learning_rate."
            )
