"""The settings of LSTD, and their defaults for an economy."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np

from srlcore.economies.base import Economy
from srlcore.economies.checks import has_kinked_aggregates
from srlcore.economies.processes import is_rare
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.base import Earlier, Method
from srlcore.methods.lstd.features import MAX_DEGREE
from srlcore.methods.lstd.frame import LARGEST_TINY, MUCH_LARGER
from srlcore.methods.lstd.learner import State, TemporalDifferences
from srlcore.methods.lstd.policy import Expectations
from srlcore.methods.lstd.setting import setting_of
from srlcore.runtime.ranges import between

MAX_RECORDED = 400_000_000  # forecast errors in an epoch, of four bytes each
LEAST_PERIODS_PER_TERM = 8  # in the polynomial; each also brings control variates


class LSTD(Method):
    """Least-squares temporal differences: it learns what is expected, and solves each period exactly."""

    name: ClassVar[str] = "lstd"
    if_diverged: ClassVar[str] = (
        "Markets fail to clear in most periods, so shocks this large may leave no equilibrium. Try smaller ones, or "
        "the method spg if it takes this economy."
    )

    trajectories: Annotated[int | None, between(1, 4096)] = None
    horizon: Annotated[int | None, between(8, 5000)] = None  # periods in each
    tolerance: Annotated[float | None, between(0, 1)] = None  # of a step, over the spread of what is expected
    degree: Annotated[int | None, between(1, MAX_DEGREE)] = None  # of the polynomial for the effects of risk
    components: Annotated[int | None, between(0, 10)] = None  # of the state, beside the shocks, in that polynomial

    def defaults(self, economy: Economy) -> dict[str, Any]:
        law, shocks = economy.shock_law, _moving_shocks(economy)
        spreads = [chain.spread / max(abs(chain.median), 1.0) for chain in economy.shock_chains.values() if chain.moves]
        has_tiny = MUCH_LARGER * min(spreads, default=1.0) < min(LARGEST_TINY, max(spreads, default=0.0))
        is_hard = has_tiny or has_kinked_aggregates(economy) or any(map(is_rare, law.chains.values()))
        # Few spells of each combination of states are met, so one chain would get credit for another's doing.
        is_hard |= sum(chain.moves for chain in law.chains.values()) > 1
        components = (
            min(2 + len(economy.aggregate_state_guesses()) // 2, 4) if self.components is None else self.components
        )
        degree = self.degree or (3 if shocks + components <= 5 else 2)
        periods = 2.5 * LEAST_PERIODS_PER_TERM * math.comb(shocks + components + degree, degree)
        return {
            "trajectories": max(32 if is_hard else 16, 8 * math.ceil(periods / (self.horizon or 128) / 8)),
            "horizon": 128,
            "epochs": 60,
            "tolerance": 2e-4,
            "degree": degree,
            "components": components,
        }

    def check_size(self, economy: Economy) -> None:
        options = self.options(economy)
        periods, cells = options.trajectories * options.horizon, math.prod(economy.cells)
        terms = math.comb(_moving_shocks(economy) + options.components + options.degree, options.degree)
        self.require(
            "degree", terms <= 1500, f"the polynomial would have {terms:,} terms; lower it or method.components"
        )
        remedy = f"with method.horizon that is {periods:,} periods"
        least = LEAST_PERIODS_PER_TERM * terms
        self.require("trajectories", periods >= least, f"{remedy}, and the regression needs {least:,}; raise either")
        most = MAX_RECORDED // max(cells, 10 * terms)
        self.require("trajectories", periods <= most, f"{remedy}, and there is room for {most:,}; lower either")

    def lack(self, economy: Economy) -> None:
        return None

    def policy(self, economy: Economy) -> Expectations:
        return Expectations(economy.firm_action)

    def learner(self, economy: Economy) -> TemporalDifferences:
        return TemporalDifferences(economy, self.options(economy))

    def warm_start(self, economy: Economy, seed: int, pretrained: SteadyState, earlier: Earlier) -> State | None:
        """The linear solution is this economy's own, so only the effects of risk are borrowed."""
        state, options = self.learner(economy).init(seed, pretrained), self.options(economy)
        new, old = state.parameters, earlier.parameters
        terms = setting_of(economy, SteadyState(state.steady), options.degree, options.components).framing.terms
        if not np.array_equal(terms, old["terms"]) or new["linear"].shape != old["linear"].shape:
            return None
        count, shocks = len(new["moments"]), np.abs(new["axes"]).any(axis=1)
        axes, weights = old["axes"].copy(), np.sqrt(new["distribution"].ravel())
        same_moments = np.linalg.lstsq((new["moments"] * weights).T, (old["moments"] * weights).T, 1e-6)[0]
        axes[:, -count:] = axes[:, -count:] @ same_moments.T
        axes[shocks] = new["axes"][shocks]
        return state._replace(parameters=new | {"axes": axes} | {key: old[key] for key in ("centre", "terms", "risk")})

    def policy_shape(self, economy: Economy) -> dict[str, Any]:
        return {f"method.{key}": self.options(economy)[key] for key in ("degree", "components")}

    def cost(self, economy: Economy) -> float:
        options = self.options(economy)
        return 1e-3 * options.trajectories * options.horizon * math.prod(economy.cells) * len(economy.choices) / 600


def _moving_shocks(economy: Economy) -> int:
    law = economy.shock_law
    return sum(law.processes[name].moves for name in law.columns.values())
