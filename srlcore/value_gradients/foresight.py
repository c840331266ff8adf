"""The two-sector economy with no shocks, no disease and one household, from whose prices learning can start."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from srlcore.value_gradients.problem import GOODS


class Path(NamedTuple):
    """By period. `assets` also has what is left after the last."""

    marginal_utility: np.ndarray
    hours: np.ndarray
    wage: np.ndarray
    rate: np.ndarray
    assets: np.ndarray


def foresight(beta: float, alpha: float, delta: float, unowned: float, assets: float, periods: int) -> Path:
    """The equilibrium if theta is one, both goods cost one, and `unowned` capital works beside the household's."""

    def path(logs: np.ndarray) -> Path:
        marginal, capital = np.exp(logs[:periods]), np.r_[unowned + assets, np.exp(logs[periods:]), unowned]
        hours = (alpha * capital[:-1] ** (1 - alpha) * marginal) ** (1 / (2 - alpha))
        rental = (1 - alpha) * (hours / capital[:-1]) ** alpha
        return Path(marginal, hours, hours / marginal, rental - delta, capital - unowned)

    def misses(logs: np.ndarray) -> np.ndarray:
        marginal, hours, wage, rate, held = path(logs)
        euler = np.log(beta * (1 + rate[1:]) * marginal[1:] / marginal[:-1])
        budget = (1 + rate) * held[:-1] + wage * hours - GOODS / marginal - held[1:]
        return np.r_[euler, budget / (unowned + assets)]

    guess = np.r_[np.zeros(periods), np.full(periods - 1, np.log(unowned + assets))]
    return path(least_squares(misses, guess, method="lm").x)


def equivalent_wages(path: Path, beta: float) -> np.ndarray:
    """By the periods that remain, the constant wage that gives savings the marginal value D that they have on `path`.

    The budget from the next period on is  savings + earning D / theta = GOODS lifetime / D.
    """
    wages, earning, lifetime = [], 0.0, 0.0
    for wage, rate in zip(path.wage[:0:-1], path.rate[:0:-1], strict=True):
        earning = (wage**2 + earning / beta) / (1 + rate) ** 2
        lifetime = 1 + beta * lifetime
        wages.append(np.sqrt(earning / lifetime))
    return np.array([wages[0], *wages])  # In the last period the rule saves as if there were one more.
