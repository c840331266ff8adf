"""The Optimiser protocol, and Adam as the papers use it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.trees import traced
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Trainable

Progress = dict[str, Array]
Stopping = Literal["sup_norm", "quantile"]
EMPTY_CELLS_WEIGHT = 0.01


class Optimiser(ABC):
    """Gradient ascent with a stopping rule."""

    @abstractmethod
    def init(self, economy: Economy, policy: Trainable, parameters: Parameters, steady: SteadyState) -> Any: ...

    def moments(self, policy: Trainable, prepared: Parameters, x: Values, weights: Array) -> Any:
        """Weighted sums over some periods' aggregates. `update` gets their total, in which the weights add to one."""
        return None

    @abstractmethod
    def update(
        self, policy: Trainable, state: Any, parameters: Parameters, gradient: Parameters, moments: Any
    ) -> tuple[Parameters, Any, Progress]:
        """Progress holds the size of the `update` and whether training has `converged`."""

    def inheriting(self, state: Any, earlier: Mapping[str, float]) -> Any:
        """The first state of a warm start, given the metrics of the earlier solution's last epoch."""
        return state


@traced("learning_rate", "decay", "epochs", "warm_up", "tolerance", static=["stopping", "max_norm"])
@dataclass(frozen=True)
class Adam(Optimiser):
    """The rate is constant for `warm_up` epochs, then falls by the factor `decay` over `epochs`.

    It stops when no entry moves by more than `tolerance` (`sup_norm`), or at most one in a thousand of each array.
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

    def init(self, economy: Economy, policy: Trainable, parameters: Parameters, steady: SteadyState) -> Any:
        return blank_state(self._transformation(), policy.trained(parameters))

    def update(
        self, policy: Trainable, state: Any, parameters: Parameters, gradient: Parameters, moments: Any
    ) -> tuple[Parameters, Any, Progress]:
        descent, state = self._transformation().update(jax.tree.map(jnp.negative, gradient), state)
        moved = policy.project({**parameters, **{name: parameters[name] + descent[name] for name in gradient}})
        changes = [jnp.abs(moved[name] - parameters[name]) for name in gradient]
        if self.stopping == "sup_norm":
            is_still = jnp.max(jnp.stack([change.max() for change in changes])) < self.tolerance
        else:  # The authors round the update to a tenth of the tolerance. Counting spares sorting for the quantile.
            is_still = jnp.max(jnp.stack([jnp.mean(change > 1.05 * self.tolerance) for change in changes])) <= 1e-3
        size = jnp.sqrt(sum(jnp.sum(change**2) for change in changes) / sum(change.size for change in changes))
        return moved, state, {"update": size, "converged": is_still & (self.tolerance > 0)}


def blank_state(transformation: optax.GradientTransformation, parameters: Parameters) -> Any:
    """Adam starts from zeros, which need no compiled program."""
    return jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), jax.eval_shape(transformation.init, parameters))


def living_weights(steady: SteadyState) -> np.ndarray:
    """The steady state's distribution, with a little weight everywhere so that empty cells learn too."""
    distribution = steady["distribution"]
    return (1 - EMPTY_CELLS_WEIGHT) * distribution + EMPTY_CELLS_WEIGHT / distribution.size
