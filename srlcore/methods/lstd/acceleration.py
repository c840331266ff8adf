"""Anderson's acceleration of a fixed point, which goes back to its best point whenever things get much worse."""

from typing import Any, NamedTuple, Self

import numpy as np

MEMORY = 6
SETBACK = 2.0  # an error so many times the least
DAMPING = 0.6  # of every later step, for each setback
MAX_SETBACKS, PATIENCE = 5, 10  # the second counts steps without progress


class Acceleration(NamedTuple):
    aims: Any  # where each recent step led, the latest first
    steps: Any  # the same steps, flat and in units in which their lengths compare
    remembered: Any
    best: Any  # the point with the least error, and the step from it
    best_move: Any
    least_error: Any
    idle: Any  # steps since then
    setbacks: Any

    @classmethod
    def of(cls, point: np.ndarray, step_size: int) -> Self:
        zero, memory = np.int64(0), np.zeros((MEMORY, *point.shape))
        return cls(memory, np.zeros((MEMORY, step_size), np.float32), zero, point, 0 * point, np.float64(np.inf), zero, zero)

    @property
    def has_stalled(self) -> bool:
        return bool(self.setbacks >= MAX_SETBACKS or self.idle >= PATIENCE)

    def advanced(self, point: np.ndarray, error: float, move: np.ndarray, step: np.ndarray) -> tuple[Self, np.ndarray]:
        """The next point, given this one's `error`, the `move` that should remove it, and that move as a `step`."""
        state = self._replace(idle=self.idle + 1)
        if error < self.least_error:
            state = self._replace(best=point, best_move=move, least_error=np.float64(error), idle=np.int64(0))
        elif not error < SETBACK * self.least_error:
            state = state._replace(remembered=np.int64(0), setbacks=self.setbacks + 1)
            return state, self.best + (0 if state.has_stalled else DAMPING**state.setbacks * self.best_move)
        aims = np.concatenate([[point + DAMPING**self.setbacks * move], self.aims[:-1]])
        steps = np.concatenate([[step.ravel()], self.steps[:-1]], dtype=np.float32)
        state = state._replace(aims=aims, steps=steps, remembered=np.minimum(self.remembered + 1, MEMORY))
        recent = steps[: state.remembered].astype(float)
        products = recent @ recent.T
        mix = np.linalg.solve(products + np.diag(1e-4 * np.diag(products) + 1e-100), np.ones(len(recent)))
        return state, state.best if state.has_stalled else np.tensordot(mix / mix.sum(), aims[: len(mix)], 1)
