"""What an epoch is given, and what it hands on to the next."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium.law_of_motion import Position
from srlcore.methods.structural.adjoint import Worth
from srlcore.methods.structural.optimiser import Optimiser
from srlcore.numerics.trees import traced
from srlcore.policies.base import Parameters, Trainable

Weighting = Literal["cohort", "population", "next_population", "stationary"]

NEVER = 2**31 - 1


@traced(
    *("economy", "optimiser", "horizon", "warm_up", "length"),
    static=["policy", "weighting", "restart_shocks", "smooth", "use_critic"],
)
@dataclass(frozen=True)
class Plan:
    """Everything that the compiled epoch depends on. A recipe is a choice of these options."""

    economy: Economy
    policy: Trainable
    optimiser: Optimiser
    horizon: int
    warm_up: int  # epochs in which every trajectory starts from the steady state
    # Whose utility counts: a cohort spread evenly over the grid or the population, both discounted from the start;
    # the population of one period later, as in the DSPG authors' code;
    # or the steady state's population, equally in all but the last third of the periods.
    weighting: Weighting
    restart_shocks: bool  # each epoch draws its first shocks evenly, instead of continuing from the last
    smooth: bool  # see `value_backward`
    use_critic: bool  # otherwise nothing follows the horizon
    length: int = NEVER  # the epoch after which a recipe without a stopping rule has finished

    @property
    def counted_periods(self) -> int:
        return 2 * self.horizon // 3 if self.weighting == "stationary" else self.horizon


class Shared(NamedTuple):
    """The part of the state that every device holds."""

    epoch: Array
    key: Array
    parameters: Parameters
    optimiser: Any
    critic: Worth
    steady: Position
    weights: Array


class Trajectory(NamedTuple):
    position: Position
    shocks: Array
