"""The labour policy on the paper's own basis, with an axis for each belief and each observable. Needs float64."""

import jax
import numpy as np
import pandas as pd

from srlcore.fast_aggregation.bases import Chebyshev
from srlcore.fast_aggregation.households import States
from srlcore.fast_aggregation.learning import Population
from srlcore.fast_aggregation.stationary import Stationary
from srlcore.fast_aggregation.tensor import TensorFunction

BELIEFS = 3
OBSERVABLES = 2  # the third is the constant
MARGIN = 1e-3  # gives an axis some width even if everyone agrees


def belief_policy(
    stationary: Stationary,
    outlook_policy: TensorFunction,
    population: Population,
    path: pd.DataFrame,
    belief_points: int,
    observable_points: int,
) -> TensorFunction:
    """Equation 6 over (efficiency state, assets, three beliefs, log capital, log TFP, interest rate, wage).

    The five new axes span the beliefs of `population` and the observables of `path`. The others are `outlook_policy`'s.
    """
    efficiency, wealth, _, *prices = outlook_policy.bases
    capital = np.append(path["K"], np.mean(population.assets))
    seen = np.log(capital / stationary.capital), np.log(path["tfp"].to_numpy())
    beliefs = [_spanning(values, belief_points) for values in np.asarray(population.beliefs)]
    observables = [_spanning(values, observable_points) for values in seen]

    @jax.jit
    def solve(state: jax.Array, assets: jax.Array, *others: jax.Array) -> jax.Array:
        constant, on_capital, on_tfp, log_capital, log_tfp, rate, wage = others
        outlook = constant + on_capital * log_capital + on_tfp * log_tfp
        return stationary.choose(States(state, assets, outlook), rate, wage).labour

    def labour(*coordinates: np.ndarray) -> np.ndarray:
        """An efficiency state at a time, as the search for millions of households would take gigabytes."""
        parts = (np.split(coordinate, len(efficiency.nodes)) for coordinate in coordinates)
        return np.concatenate([solve(*part) for part in zip(*parts, strict=True)])

    return TensorFunction.fit((efficiency, wealth, *beliefs, *observables, *prices), labour)


def _spanning(values: np.ndarray, points: int) -> Chebyshev:
    return Chebyshev(float(values.min()) - MARGIN, float(values.max()) + MARGIN, points)
