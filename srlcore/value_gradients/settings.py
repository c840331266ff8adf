"""The parameters that the four experiments share."""

from numbers import Integral

import numpy as np

from srlcore.errors import InputError
from srlcore.experiment import Experiment


class LearningExperiment(Experiment):
    """Households of a given patience and lifetime, and how their two networks are trained."""

    beta: float = 0.97
    periods: int = 20
    width: int = 32  # the paper's networks have 5 hidden layers of 50
    depth: int = 3
    epochs: int = 60
    lives: int = 64  # lived in each epoch; each gives periods - 1 experiences
    updates: int = 50  # Adam steps in each epoch
    lookahead: int = 4  # the n of the n-step targets
    learning_rate: float = 5e-3  # in the first epoch

    def check_values(self) -> None:
        self.require_between("beta", 0.8, 0.9999)
        self.require_between("periods", 4, 200)
        self._require_counts("width", "depth", "epochs", "lives", "updates", "lookahead")
        self.require("learning_rate", self.learning_rate > 0, "it must be positive")

    def _require_counts(self, *keys: str) -> None:
        for key in keys:
            self.require(key, getattr(self, key) >= 1, "it must be at least 1")

    def _seconds_for(self, evaluations: float) -> float:
        """The rough cost of so many evaluations of one network, with the arithmetic around them."""
        return evaluations * (5e-8 + 4e-11 * self.depth * self.width**2)

    def _training_seconds(self) -> float:
        return self._seconds_for(self.epochs * (15 * self.lives * self.periods + 900 * self.updates))


def random_streams(seed: int, count: int) -> list[np.random.SeedSequence]:
    """Independent streams. Cases that are compared start generators from the same one, and so share their luck."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed = {seed!r}: give a whole number that is not negative.")
    return np.random.SeedSequence(int(seed)).spawn(count)
