"""A shock that takes any value, and not only those of a chain."""

import math
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.trees import traced
from srlcore.runtime.errors import InputError

MAX_SHOCK_POINTS = 200


@traced("rho", "sd", "mean", static=["points", "is_exponential"])
@dataclass(frozen=True)
class AR1:
    """A Gaussian AR(1) with persistence `rho` and *stationary* standard deviation `sd`, which rests at its `mean`.

    A method that needs a Markov chain makes one of `points` states.
    """

    rho: float
    sd: float
    mean: float = 0.0
    points: int = field(default=25, kw_only=True)
    is_exponential: bool = field(default=False, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        vars(self).update(rho=float(self.rho), sd=float(self.sd), mean=float(self.mean))
        if not abs(self.rho) < 1:
            raise InputError(f"An AR1 has rho = {self.rho:g}. It must be above -1 and below 1.")
        if not (0 <= self.sd < math.inf and math.isfinite(self.mean)):
            raise InputError(f"An AR1 has sd = {self.sd:g} and mean = {self.mean:g}. Give finite ones, and sd >= 0.")
        if not (isinstance(self.points, Integral) and 1 <= self.points <= MAX_SHOCK_POINTS):
            raise InputError(f"An AR1 has points = {self.points!r}. Give a whole number from 1 to {MAX_SHOCK_POINTS}.")

    def exp(self) -> "AR1":
        """The shock whose log is this one."""
        if self.is_exponential:
            raise InputError("An AR1 can be exponentiated only once. Do the rest in `implied`.")
        return replace(self, is_exponential=True)

    def enlarged(self, factor: float) -> "AR1":
        return replace(self, sd=factor * self.sd)

    @property
    def moves(self) -> bool:
        return self.sd > 1e-12

    @property
    def unit(self) -> float:
        """How far its level moves, to the first order, when it rises from rest by one standard deviation."""
        return self.sd * (math.exp(self.mean) if self.is_exponential else 1.0)

    def level(self, scores: Any) -> Any:
        """Its value when it is so many standard deviations above its mean."""
        gaussian = self.mean + self.sd * scores
        return np.exp(gaussian) if self.is_exponential else gaussian

    def score(self, levels: Any) -> Any:
        """The inverse of `level`. It is NaN for a level that cannot occur."""
        with np.errstate(all="ignore"):
            return ((np.log(levels) if self.is_exponential else levels) - self.mean) / max(self.sd, 1e-300)

    def on(self, standard: MarkovChain) -> MarkovChain:
        """The chain for this shock, given one for a zero-mean AR(1) of the same persistence and spread."""
        chain = MarkovChain(self.mean + standard.values, standard.transition, origin=standard.origin)
        return (chain.exp() if self.is_exponential else chain).resting_at(float(self.level(0.0)))
