"""The lifetime utility of each cell, and differences in it as shares of consumption."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from srlcore.agents import agents_of
from srlcore.agents.lottery import present_value
from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError

# Consumption is scaled by each of these, and a gain is read off between them. They are dense around one.
FACTORS = np.exp(0.01 * np.sinh(np.linspace(-7, 7, 57)))
UNSCALED = np.ones(1)


def utilities(judge: Economy, choice: Values, x: Mapping[str, Any], factors: np.ndarray = UNSCALED) -> np.ndarray:
    """(factors, income, wealth), with consumption scaled by each factor. The middle factor is one.

    It is NaN from the first factor, on either side, at which more consumption is no longer better for everyone, as
    below a level of subsistence.
    """
    with float64_on_cpu():
        flows = np.array(_utilities(judge, Values({name: choice[name] for name in judge.choices}), factors))
        flows += float(judge.aggregate_utility(Values(x)))
    with np.errstate(invalid="ignore"):
        rises, middle = np.array([(step >= 0).all() for step in np.diff(flows, axis=0)], bool), len(factors) // 2
    flows[:middle][~np.logical_and.accumulate(rises[:middle][::-1])[::-1]] = np.nan
    flows[middle + 1 :][~np.logical_and.accumulate(rises[middle:])] = np.nan
    return flows


@jax.jit
def _utilities(judge: Economy, choice: Values, factors: Any) -> Any:
    return jax.vmap(lambda factor: agents_of(judge).utility(choice, factor))(factors)


def steady_values(judge: Economy, economy: Economy, steady: SteadyState, factors: np.ndarray = UNSCALED) -> np.ndarray:
    """Of living in the steady state of `economy`, by the preferences of `judge`."""
    choice, discount = steady.choice(economy), judge.household_law.steady_discount
    flows = utilities(judge, choice, steady.group("x"), factors)
    return present_value(agents_of(economy).lottery(choice), discount, flows)


def step_back(economy: Economy, flow: np.ndarray, choice: Values, step: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Values (..., income, any) from `later` ones on the grid. `step` holds the discounted chances between rows."""
    return flow + replace(agents_of(economy).lottery(choice), transition=step).expect(later)


class Equivalent:
    """Values as rises in a baseline's consumption, for ever. `baseline` has its values at each of `FACTORS`.

    Between the factors this is exact where utility is a power of consumption plus a term in other choices.
    """

    def __init__(self, sigma: float, baseline: np.ndarray) -> None:
        usable, self.curvature = np.isfinite(baseline).all(axis=(1, 2)), 1 - sigma if abs(1 - sigma) > 1e-6 else 1e-6
        if usable.sum() < 2:
            raise InputError("`utility` must be finite and rise with consumption in every cell, and does not. Mend it.")
        self.factors, self.baseline = FACTORS[usable], baseline[usable]

    def gain(self, values: np.ndarray) -> np.ndarray:
        baseline, powers = self.baseline, self.factors**self.curvature
        upper = np.clip((baseline < values).sum(axis=0), 1, len(baseline) - 1)
        low, high = (np.take_along_axis(baseline, index[None], 0)[0] for index in (upper - 1, upper))
        fraction = np.clip((values - low) / np.maximum(high - low, 1e-300), 0.0, 1.0)
        return (powers[upper - 1] + fraction * (powers[upper] - powers[upper - 1])) ** (1 / self.curvature) - 1

    def concerns(self, values: np.ndarray, mass: np.ndarray) -> list[str]:
        if not (beyond := ~((self.baseline[0] <= values) & (values <= self.baseline[-1]))).any():
            return []
        return [
            f"In {beyond.sum()} cells, with {mass[beyond].sum():.2%} of households, no change in consumption between "
            f"{self.factors[0] - 1:.1%} and {self.factors[-1] - 1:.1%} is equivalent. Their figures are only bounds."
        ]


def by_group(masses: np.ndarray, labels: Sequence[Any], **cells: np.ndarray) -> dict[str, Any]:
    """The population and the mean of each of `cells`, in each group of `masses` (groups, income, wealth)."""
    population = masses.sum(axis=(1, 2))
    with np.errstate(invalid="ignore"):  # a group may be empty
        means = {name: np.einsum("giw,iw->g", masses, values) / population for name, values in cells.items()}
    return {"group": list(labels), "population": population, **means}
