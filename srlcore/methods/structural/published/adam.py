"""Adam as the papers use it, with their stopping rules."""

from dataclasses import dataclass
from typing import Any, Literal

import jax
import jax.numpy as jnp
import optax
from jax import Array

from srlcore.methods.structural.recipe import Progress, blank_state
from srlcore.numerics.trees import traced
from srlcore.policies.base import Parameters, Trainable

Stopping = Literal["sup_norm", "quantile"]


@traced("learning_rate", "decay", "epochs", "warm_up", "tolerance", static=["stopping", "max_norm"])
@dataclass(frozen=True)
class Adam:
    """The rate is constant for `warm_up` epochs, then falls by the factor `decay` over `epochs`.

    It stops when no entry moves by more than `tolerance` (`sup_norm`), or at most one in a thousand of each array.
    Entries that no trajectory visits are still whatever is learnt, so they count for no more than nine in ten.
    """

    learning_rate: float
    decay: float
    epochs: int
    warm_up: int
    tolerance: float
    stopping: Stopping = "quantile"
    max_norm: float = 10.0

    def _transformation(self) -> optax.GradientTransformation:
        def rate(epoch: Array) -> Array:
            return self.learning_rate * self.decay ** (jnp.maximum(epoch - self.warm_up, 0) / self.epochs)

        return optax.chain(optax.clip_by_global_norm(self.max_norm), optax.adam(rate))

    def init(self, policy: Trainable, parameters: Parameters) -> Any:
        return blank_state(self._transformation(), policy.trained(parameters))

    def update(
        self, policy: Trainable, state: Any, parameters: Parameters, gradient: Parameters
    ) -> tuple[Parameters, Any, Progress]:
        descent, state = self._transformation().update(jax.tree.map(jnp.negative, gradient), state)
        moved = policy.project({**parameters, **{name: parameters[name] + descent[name] for name in gradient}})
        changes = [jnp.abs(moved[name] - parameters[name]) for name in gradient]
        if self.stopping == "sup_norm":
            is_still = jnp.max(jnp.stack([change.max() for change in changes])) < self.tolerance
        else:  # The authors round the update to a tenth of the tolerance. Counting spares sorting for the quantile.
            moving = jnp.stack([jnp.sum(change > 1.05 * self.tolerance) for change in changes])
            counted = jnp.stack([jnp.minimum(part.size, 10 * jnp.count_nonzero(part)) for part in gradient.values()])
            is_still = jnp.all(moving <= 1e-3 * counted)
        size = jnp.sqrt(sum(jnp.sum(change**2) for change in changes) / sum(change.size for change in changes))
        return moved, state, {"update": size, "converged": is_still & (self.tolerance > 0)}
