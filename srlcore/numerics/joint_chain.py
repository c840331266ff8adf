"""Several shocks that move together, as the named parts of one Markov chain."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srlcore.numerics.markov import NUMBERS, MarkovChain
from srlcore.numerics.trees import traced
from srlcore.runtime.errors import InputError, suggestion


@traced(*NUMBERS, "parts", "resting")
class JointChain(MarkovChain, is_traced=False):
    """`parts` gives each named shock's value in every state, and `transition` the chances between the states.

    Each part is in `x` under its name, and the chain's own name holds the state's number, from 0. In the steady state
    a part takes its value in `resting`, by default its median.
    """

    parts: dict[str, np.ndarray]
    resting: dict[str, float]

    def __init__(
        self, parts: Mapping[str, ArrayLike], transition: ArrayLike, resting: Mapping[str, float] | None = None
    ) -> None:
        if not isinstance(parts, Mapping) or not parts:
            raise InputError("A JointChain's first argument is a dictionary: each part's value in every state.")
        size = len(np.atleast_1d(np.asarray(transition, float)))
        super().__init__(np.arange(float(size)), np.asarray(transition, float))
        columns = OrderedDict((name, np.array(values, float)) for name, values in parts.items())
        for name, column in columns.items():
            if column.shape != (size,) or not np.isfinite(column).all():
                raise InputError(f"The part '{name}' of a JointChain needs a finite value for each of {size} states.")
        levels = OrderedDict((name, self._median_of(column)) for name, column in columns.items())
        for name, level in (resting or {}).items():
            if name not in columns:
                raise InputError(f"A JointChain's `resting` names '{name}'. {suggestion(name, columns)}")
            if not columns[name].min() <= level <= columns[name].max():
                raise InputError(f"A JointChain's '{name}' rests at {level:g}. Give a value within its range.")
            levels[name] = float(level)
        vars(self).update(parts=columns, resting=levels)

    def levels(self, name: str) -> dict[str, Any]:
        return {name: self.values, **self.columns()}

    def columns(self, name: str = "") -> dict[str, Any]:
        return {part: column[:] for part, column in self.parts.items()}  # see FreshViews

    def at_rest(self, name: str) -> dict[str, Any]:
        return {name: self.median, **self.resting}

    def resting_at_mean(self) -> "JointChain":
        means = {name: np.clip(self.stationary @ part, part.min(), part.max()) for name, part in self.parts.items()}
        return JointChain(self.parts, self.transition, means)

    def _median_of(self, column: np.ndarray) -> float:
        """A part with few values, such as a regime, takes the one in the middle, and a grid its centre."""
        values, states = np.unique(column, return_inverse=True)
        above = np.cumsum(np.bincount(states, self.stationary))
        return float(values[np.searchsorted(above, [0.5 - 1e-9, 0.5 + 1e-9])].mean())
