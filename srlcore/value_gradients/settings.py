"""The parameters that the four experiments share."""

from numbers import Integral
from typing import Any, ClassVar, Literal, Self

import numpy as np

from srlcore.runtime.errors import InputError
from srlcore.runtime.experiment import Experiment
from srlcore.value_gradients.no_ponzi import INSTANT
from srlcore.value_gradients.problem import Problem

REFINED = {"no_ponzi": "imposed", "double_dqn": False, "relative_price": "one", "schedule": "spread", "effort": 1}
PUBLISHED = {**REFINED, "no_ponzi": "learnt", "double_dqn": True, "relative_price": "cleared"}
# The paper does not say how many steps an epoch takes. The rates of its two schedules add up to a third or a quarter
# of those of `spread`, so four times as many steps let the networks travel about as far.
GEOMETRIC = {**PUBLISHED, "schedule": "geometric", "effort": 4}
HARMONIC = {**PUBLISHED, "schedule": "harmonic", "effort": 4}


class LearningExperiment(Experiment):
    """Households of a given patience and lifetime, and how their two networks are trained.

    An option left at None takes its recipe's value.
    """

    published: ClassVar[dict[str, Any]] = PUBLISHED

    recipe: Literal["refined", "published"] = "refined"
    no_ponzi: Literal["imposed", "learnt"] | None = None  # the last period spends everything, or a reward teaches it
    double_dqn: bool | None = None  # with clipped targets for U
    schedule: Literal["spread", "geometric", "harmonic"] | None = None  # of the learning rate; see `learner`
    effort: int | None = None  # multiplies `updates`
    beta: float = 0.97
    periods: int = 20
    width: int = 32  # the paper's networks have 5 hidden layers of 50
    depth: int = 3
    epochs: int = 60
    lives: int = 64  # lived in each epoch; each gives about one experience a period
    updates: int = 50  # Adam steps in each epoch
    lookahead: int = 4  # the n of the n-step targets
    learning_rate: float = 5e-3  # in the first epoch; 0 leaves the networks as they start

    def check_values(self) -> None:
        self.require_between("beta", 0.8, 0.9999)
        self.require_between("periods", 4, 200)
        self._require_counts("width", "depth", "epochs", "lives", "updates", "lookahead")
        self.require_between("effort", 1, 1000)
        self.require("learning_rate", self.learning_rate >= 0, "it must not be negative")

    def option(self, key: str) -> Any:
        given = getattr(self, key)
        preset = self.published if self.recipe == "published" else REFINED
        return preset[key] if given is None else given

    def untrained(self) -> Self:
        return self.replace(epochs=1, learning_rate=0.0)

    def _problem(self, typical_wage: float, **risks: Any) -> Problem:
        instant = INSTANT if self.option("no_ponzi") == "learnt" else None
        return Problem(self.beta, typical_wage, instant=instant, **risks)

    def _require_counts(self, *keys: str) -> None:
        for key in keys:
            self.require(key, getattr(self, key) >= 1, "it must be at least 1")

    def _seconds_for(self, evaluations: float) -> float:
        """The rough cost of so many evaluations of one network, with the arithmetic around them."""
        return evaluations * (5e-8 + 4e-11 * self.depth * self.width**2)

    def _training_seconds(self) -> float:
        updates = self.updates * self.option("effort")
        return self._seconds_for(self.epochs * (15 * self.lives * self.periods + 900 * updates))


def random_streams(seed: int, count: int) -> list[np.random.SeedSequence]:
    """Independent streams. Cases that are compared start generators from the same one, and so share their luck."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed = {seed!r}: give a whole number that is not negative.")
    return np.random.SeedSequence(int(seed)).spawn(count)
