"""What the two general-equilibrium experiments share: their technology, their rounds and their accuracy checks."""

import warnings
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import jax
import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from scipy.optimize import brentq

from srlcore.runtime.errors import AccuracyWarning, DivergenceError
from srlcore.runtime.ranges import between
from srlcore.value_gradients.foresight import equivalent_wages, foresight
from srlcore.value_gradients.markets import Period, Society
from srlcore.value_gradients.problem import GOODS, Batch, Household, Numbers
from srlcore.value_gradients.settings import FIRST_RATE, LearningExperiment

WORST_CLEARING_ERROR = 1e-2
WORST_EULER_ERROR = 1e-2
USUAL_WEIGHTS = 3 * 32**2  # in the default networks
PRICE_RANGE = 7.0  # in logarithms. It only keeps a failing search finite


class EquilibriumExperiment(LearningExperiment):
    """Each round simulates the economy with the current networks, then trains them on the prices that came out."""

    relative_price: Literal["one", "cleared"] | None = None  # of the second good; see `markets`
    start: Literal["foresight", "typical_wage"] | None = None  # what the rule of thumb expects
    households: int
    rounds: PositiveInt
    histories: PositiveInt  # simulated in each round
    test_histories: PositiveInt  # simulated after training, for the results
    alpha: Annotated[float, between(0.3, 0.95)] = 2 / 3  # the labour share
    delta: Annotated[float, between(0, 0.15)] = 0.0  # the paper gives no value
    endowment: PositiveFloat = 30.0  # each sector's capital that no household owns
    initial_assets: NonNegativeFloat = 15.0

    def check_values(self) -> None:
        paired = self.households >= GOODS and self.households % GOODS == 0
        self.require("households", paired, "give a positive even number, so that both sectors employ as many")
        self.require("epochs", self.epochs >= self.rounds, f"every round needs one, so give at least {self.rounds}")

    def cost(self) -> float:
        periods = (self.rounds + self._test_batches()) * self.histories * self.periods
        evaluations = 55 if self.option("relative_price") == "cleared" else 20
        return 0.2 + 2 * (self._training_seconds() + self._seconds_for(evaluations * periods * self.households))

    def first_rate(self) -> float:
        """Adam moves every weight alike, so at one rate a larger network moves prices further between rounds."""
        if self.learning_rate is not None:
            return self.learning_rate
        return FIRST_RATE * min(USUAL_WEIGHTS / (self.depth * self.width**2), 1.0)

    def untrained(self) -> Self:
        return self.replace(epochs=1, rounds=1, learning_rate=0.0)

    def _epochs_by_round(self) -> list[int]:
        return [len(share) for share in np.array_split(np.arange(self.epochs), self.rounds)]

    def _test_batches(self) -> int:
        """Test histories come in batches of a round's size, which is already compiled."""
        return -(-self.test_histories // self.histories)

    def _without_saving(self) -> tuple[float, float, float]:
        """The wage, rental and hours when everyone is healthy, has theta = 1, keeps their assets and pays one."""
        capital = GOODS * self.endowment + self.initial_assets

        def prices(hours: float) -> tuple[float, float]:
            wage = self.alpha * (capital / hours) ** (1 - self.alpha)
            return wage, (1 - self.alpha) * (hours / capital) ** self.alpha

        def saving(hours: float) -> float:
            wage, rental = prices(hours)
            return wage * hours + (rental - self.delta) * self.initial_assets - GOODS * wage / hours

        hours = brentq(saving, 1e-3, 1e6)
        return *prices(hours), hours

    def _populate(self, households: Household, observes: bool | None, **risks: Any) -> Society:
        """Households take turns between the sectors."""
        wage, rental, _ = self._without_saving()
        employer = np.eye(GOODS)[np.arange(self.households) % GOODS]
        price_range = None
        if self.option("relative_price") == "cleared":  # The sectors then differ, so it matters where one works.
            households = households._replace(traits=np.column_stack([households.traits, employer @ [-1.0, 1.0]]))
            price_range = PRICE_RANGE
        if self.option("start") == "foresight":
            unowned = GOODS * self.endowment
            path = foresight(self.discount(), self.alpha, self.delta, unowned, self.initial_assets, self.periods)
            risks["equivalent_wages"] = equivalent_wages(path, self.discount())
        technology = self.alpha, self.delta, self.endowment
        return Society(self._problem(wage, **risks), households, employer, *technology, rental, observes, price_range)

    def _cleared(self, periods: Period, epochs: int) -> np.ndarray:
        """Which histories cleared their markets in every period. After training, all of them must.

        Households who still misjudge their debts can borrow all the capital, or work the second good's price down to
        nothing. So training goes on with the other histories.
        """
        # Untrained households are meant to do badly, and `clearing_error` shows if their markets fail.
        cleared = (np.asarray(periods.clearing_error).max(axis=1) < WORST_CLEARING_ERROR) | (self.learning_rate == 0)
        if cleared.any() if epochs < self.epochs else cleared.all():
            return cleared
        failure = f"Markets did not clear in {(~cleared).sum()} of {cleared.size} histories after epoch {epochs}"
        # With more debt than this, further hours add more to households' interest than to their wages.
        if (periods.plans.savings.mean(axis=2) < -self.alpha * GOODS * self.endowment).any():
            raise DivergenceError(
                f"{failure}: households borrow so much of the capital that interest outgrows their wages. "
                "Raise experiment.endowment or experiment.beta, or lower experiment.delta."
            )
        raise DivergenceError(f"{failure}. Raise experiment.rounds, or lower experiment.learning_rate.")

    def _summary(self, cases: dict[str, dict[str, float]]) -> dict[str, float]:
        """Each case's numbers under its own suffix, and the worse case's clearing error and terminal assets."""
        for case, own in cases.items():
            if self.learning_rate != 0 and own["euler_error"] - 2 * own["euler_se"] > WORST_EULER_ERROR:
                warnings.warn(
                    f"The {case} households miss the Euler equation by {own['euler_error']:.1%} on average. "
                    "Raise experiment.epochs, experiment.rounds and experiment.histories.",
                    AccuracyWarning,
                    stacklevel=4,
                )
        shared = ("clearing_error", "terminal_assets", "mean_terminal_assets")
        worst = {key: max(own[key] for own in cases.values()) for key in shared}
        return worst | {f"{key}_{case}": own[key] for case, own in cases.items() for key in own if key not in worst}


def join(batches: Sequence[Batch]) -> Batch:
    """Batches of histories as one."""
    return jax.tree.map(lambda *parts: np.concatenate(parts), *batches)


def accuracy(periods: Period, beta: float, alive: Numbers = True) -> dict[str, float]:
    """Checks of simulated periods [history, period, household].

    Ending with nothing is not enough. What shows that households planned for it is the Euler equation,
    E beta (1 + r') m' / m = 1 with m' = 0 for the dead, whose expectation is taken here date by date.
    """
    alive = np.broadcast_to(alive, periods.plans.multiplier.shape)
    multiplier = periods.plans.multiplier
    growth = beta * (1 + periods.conditions.rate[:, 1:]) * alive[:, 1:] * multiplier[:, 1:] / multiplier[:, :-1]
    residuals = np.sum(growth - 1, axis=2, where=alive[:, :-1]) / alive[:, :-1].sum(axis=2).mean(axis=0)
    errors, noise = np.abs(residuals.mean(axis=0)), residuals.std(axis=0) / np.sqrt(len(residuals))
    left = np.abs(periods.plans.savings[:, -1])[alive[:, -1]]
    return {
        "clearing_error": float(periods.clearing_error.max()),
        "terminal_assets": float(left.max()),
        "mean_terminal_assets": float(left.mean()),
        "relative_price": float(periods.conditions.prices[..., 1].mean()),
        "euler_error": float(errors.mean()),
        "euler_se": float(noise.mean()),
        "last_euler_error": float(errors[-1]),
        "last_euler_se": float(noise[-1]),
    }
