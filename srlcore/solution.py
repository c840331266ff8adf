"""A trained policy, with what it takes to simulate it, judge it and keep it."""

import os
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from srlcore import catalog, frames, storage
from srlcore.analysis import accuracy, concerns, responses, welfare
from srlcore.analysis.accuracy import ACCURACY_PERIODS
from srlcore.analysis.simulator import BURN_IN, Simulator
from srlcore.economies.base import Economy
from srlcore.economies.outside_values import unchanged
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.errors import AccuracyWarning, InputError
from srlcore.methods.base import Method

MAX_PERIODS = 10_000_000
MAX_KEPT_PERIODS = 20_000  # where every period's distribution is held in memory
MAX_SEED = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Solution:
    """`summary` has `converged`, `epochs`, `seconds`, `concerns` and the measures of `accuracy`."""

    economy: Economy
    method: Method
    summary: dict[str, Any]
    history: "frames.Table" = field(repr=False)
    parameters: dict[str, np.ndarray] = field(repr=False)
    steady: SteadyState = field(repr=False)

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.economy, self.method.policy(self.economy), self.parameters, self.steady)

    def policy(self, distribution: np.ndarray | None = None, **aggregates: float) -> "frames.Table":
        """Choices and savings in each (income, wealth) cell, for example `policy(z=1.02, q=0.98)`.

        A shock goes to its nearest node, or its median if left out. Prices left out clear the markets at
        `distribution`, by default the steady state's.
        """
        with unchanged(self.economy):
            return responses.policy_values(self.simulator, aggregates, distribution)

    def simulate(self, periods: int = 5000, seed: int = 0, burn_in: int = BURN_IN) -> "frames.Table":
        """The aggregates of each period, after `burn_in` periods from the steady state's distribution.

        A seed gives the same shocks under every solution of an economy.
        """
        require_count("periods", periods, 1, MAX_PERIODS)
        require_count("burn_in", burn_in, 0, MAX_PERIODS)
        require_count("seed", seed, 0, MAX_SEED)
        with unchanged(self.economy):
            series = self.simulator.series(self.simulator.shock_states(burn_in + periods, np.random.default_rng(seed)))
        return series.iloc[burn_in:].reset_index(drop=True).assign(t=np.arange(periods))

    def impulse_response(
        self, shock: str = "z", size: float | None = None, periods: int = 40, draws: int = 200, seed: int = 0
    ) -> "frames.Table":
        """Each aggregate's expected change, in its own units, when `shock` rises by `size` at t = 0.

        `size` is by default the standard deviation of the shock's innovation. The expectation is over `draws` starting
        points from the ergodic distribution, and over future shocks.
        """
        require_count("periods", periods, 1, MAX_KEPT_PERIODS)
        require_count("draws", draws, 1, MAX_KEPT_PERIODS // responses.DRAW_SPACING)
        require_count("seed", seed, 0, MAX_SEED)
        with unchanged(self.economy):
            return responses.impulse_response(self.simulator, shock, size, periods, draws, seed)

    def accuracy(self, periods: int = ACCURACY_PERIODS, seed: int = 0) -> dict[str, float]:
        """Euler errors, clearing errors and the strain on the grids, along a simulation. Warns where they matter."""
        require_count("periods", periods, 1, MAX_KEPT_PERIODS)
        require_count("seed", seed, 0, MAX_SEED)
        with unchanged(self.economy):
            measures = accuracy.accuracy(self.simulator, periods, seed)
        for concern in concerns.of_measures(self.economy, measures):
            warnings.warn(concern, AccuracyWarning, stacklevel=2)
        return measures

    def welfare_gain(self, paths: int = 24, seed: int = 0) -> float:
        """The share of consumption that one household would gain by best-responding to the simulated prices."""
        return self.welfare_estimate(paths, seed).mean

    def welfare_estimate(self, paths: int = 24, seed: int = 0) -> welfare.Gain:
        """That gain, as its signed `mean` and its `standard_error`."""
        require_count("paths", paths, 2, 100)
        require_count("seed", seed, 0, MAX_SEED)
        with unchanged(self.economy):
            return welfare.welfare_gain(self.simulator, paths, seed)

    def save(self, directory: str | os.PathLike) -> None:
        """Write solution.json, arrays.npz, summary.json and history.csv. They replace an earlier solution's only."""
        description = {
            "economy": catalog.describe_economy(self.economy),
            "method": {"name": self.method.name, "settings": self.method.settings()},
        }
        groups = {"policy": self.parameters, "steady": dict(self.steady.arrays)}
        storage.write_solution(Path(directory), storage.Stored(description, self.summary, self.history, groups))


def load(directory: str | os.PathLike, economy: type[Economy] | None = None) -> Solution:
    """Open a saved solution. One of a user's own economy runs that economy's source, which was saved with it.

    Pass the class as `economy` to use that instead. A class defined in a notebook or a script needs this.
    """
    stored = storage.read_solution(Path(directory))
    saved_economy, method = stored.description["economy"], stored.description["method"]
    restored, steady = catalog.restore_economy(saved_economy, economy), SteadyState(stored.groups["steady"])
    summary = stored.summary
    if "concerns" not in summary:  # of an earlier release
        summary = {**summary, "concerns": concerns.of_solution(restored, steady, summary, was_chosen=False)}
    return Solution(restored, catalog.restore_method(method), summary, stored.history, stored.groups["policy"], steady)


def require_count(name: str, count: Any, low: int, high: int) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or not low <= int(count) <= high:
        raise InputError(f"{name} = {count!r}: it must be a whole number between {low} and {high:,}.")
