"""The Method protocol: settings that users choose, and the learner that they lead to."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from srlcore.economies import BUILT_IN
from srlcore.economies.base import Economy
from srlcore.economies.support import why_only_lstd
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy
from srlcore.runtime.errors import InputError
from srlcore.runtime.settings import Settings

MAX_EPOCHS = 1_000_000


class Earlier(NamedTuple):
    """What a warm start may take from a solution."""

    economy: Economy
    steady: SteadyState
    parameters: Parameters
    last_epoch: Mapping[str, float]
    generation: int  # 1 if it had no start itself, 2 if its start had none, and so on


class Learner(ABC):
    """Training as pure functions of an explicit state: any pytree of arrays, which is also the checkpoint."""

    @abstractmethod
    def init(self, seed: int, pretrained: SteadyState) -> Any: ...

    def prepare(self, states: Sequence[Any]) -> list[Any]:
        """Work that comes before each seed's first epoch, and leaves the policy as it is."""
        return list(states)

    @abstractmethod
    def step(self, state: Any) -> tuple[Any, dict[str, float]]:
        """One epoch and its metrics. Training stops when `converged` or `stalled` is 1, and fails on NaN."""

    def step_together(self, states: Sequence[Any]) -> list[tuple[Any, dict[str, float]]]:
        """An epoch of each of several seeds. A learner that can batch them does."""
        return [self.step(state) for state in states]

    def portable(self, state: Any) -> Any:
        """The state in the form that `init` gave it, which does not depend on the devices."""
        return state

    @abstractmethod
    def parameters(self, state: Any) -> Parameters:
        """The policy's parameters."""

    def summary(self, state: Any) -> dict[str, float]:
        """Further numbers for the solution's summary."""
        return {}


class Method(Settings):
    """A way to solve an economy. A field left at None takes its recipe's value for that economy."""

    section: ClassVar[str] = "method"
    name: ClassVar[str]
    if_diverged: ClassVar[str] = (
        "Lower method.learning_rate or raise method.trajectories, if the method has them, or try smaller shocks."
    )
    random_start: ClassVar[bool] = False  # the first policy depends on the seed

    recipe: Literal["refined", "published"] = "refined"
    epochs: int | None = None  # the cap

    @abstractmethod
    def defaults(self, economy: Economy) -> dict[str, Any]:
        """The recipe's value of each field that may be left at None."""

    @abstractmethod
    def policy(self, economy: Economy) -> Policy: ...

    @abstractmethod
    def learner(self, economy: Economy) -> Learner:
        """Called once for each seed, so it should reuse compiled programs."""

    @abstractmethod
    def cost(self, economy: Economy) -> float:
        """A rough estimate of one run's seconds on one core, compiling aside."""

    def obstacle(self, economy: Economy) -> str | None:
        """Why this method cannot solve `economy`, if it cannot."""
        return None

    def can_solve(self, economy: Economy) -> bool:
        return not self.lack(economy) and not self.obstacle(economy)

    def lack(self, economy: Economy) -> str | None:
        """The obstacle, if it is one that LSTD does not have."""
        if economy.shock_levels.keys() != economy.shock_chains.keys():
            return "it does not support a JointChain"
        return why_only_lstd(economy)

    def check_size(self, economy: Economy) -> None:
        """Refuse a resolved method that would not fit in memory."""

    def pretraining_settings(self, economy: Economy) -> dict[str, Any] | None:
        """All that `pretrain` depends on beside the economy, or None where the steady state is enough."""
        return None

    def pretrain(self, economy: Economy, steady: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The steady state's arrays, and any that this method adds for every seed to start from."""
        return dict(steady)

    def warm_start(self, economy: Economy, seed: int, pretrained: SteadyState, earlier: Earlier) -> Any | None:
        """A learner's first state near an earlier solution by this method; None if it always starts from its own."""
        return None

    def finished(self, economy: Economy, parameters: Parameters, pretrained: SteadyState) -> Parameters:
        """The solution's parameters, given the learner's."""
        return parameters

    def policy_shape(self, economy: Economy) -> dict[str, Any]:
        """By key, the settings in which a warm start must agree, beside the economy's names and grids."""
        return {}

    def seeds_per_gpu(self, economy: Economy) -> int:
        """How many runs fill one GPU, if the learner can batch them."""
        return 1

    def has_random_start(self) -> bool:
        return self.random_start

    def untrained(self) -> Self | None:
        """A resolved method whose policy stays at its start. None for a reference solution, which is left as it is."""
        return None

    def check_values(self) -> None:
        self.require_between("epochs", 1, MAX_EPOCHS)

    def options(self, economy: Economy) -> Values:
        """Every setting's value, its recipe's where it was left at None."""
        return Values({**self.defaults(economy), **self.model_dump(exclude_none=True)})

    def for_economy(self, economy: Economy) -> Self:
        """This method with nothing left to its recipe."""
        if obstacle := self.lack(economy):
            raise InputError(f"The method {self.name} cannot solve {economy.name}: {obstacle}. Use the method lstd.")
        if obstacle := self.obstacle(economy):
            able = ", ".join(name for name, other in BUILT_IN.items() if self.can_solve(other()))
            raise InputError(f"The method {self.name} cannot solve {economy.name}: {obstacle}. It can solve: {able}.")
        resolved = self.replace(**self.options(economy))
        resolved.check_size(economy)
        return resolved
