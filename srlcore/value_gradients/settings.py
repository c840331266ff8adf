"""The parameters that the four experiments share."""

from numbers import Integral
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt

from srlcore.runtime.errors import InputError
from srlcore.runtime.experiment import Experiment
from srlcore.runtime.ranges import between
from srlcore.value_gradients.no_ponzi import INSTANT
from srlcore.value_gradients.problem import Problem

OPTIONS: dict[str, tuple[Any, Any]] = {  # under `refined`, and under `published`
    "no_ponzi": ("imposed", "learnt"),
    "double_dqn": (False, True),
    "relative_price": ("one", "cleared"),
    "schedule": ("spread", "spread"),
    "effort": (1, 1),
    "start": ("foresight", "typical_wage"),
    "mirrored": (True, False),
    "prioritised": (False, True),
    "memory": (0.6, 0.85),  # With a short memory, a relative price that clears its market cycles from round to round.
}
REFINED = {key: refined for key, (refined, _) in OPTIONS.items()}
PUBLISHED = {key: published for key, (_, published) in OPTIONS.items()}
# The paper does not say how many steps an epoch takes. The rates of its two schedules add up to a third or a quarter
# of those of `spread`, so four times as many steps let the networks travel about as far.
GEOMETRIC = {**PUBLISHED, "schedule": "geometric", "effort": 4}
HARMONIC = {**PUBLISHED, "schedule": "harmonic", "effort": 4}
FIRST_RATE = 5e-3
Lifetime = Annotated[int, between(4, 200)]


class LearningExperiment(Experiment):
    """Households of a given patience and lifetime, and how their two networks are trained.

    An option left at None takes its recipe's value.
    """

    published: ClassVar[dict[str, Any]] = PUBLISHED

    recipe: Literal["refined", "published"] = "refined"
    no_ponzi: Literal["imposed", "learnt"] | None = None  # the last period spends everything, or a reward teaches it
    double_dqn: bool | None = None  # with clipped targets for U
    schedule: Literal["spread", "geometric", "harmonic"] | None = None  # of the learning rate; see `learner`
    effort: Annotated[int | None, between(1, 1000)] = None  # multiplies `updates`
    beta: Annotated[float, between(0.8, 0.9999)] = 0.97
    periods: Lifetime = 20
    width: PositiveInt = 32  # the paper's networks have 5 hidden layers of 50
    depth: PositiveInt = 3
    epochs: PositiveInt = 60
    lives: PositiveInt = 64  # lived in each epoch; each gives about one experience a period
    updates: PositiveInt = 50  # Adam steps in each epoch
    lookahead: PositiveInt = 4  # the n of the n-step targets
    learning_rate: NonNegativeFloat | None = None  # in the first epoch; 0 leaves the networks as they start

    def option(self, key: str) -> Any:
        given = getattr(self, key)
        preset = self.published if self.recipe == "published" else REFINED
        return preset[key] if given is None else given

    def first_rate(self) -> float:
        return FIRST_RATE if self.learning_rate is None else self.learning_rate

    def untrained(self) -> Self:
        return self.replace(epochs=1, learning_rate=0.0)

    def discount(self) -> float:
        """The weight that households give to next period's value."""
        return self.beta

    def _problem(self, typical_wage: float, **risks: Any) -> Problem:
        instant = INSTANT if self.option("no_ponzi") == "learnt" else None
        return Problem(self.discount(), typical_wage, instant=instant, **risks)

    def _seconds_for(self, evaluations: float) -> float:
        """The rough cost of so many evaluations of one network, with the arithmetic around them."""
        return evaluations * (5e-8 + 4e-11 * self.depth * self.width**2)

    def _training_seconds(self) -> float:
        updates = self.updates * self.option("effort")
        return self._seconds_for(self.epochs * (15 * self.lives * self.periods + 900 * updates))


class ShockExperiment(LearningExperiment):
    """An experiment with aggregate shocks, for which the paper's equations 4 to 7 give two discount factors.

    Equations 4 and 5 each have a beta, so the choice that maximises 5 discounts twice. The paper finds its choices
    from equations 6 and 7 instead, which have one beta between them and do not involve the U of 4 and 5.
    """

    published: ClassVar[dict[str, Any]] = HARMONIC

    discounting: Literal["once", "twice"] = "once"  # as in equations 6 and 7, or as in 4 and 5
    lives: PositiveInt = 128

    def discount(self) -> float:
        return self.beta**2 if self.discounting == "twice" else self.beta


def random_streams(seed: int, count: int) -> list[np.random.SeedSequence]:
    """Independent streams. Cases that are compared start generators from the same one, and so share their luck."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed = {seed!r}: give a whole number that is not negative.")
    return np.random.SeedSequence(int(seed)).spawn(count)
