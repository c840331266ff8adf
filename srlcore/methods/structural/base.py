"""The settings that SPG, lagged-price SPG and DSPG share, and the engine that each recipe leads to."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Self, TypeVar

from srlcore.economies.base import Economy
from srlcore.economies.checks import has_kinked_aggregates
from srlcore.economies.processes import has_rare_shocks
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.base import Earlier, Method
from srlcore.methods.sharding import GPU_BLOCK, fitting_block
from srlcore.methods.structural import starts
from srlcore.methods.structural.engine import Engine, State
from srlcore.methods.structural.published.recipe import Published
from srlcore.methods.structural.recipe import Recipe
from srlcore.methods.structural.refined.natural import NaturalGradient
from srlcore.methods.structural.refined.recipe import Refined, RefinedEngine
from srlcore.methods.structural.refined.tiny_shocks import magnified, tiny_shocks, with_true_risk
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Trainable
from srlcore.policies.polynomial import PolynomialTable
from srlcore.runtime.devices import free_bytes, on_gpu
from srlcore.runtime.ranges import between

MAX_TRAJECTORIES = 16_384
MAX_HORIZON = 5_000
MAX_BATCHED_SEEDS = 16
KNOTS = 15
SLOW_PERSISTENCE = 0.94
MAX_ARRAY_ENTRIES = 100_000_000  # in any one array; an epoch holds about ten of the largest
AnyEngine = TypeVar("AnyEngine", bound=Engine)


class StructuralMethod(Method):
    # By recipe: the keys that only the other recipe uses, with the values that they then hold.
    unused: ClassVar[Mapping[str, Mapping[str, Any]]]

    trajectories: Annotated[int | None, between(1, MAX_TRAJECTORIES)] = None
    tolerance: Annotated[float | None, between(0, 1)] = None  # 0 never stops early
    learning_rate: float | None = None  # Adam's rate when published; the damping of natural steps when refined
    # Published: the factor by which the rate falls over `epochs`.
    learning_rate_decay: Annotated[float | None, between(1e-6, 1)] = None
    horizon: Annotated[int | None, between(3, MAX_HORIZON)] = None
    warm_up: Annotated[int | None, between(0, 100_000)] = None
    degree: Annotated[int, between(1, 4)] = 2  # refined: of the polynomial in shocks and prices
    knots: Annotated[int | None, between(0, 50)] = None  # refined: values of each shock at which the policy can bend
    # Trajectories that a device works on at once; a GPU takes no more than fit.
    block: Annotated[int | None, between(1, 4096)] = None

    @abstractmethod
    def policy(self, economy: Economy) -> Trainable: ...

    @abstractmethod
    def first_parameters(self, economy: Economy, pretrained: SteadyState) -> Parameters: ...

    @abstractmethod
    def polynomial(self, economy: Economy) -> PolynomialTable:
        """The part of the refined policy that takes natural steps."""

    @abstractmethod
    def published_recipe(self, economy: Economy, options: Values) -> Published:
        """The algorithm of this method's paper."""

    def seeded_parameters(self, economy: Economy, pretrained: SteadyState, seed: int) -> Parameters:
        return self.first_parameters(economy, pretrained)

    def check_values(self) -> None:
        super().check_values()
        other = "published" if self.recipe == "refined" else "refined"
        for key, held in self.unused[self.recipe].items():
            remedy = f"only the {other} recipe uses it; remove it or set the recipe"
            self.require(key, getattr(self, key) in (None, held), remedy)
        self.require("learning_rate", self.learning_rate is None or self.learning_rate > 0, "it must be positive")

    def check_size(self, economy: Economy) -> None:
        cells, options = math.prod(economy.cells) * len(economy.choices), self.options(economy)
        for key, rows in (("trajectories", options.trajectories), ("horizon", options.horizon * (self.block or 1))):
            remedy = (
                f"with {cells:,} cells that is over {MAX_ARRAY_ENTRIES:,} numbers; lower it or economy.wealth_points"
            )
            self.require(key, rows * cells <= MAX_ARRAY_ENTRIES, remedy)

    def refined_defaults(self, economy: Economy) -> dict[str, Any]:
        # Steps are noisier where prices clear several markets, or where a trajectory sees few values of a shock.
        # They are calmer, and need fewer periods, where prices do not rest on the policy's response to them.
        slowest = max(chain.persistence for chain in economy.shock_chains.values())
        usual = {
            "trajectories": 64 if slowest > SLOW_PERSISTENCE else 32 if len(economy.markets()) > 1 else 16,
            "epochs": 300,
            "tolerance": 1e-4,
            "learning_rate": 0.3,
            "learning_rate_decay": 1.0,
            "horizon": min(max(horizon_for(economy, 0.1 if economy.clears_at_fixed_choices else 0.02), 48), 256),
            "warm_up": 0,
        }
        # Knots also make trajectories begin in every state, which is the only way to see enough of a rare one.
        is_kinked, is_rare = has_kinked_aggregates(economy), has_rare_shocks(economy)
        inner_states = max(chain.size for chain in economy.shock_chains.values()) - 2
        knots = (min(KNOTS, max(inner_states, 1)) if is_kinked or is_rare else 0) if self.knots is None else self.knots
        if knots and is_rare and not is_kinked:
            # Saving for a disaster is learnt from long trajectories, and an epoch without one is deceptively quiet.
            usual |= {"trajectories": 64, "horizon": min(usual["horizon"], 96), "tolerance": 5e-5}
        elif knots:
            # A knot is learnt from the periods near it alone. Many short trajectories, begun evenly, visit them all.
            usual |= {"trajectories": 128, "horizon": 32}
        return {**usual, "knots": knots}

    def untrained(self) -> Self:
        return self.replace(epochs=1, trajectories=1, learning_rate=1e-9, tolerance=0.0)

    def learner(self, economy: Economy) -> Engine:
        if self.recipe == "refined":
            return self._refined_engine(economy)
        return self._engine(Engine, self.published_recipe(economy, self.options(economy)))

    def _refined_engine(self, economy: Economy) -> RefinedEngine:
        options, holds_prices = self.options(economy), not economy.clears_at_fixed_choices
        table = self.polynomial(economy)
        learnable = table.learnable(economy.shock_chains, tiny_shocks(economy)).astype(float)
        optimiser = NaturalGradient(table, options.learning_rate, options.tolerance, learnable, holds_prices)
        recipe = Refined(magnified(economy), self.policy(economy), options.horizon, options.warm_up, optimiser)
        return self._engine(RefinedEngine, recipe)

    def _engine(self, kind: type[AnyEngine], recipe: Recipe) -> AnyEngine:
        economy = recipe.economy
        start = partial(self.seeded_parameters, economy)
        fitting = fitting_block(self.trajectory_bytes(economy), free_bytes())
        return kind(recipe, self.options(economy).trajectories, start, self.block, fitting_block=fitting, gpu=on_gpu())

    def warm_start(self, economy: Economy, seed: int, pretrained: SteadyState, earlier: Earlier) -> State | None:
        """The start is part of a paper's algorithm, so only the refined recipe takes another."""
        if self.recipe != "refined":
            return None
        first = self.first_parameters(magnified(economy), pretrained)
        if first["actions"].shape != earlier.parameters["actions"].shape:  # it has other knots
            return None
        before = self.first_parameters(magnified(earlier.economy), earlier.steady)
        parameters = starts.corrected(self.polynomial(economy), first, before, earlier.parameters)
        return replace(self._refined_engine(economy), start=lambda *_: parameters).init_warm(seed, pretrained, earlier)

    def finished(self, economy: Economy, parameters: Parameters, pretrained: SteadyState) -> Parameters:
        is_refined = self.recipe == "refined"
        return with_true_risk(economy, self.policy(economy), parameters, pretrained) if is_refined else parameters

    def policy_shape(self, economy: Economy) -> dict[str, Any]:
        return {"method.degree": self.degree}

    def seeds_per_gpu(self, economy: Economy) -> int:
        return min(max(GPU_BLOCK // self.options(economy).trajectories, 1), MAX_BATCHED_SEEDS)

    def trajectory_bytes(self, economy: Economy) -> int:
        """A bound on the memory that each trajectory of a block takes on a GPU."""
        return 4 * self.options(economy).horizon * self.numbers_per_period(economy)

    def numbers_per_period(self, economy: Economy) -> int:
        return 11 * math.prod(economy.cells) * len(economy.choices)

    def usual_epochs(self, economy: Economy) -> int:
        return 22 if self.recipe == "refined" else 750

    def periods(self, economy: Economy) -> float:
        """How many periods of 600 cells a run is likely to simulate."""
        options, usual = self.options(economy), self.usual_epochs(economy)
        epochs = options.epochs if options.tolerance == 0 else min(options.epochs, usual)
        return epochs * options.trajectories * options.horizon * math.prod(economy.cells) / 600


def horizon_for(economy: Economy, tail: float) -> int:
    """The first period whose discount factor is below `tail`."""
    return min(max(math.ceil(math.log(tail) / math.log(economy.household_law.mean_discount)), 3), MAX_HORIZON)
