"""The misses of the targets at trial parameters, and their slopes. Every trial meets the same shocks."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from srlcore.economies.base import Economy
from srlcore.equilibrium.grid_choice import with_corners
from srlcore.equilibrium.steady_state import SteadyState, steady_state, steady_state_near
from srlcore.estimation.parameters import Free
from srlcore.estimation.targets import Outcome, Target
from srlcore.methods.base import Method
from srlcore.results.steady import Steady
from srlcore.runtime.errors import AccuracyWarning, InputError, SrlError
from srlcore.solving.solver import solve


class Trial(NamedTuple):
    point: np.ndarray  # each parameter's move from its first value, in units of its scale, plus one
    outcome: Outcome
    fits: np.ndarray
    misses: np.ndarray  # as shares of the targets


@dataclass
class Trials:
    economy: Economy
    free: list[Free]
    targets: list[Target]
    method: Method | None
    seed: int
    periods: int
    tell: Callable[[dict[str, float]], None]
    near: Outcome  # what the next trial starts from
    count: int = 0
    failure: str = ""  # why the last trial that failed did
    best: Trial = field(init=False)

    @property
    def needs_solutions(self) -> bool:
        return any(target.needs_solution for target in self.targets)

    def point_of(self, values: list[float]) -> np.ndarray:
        return np.array([1 + (value - one.first) / one.scale for value, one in zip(values, self.free, strict=True)])

    def values_at(self, point: np.ndarray) -> dict[str, float]:
        moved = {one: one.first + (place - 1) * one.scale for one, place in zip(self.free, point, strict=True)}
        return {one.name: float(np.clip(value, one.low, one.high)) for one, value in moved.items()}

    def begin(self) -> None:
        self.best = self._run(np.ones(len(self.free)))
        self.near = self.best.outcome

    def attempt(self, point: np.ndarray) -> Trial | None:
        """None where the economy is impossible or cannot be solved."""
        try:
            return self._run(point)
        except SrlError as error:
            self.failure = str(error)
            return None

    def misses(self, point: np.ndarray) -> np.ndarray:
        """NaN where a trial fails, which shortens the search's step."""
        if not np.array_equal(point, self.best.point):
            if not (trial := self.attempt(point)):
                return np.full(len(self.targets), np.nan)
            if np.linalg.norm(trial.misses) >= np.linalg.norm(self.best.misses):
                return trial.misses
            self.best, self.near = trial, trial.outcome
        return self.best.misses

    def slopes(self, step: float, both_ways: bool = False) -> np.ndarray:
        """(targets, parameters), at the best trial."""
        columns = []
        for index, direction in enumerate(np.eye(len(self.free))):
            ends = [self.best]
            for sign in (1, -1):
                point, one = self.best.point + sign * step * direction, self.free[index]
                is_allowed = one.low <= one.first + (point[index] - 1) * one.scale <= one.high
                if is_allowed and (both_ways or len(ends) == 1) and (trial := self.attempt(point)):
                    ends.append(trial)
            first, last = ends[-2:] if ends[1:] else ends * 2
            columns.append((last.misses - first.misses) / (last.point[index] - first.point[index] or 1.0))
        return np.transpose(columns)

    def _run(self, point: np.ndarray) -> Trial:
        values = self.values_at(point)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # those of the last trial are passed on
            outcome = self._solved(
                with_corners(self.economy.replace(wealth_points=self.economy.wealth_points, **values))
            )
            fits = np.array([target.at(outcome) for target in self.targets])
        for target in (target for target, fit in zip(self.targets, fits, strict=True) if not np.isfinite(fit)):
            raise InputError(
                f"The target {target.name} is not defined at {shown(values)}. Shares of wealth need positive net "
                "wealth, a log needs a positive series, and a correlation needs series that move. Choose another."
            )
        misses = np.array([(fit - one.value) / one.size for fit, one in zip(fits, self.targets, strict=True)])
        self.count += 1
        self.tell({"trial": self.count, "miss": float(np.abs(misses).max()), **values})
        return Trial(point.copy(), outcome, fits, misses)

    def _solved(self, economy: Economy) -> Outcome:
        is_alike = economy.cells == self.near.steady.economy.cells  # a parameter may add types
        if not self.needs_solutions:
            found = (
                steady_state_near(economy, _carried(self.near.steady, economy)) if is_alike else steady_state(economy)
            )
            return Outcome(Steady(found.arrays, economy=economy))
        solution = solve(economy, self.method, self.seed, start=self.near.solution if is_alike else None)
        series = {name for target in self.targets for term in target.terms if term.moment for name, _ in term.series}
        statistics = bool(series - set(solution.steady.aggregates))
        return Outcome(
            solution.steady, solution, partial(solution.simulate, self.periods, self.seed, statistics=statistics)
        )


def _carried(steady: Steady, economy: Economy) -> SteadyState:
    """With each unknown as far into this economy's range as it was into its own, which is the better guess."""
    old, levels = steady.economy.markets(), steady.aggregates
    moved = {
        f"x.{name}": np.asarray(low + (high - low) * (levels[name] - old[name][0]) / (old[name][1] - old[name][0]))
        for name, (low, high) in economy.markets().items()
    }
    return SteadyState({**steady.arrays, **moved})


def shown(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
