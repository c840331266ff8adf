"""The stable solution of lead @ E v' = now @ v, by the generalised Schur form (Klein 2000).

The first entries of v are states, which the last period fixed. The others jump.
"""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np
from scipy import linalg

EXPLOSIVE = 1 + 1e-7  # a unit root counts as stable
DOUBLINGS = 24


class Stability(Enum):
    DETERMINATE = "determinate"
    INDETERMINATE = "indeterminate"  # many stable paths
    EXPLOSIVE = "explosive"  # none


@dataclass(frozen=True, eq=False)
class SaddlePath:
    lead: np.ndarray
    now: np.ndarray
    states: int

    @cached_property
    def _schur(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """The triangular forms of `now` and `lead`, their basis, and how many roots are stable. Those come first."""

        def is_stable(above: np.ndarray, below: np.ndarray) -> np.ndarray:
            return np.abs(above) < EXPLOSIVE * np.abs(below)

        units = np.abs(np.hstack([self.now, self.lead])).max(axis=1, keepdims=True)
        now, lead, above, below, _, basis = linalg.ordqz(self.now / units, self.lead / units, is_stable)
        return now, lead, basis, int(is_stable(above, below).sum())

    @cached_property
    def stability(self) -> Stability:
        """By the conditions of Blanchard and Kahn (1980)."""
        basis, stable = self._schur[2:]
        if stable > self.states:
            return Stability.INDETERMINATE
        is_reachable = stable == self.states and linalg.svdvals(basis[:stable, :stable]).min() > 1e-12
        return Stability.DETERMINATE if is_reachable else Stability.EXPLOSIVE

    @cached_property
    def jumps(self) -> np.ndarray:
        """jumps = this @ states."""
        basis, count = self._schur[2], self.states
        return np.linalg.solve(basis[:count, :count].T, basis[count:, :count].T).T

    @cached_property
    def motion(self) -> np.ndarray:
        """Next period's expected states = this @ states."""
        now, lead, basis = (part[: self.states, : self.states] for part in self._schur[:3])
        return np.linalg.solve(basis.T, (basis @ np.linalg.solve(lead, now)).T).T

    def forced(self, forcing: np.ndarray, decay: np.ndarray) -> np.ndarray:
        """The jumps' loadings on drivers f, when `forcing` @ f is added to the right side and E f' = `decay` @ f."""
        count = self.states
        on_path = self.lead[:, :count] + self.lead[:, count:] @ self.jumps
        factors = linalg.lu_factor(np.hstack([on_path, -self.now[:, count:]]))
        total, ahead = (linalg.lu_solve(factors, part)[count:] for part in (forcing, -self.lead[:, count:]))
        for _ in range(DOUBLINGS):  # each doubles the periods that are summed
            total, ahead, decay = total + ahead @ total @ decay, ahead @ ahead, decay @ decay
            if np.abs(ahead).max() * np.abs(decay).max() < 1e-12:
                break
        return total
