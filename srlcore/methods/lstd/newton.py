"""What the linear economy does for LSTD: it gives the first expectations, and the step that mends their errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import ndimage

from srlcore.equilibrium.aggregate_block import expected_names
from srlcore.equilibrium.linear import LinearEconomy
from srlcore.equilibrium.reduction import reactions
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.autoregression import AR1
from srlcore.policies.base import Parameters
from srlcore.runtime.devices import float64_on_cpu

FADE = 0.998  # of a lasting error. At one, the step would rest on the economy's slowest and least certain roots.
LEFT_OUT = 3e-3  # of an error's effect on households, where its sum over the future stops
SMOOTHING = 0.03  # the kernel's standard deviation, as a share of the grid's points
MAX_PERIODS = 1000


@dataclass(frozen=True, eq=False)
class Guide:
    linear: LinearEconomy

    @cached_property
    def expectations(self) -> np.ndarray:
        """The rows of the identity that pick the aggregate expectations from (state, what jumps)."""
        return self.linear.parts.solved[len(self.linear.slopes.conditions_by_x) :]

    @cached_property
    def carried(self) -> tuple[np.ndarray, np.ndarray]:
        """How the shapes and the aggregate expectations move with today's outlook, through the aggregate states.

        The way through the distribution is left out. At a price that fails to clear, households would expect to undo
        their excess saving tomorrow, and their demand would be too flat for a period's search.
        """
        linear, slopes = self.linear, self.linear.slopes
        by_outlook = np.pad(linear.parts.stocks[:, : linear.path.states].T, ((0, 0), (len(slopes.x), 0)))
        shapes, aggregates = (
            linear.equations[name][0] @ linear.on_path @ by_outlook for name in ("shapes", "expectations")
        )
        # A forecast error is what comes about less the expectation itself, which is not to be counted again.
        own = np.array(list(slopes.x)) == np.array(expected_names(linear.economy), str)[:, None]
        today = np.pad(slopes.errors_by_x[0] + own, ((0, 0), (0, len(linear.parts.stocks))))
        return shapes, today - aggregates

    def rows(self, moved: np.ndarray) -> np.ndarray:
        """The rows of a policy's `linear` or `risk` that bring about these loadings of (state, what jumps)."""
        linear, outlook = self.linear, self.linear.outlook @ moved
        shapes, aggregates = self.carried
        households = linear.shapes.basis.T @ (linear.parts.shapes @ moved - shapes @ outlook)
        return np.vstack([households, self.expectations @ moved - aggregates @ outlook, linear.parts.solved @ moved])

    def parameters(self, steady: SteadyState) -> Parameters:
        """All of a policy's but its features and `risk`, with as many moments as any other calibration's."""
        linear, slopes, law = self.linear, self.linear.slopes, self.linear.economy.shock_law
        shocks, stocks, solved = np.split(slopes.given, np.cumsum([len(linear.parts.shocks), len(linear.parts.stocks)]))
        shapes, aggregates = self.carried
        count = len(slopes.conditions_by_x)
        direct = np.pad(slopes.reactions_to_x.totals.T[:count] - slopes.conditions_by_x, ((0, 0), (0, len(stocks))))
        return {
            "expected": slopes.expected,
            "distribution": steady["distribution"],
            "shocks": shocks,
            "in_logs": np.array(
                [isinstance(one := law.processes.get(name), AR1) and one.is_exponential for name in law.names]
            ),
            "stocks": stocks,
            "solved": solved,
            "outlook": slopes.outlook,
            "moments": linear.moments.basis,
            "linear": self.rows(linear.on_path),
            "carried.households": linear.shapes.basis.T @ shapes,
            "carried.aggregates": aggregates,
            "slopes": direct + linear.to_shapes.totals.T[:count] @ shapes,
        }

    def step(self, errors: np.ndarray, decay: np.ndarray) -> np.ndarray:
        """The change in `risk` that removes these mean `errors` (rows, features), all markets and periods considered.

        The first feature is the constant. The others have means of zero, and are expected to move by `decay`.
        """
        linear, cells = self.linear, self.linear.shapes.weights.size
        decay = decay.copy()
        decay[0], decay[:, 0] = 0.0, 0.0
        decay *= FADE / max(np.abs(np.linalg.eigvals(decay)).max(), FADE)
        decay[0, 0] = FADE
        smooth = _smoothed(errors[:cells].T.reshape(len(decay), *linear.slopes.expected.shape)).reshape(-1, cells)
        with float64_on_cpu():  # the constant needs many periods, and the others few
            sums = [
                _accumulated(linear.slopes.react, smooth[part], decay[part, part], linear.shapes.weights)
                for part in (slice(1), slice(1, None))
            ]
            at_given_prices = np.concatenate(sums) + errors[:cells].T - smooth
            direct = reactions(linear.slopes.react, at_given_prices)
        forcing = {name: np.zeros((len(lead), len(decay))) for name, (lead, _) in linear.equations.items()}
        forcing["moments"] = linear.moments.basis @ direct.masses.T
        forcing["conditions"] = direct.totals.T[: len(forcing["conditions"])]
        forcing["expectations"] = errors[cells:]
        jumps = linear.path.forced(np.vstack(list(forcing.values())), decay)
        change = self.rows(np.pad(jumps, ((linear.path.states, 0), (0, 0))))
        change[:cells] += at_given_prices.T
        return change


def _smoothed(errors: np.ndarray) -> np.ndarray:
    """Over wealth. Only this part is summed over the future.

    At rest, households near their target stay in one cell, so an error there would count many times over. Aggregate
    shocks move them off it, and such a step would overshoot.
    """
    return ndimage.gaussian_filter1d(errors, SMOOTHING * errors.shape[-1], mode="nearest")


@jax.jit
def _accumulated(react: Any, errors: Array, decay: Array, weights: Array) -> Array:
    """The errors (features, cells) of this period and of all later ones, as they move households at given prices."""

    def size(terms: Array) -> Array:
        return jnp.sum(jnp.square(terms) @ weights)

    def add(carried: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        total, term, count = carried
        term = decay.T @ jax.vmap(react)(term).values
        return total + term, term, count + 1

    def goes_on(carried: tuple[Array, Array, Array]) -> Array:
        return (size(carried[1]) > LEFT_OUT**2 * size(carried[0])) & (carried[2] < MAX_PERIODS)

    return jax.lax.while_loop(goes_on, add, (errors, errors, jnp.asarray(0)))[0]
