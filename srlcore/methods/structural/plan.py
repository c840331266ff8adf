"""What an epoch is given, and what it hands on to the next."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium.law_of_motion import Position
from srlcore.methods.structural.optimiser import Optimiser
from srlcore.methods.structural.refined.control_variates import Critic
from srlcore.methods.structural.refined.euler import Baseline
from srlcore.numerics.trees import traced
from srlcore.policies.base import Parameters, Trainable

Weighting = Literal["cohort", "population", "next_population", "stationary"]

NEVER = 2**31 - 1


@traced(
    *("economy", "optimiser", "horizon", "warm_up", "length"),
    static=["policy", "weighting", "restart_shocks"],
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
    # or the steady state's population, equally in every period, which goes with the adjoint in marginal values.
    weighting: Weighting
    restart_shocks: bool  # each epoch draws its first shocks evenly, instead of continuing from the last
    length: int = NEVER  # the epoch after which a recipe without a stopping rule has finished

    @property
    def is_marginal(self) -> bool:
        return self.weighting == "stationary"

    @property
    def counted_periods(self) -> int:
        """In marginal values, the last period only says what the one before could expect."""
        return self.horizon - 1 if self.is_marginal else self.horizon


class Shared(NamedTuple):
    """The part of the state that every device holds."""

    epoch: Array
    key: Array
    parameters: Parameters
    optimiser: Any
    critic: Critic | None
    steady: Position
    weights: Array
    baseline: Baseline | None = None


class Trajectory(NamedTuple):
    position: Position
    shocks: Array
