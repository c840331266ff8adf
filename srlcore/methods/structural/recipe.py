"""What an epoch carries, and the Recipe protocol: how trajectories are valued, and how the policy then moves."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium.law_of_motion import AggregateState, Path
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.values import Values
from srlcore.policies.base import Gradients, Parameters, Trainable

Progress = dict[str, Array]


class Shared(NamedTuple):
    """The part of the state that every device holds."""

    epoch: Array
    key: Array
    parameters: Parameters
    memory: Any  # the recipe's own
    steady: AggregateState


class Trajectory(NamedTuple):
    position: AggregateState
    shocks: Array


class Front(NamedTuple):
    """How far a trajectory has come."""

    trajectory: Trajectory
    cohort: Array | None
    excess_demand: Array  # in its last period
    utility: Array  # the population's, summed over the last period of each stretch


class Stretch(NamedTuple):
    """Consecutive periods of one trajectory, as the way back gets them."""

    states: Array  # of the shocks, from its first period to the one after its last
    path: Path
    periods: Array  # counted from the trajectory's start
    share: Array  # the trajectory's, of the average
    weights: Array  # that share, spread evenly over the periods that count


class Totals(NamedTuple):
    """Averages over trajectories."""

    gradient: Parameters
    sums: Any  # the recipe's own
    metrics: dict[str, Array]
    extremes: dict[str, Array]  # not an average: minus the least and the most of each price that has a range


@dataclass(frozen=True)
class Recipe(ABC):
    """Everything that the compiled epoch depends on."""

    economy: Economy
    policy: Trainable
    horizon: int
    warm_up: int  # epochs in which every trajectory starts from the steady state

    @property
    @abstractmethod
    def restarts_shocks(self) -> bool:
        """Whether each epoch draws its first shocks evenly, instead of continuing from the last."""

    @property
    def counted_periods(self) -> int:
        return self.horizon

    @property
    def reads_distribution(self) -> bool:
        """Whether the way back needs each period's distribution."""
        return self.policy.reads_distribution

    def cohort(self) -> Array | None:
        """A second population to follow at the same prices, if the way back needs one."""
        return None

    @abstractmethod
    def first_memory(self, parameters: Parameters, steady: SteadyState) -> Any: ...

    def no_sums(self, memory: Any, prepared: Parameters, x: Values) -> Any:
        """Anything with the shapes of the sums that `backward` returns."""
        return None

    @abstractmethod
    def terminal(self) -> Any:
        """What the way back begins with, after the last period."""

    @abstractmethod
    def backward(self, memory: Any, prepared: Parameters, later: Any, stretch: Stretch) -> tuple[Any, Gradients, Any]:
        """What entering the stretch is worth, each period's weighted gradients, and any sums for `update`."""

    @abstractmethod
    def objective(self, start: Front, end: Front, first: Any, stretches: Array | int) -> Array:
        """One trajectory's, given what the way back found for its `first` period."""

    @abstractmethod
    def update(self, shared: Shared, totals: Totals, ends: Trajectory) -> tuple[Shared, Progress, Trajectory]:
        """The next parameters and memory, the size of the `update` and whether it has `converged`, and next starts."""


def blank_state(transformation: optax.GradientTransformation, parameters: Parameters) -> Any:
    """Adam starts from zeros, which need no compiled program."""
    return jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), jax.eval_shape(transformation.init, parameters))
