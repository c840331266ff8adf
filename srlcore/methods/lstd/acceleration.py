"""Anderson's acceleration of a fixed point, which goes back to its best point whenever things get much worse."""

from typing import Any, NamedTuple, Self

import numpy as np

MEMORY = 16  # steps; far from rest, the linear economy misjudges many directions
PROGRESS = 0.8  # an error below this share of the one at the last progress
SETBACK = 5.0  # an error so many times the least
DAMPING = 0.6  # of every later step, for each setback
EARLY_SETBACKS = 2  # the most that count before the problem is held fixed
MAX_SETBACKS, PATIENCE = 6, 10  # the second counts steps without progress


class Acceleration(NamedTuple):
    aims: Any  # where each recent step led, the latest first
    steps: Any  # the same steps, flat and in units in which their lengths compare
    remembered: Any
    best: Any  # the point with the least error, and the step from it
    best_move: Any
    least_error: Any
    idle: Any  # steps since the last progress
    setbacks: Any
    last_error: Any  # at that progress, or as last noted

    @classmethod
    def of(cls, point: np.ndarray, step_size: int) -> Self:
        zero, unknown = np.int64(0), np.float64(np.inf)
        aims, steps = np.zeros((MEMORY, *point.shape)), np.zeros((MEMORY, step_size), np.float32)
        return cls(aims, steps, zero, point, 0 * point, unknown, zero, zero, unknown)

    @property
    def has_begun(self) -> bool:
        return bool(np.isfinite(self.least_error))

    @property
    def damping(self) -> float:
        return float(DAMPING**self.setbacks)

    def noting(self, error: float) -> Self:
        """For a step that is taken while the problem still changes. An error that has risen shortens later ones."""
        setbacks = np.minimum(self.setbacks + (error > self.last_error), EARLY_SETBACKS)
        return self._replace(setbacks=setbacks, last_error=np.float64(error))

    @property
    def has_stalled(self) -> bool:
        return bool(self.setbacks >= MAX_SETBACKS or self.idle >= PATIENCE)

    def advanced(self, point: np.ndarray, error: float, move: np.ndarray, step: np.ndarray) -> tuple[Self, np.ndarray]:
        """The next point, given this one's `error`, the `move` that should remove it, and that move as a `step`."""
        state = self._replace(idle=self.idle + 1)
        if error < PROGRESS * self.last_error or not self.has_begun:
            state = self._replace(idle=np.int64(0), last_error=np.float64(error))
        if error < self.least_error:
            state = state._replace(best=point, best_move=move, least_error=np.float64(error))
        elif not error < SETBACK * self.least_error:
            state = state._replace(remembered=np.int64(0), setbacks=self.setbacks + 1)
            return state, self.best + (0 if state.has_stalled else state.damping * self.best_move)
        aims = np.concatenate([[point + self.damping * move], self.aims[:-1]])
        steps = np.concatenate([[step.ravel()], self.steps[:-1]], dtype=np.float32)
        state = state._replace(aims=aims, steps=steps, remembered=np.minimum(self.remembered + 1, MEMORY))
        recent = steps[: state.remembered].astype(float)
        products = recent @ recent.T
        mix = np.linalg.solve(products + np.diag(1e-6 * np.diag(products) + 1e-100), np.ones(len(recent)))
        return state, state.best if state.has_stalled else np.tensordot(mix / mix.sum(), aims[: len(mix)], 1)
