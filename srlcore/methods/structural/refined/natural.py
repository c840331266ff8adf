"""Natural-gradient steps for a polynomial table: damped policy iteration, fitted by regression."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from srlcore.agents.budget import CHOICE_FLOOR
from srlcore.economies.base import Economy
from srlcore.equilibrium.period import firm_curvature
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.structural.recipe import Progress, blank_state
from srlcore.numerics.trees import traced
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Trainable
from srlcore.policies.polynomial import PolynomialTable

# Shares of a term's own mean square. Prices move almost in step with the shocks, so what the shocks can explain is
# credited to them. Products are held harder: curvature fitted to noise would bend demand until no price cleared.
LINEAR_RIDGE, PRODUCT_RIDGE = 1e-2, 0.3
RIDGE_FLOOR = 1e-4
FREE_RIDGE = 0.03  # of those shares, where markets clear however the policy responds to prices
LIGHT_RIDGE = 1e-4  # for terms in the shocks alone, of which an epoch may see too few values
FIRM_DAMPING = 0.6  # firms and households chase each other unless one moves more slowly
NETWORK_RATE = 1e-3  # Adam's, for parameters outside the polynomial
MAX_STEP = 0.05  # relative, where households live
MAX_CELL_STEP = 0.1  # relative, in any cell
LEAST_SIZE = 0.25  # of a further choice, as a share of its mean over the cells
WORSE = 3.0  # an undamped step this many times the shortest yet, and above `CALM`, shows that things have got worse
CALM = 0.01
MAX_RETREATS = 15
MIN_WINDOW, WINDOW = 4, 6  # epochs over which drift is told from noise
QUIET_EPOCHS = 10
REPEATED_EPOCHS = 8  # of an earlier solution's quiet ones; they leave about a third of an error in the start
MAX_INHERITED = 30
RANGE_SDS = 5.0
EMPTY_CELLS_WEIGHT = 0.01
USUAL_SWING = 0.015  # the relative standard deviation of choices, from aggregates, that `tolerance` is meant for
MIN_SWING = 0.02 * USUAL_SWING  # a tolerance for less would be below float32's noise


class Best(NamedTuple):
    """The policy that asked for the shortest step."""

    parameters: Parameters
    size: Any
    retreats: Any  # how often training has turned back


class NaturalState(NamedTuple):
    curvature: Parameters  # turns a gradient into a step
    units: Parameters  # make a step's square a weighted mean of relative changes
    recent: Parameters  # the last undamped steps, in those units
    quiet: Any  # epochs in which they were no more than noise
    caution: Any  # falls whenever a step overshoots
    others: Any  # Adam's state, for parameters outside the polynomial
    best: Any


@traced("damping", "tolerance", "learnable", static=["table", "holds_prices"])
@dataclass(frozen=True)
class NaturalGradient:
    """Each cell moves by `damping` times its gradient over its weight and the curvature of its utility.

    Damping falls once the steps are noise, which averages that away. Training has converged after `QUIET_EPOCHS` such
    epochs, when the relative update is below `tolerance`; or at once, if even the undamped steps are below it.
    Steps that make things worse are halved, and later ones shortened. Training that keeps turning back has `stalled`.
    """

    table: PolynomialTable
    damping: float
    tolerance: float
    learnable: np.ndarray  # which terms move
    holds_prices: bool = True  # whether markets clear only through the policy's response to prices

    def init(self, economy: Economy, policy: Trainable, parameters: Parameters, steady: SteadyState) -> NaturalState:
        weights, trained = living_weights(steady), self.table.trained(parameters)
        bends = np.array(utility_curvature(economy, steady["actions"]))
        bends[1:] = 1.0  # the other choices come as steps, not as gradients
        curvature = {"actions": weights[None] * bends}
        units = {"actions": np.sqrt(weights)[None] / _sizes(steady["actions"])}
        if economy.firm_action:
            curvature["firm"] = np.asarray(jax.jit(firm_curvature)(economy, Values(steady.aggregates)))
            units["firm"] = np.ones(())
        recent = {name: np.zeros((WINDOW, *array.shape)) for name, array in trained.items()}
        others = {name: array for name, array in policy.trained(parameters).items() if name not in trained}
        moments = blank_state(optax.scale_by_adam(), others)
        best = Best(trained, np.array(np.inf), np.zeros(()))
        return NaturalState(curvature, units, recent, np.zeros(()), np.ones(()), moments, best)

    def gram(self, prepared: Parameters, x: Values, weights: Array) -> Array:
        """The terms' weighted products. `update` gets their total, in which the weights add to one."""
        features = self.table.features(prepared, x)
        return jnp.matmul(features * weights[None], features.T, precision="highest")

    def update(
        self, state: NaturalState, parameters: Parameters, gradient: Parameters, gram: Array
    ) -> tuple[Parameters, NaturalState, Progress]:
        moved, following, size, progress = self._advance(state, parameters, gradient, gram)
        best = state.best
        is_stalled = best.retreats >= MAX_RETREATS
        is_worse = ~(size < jnp.maximum(WORSE * best.size, CALM)) & jnp.isfinite(best.size) & ~is_stalled
        kept = jnp.where(best.retreats + 1 < MAX_RETREATS, 0.5, 0.0)
        back = {name: old + kept * (parameters[name] - old) for name, old in best.parameters.items()}
        # The shortest step was partly luck, so each retreat asks for less.
        shortened = state._replace(
            caution=0.85 * state.caution, best=best._replace(size=1.1 * best.size, retreats=best.retreats + 1)
        )
        moved, following = jax.tree.map(
            partial(jnp.where, is_worse | is_stalled), ({**parameters, **back}, shortened), (moved, following)
        )
        flags = {"converged": progress["converged"] & ~is_stalled, "taken_back": is_worse, "stalled": is_stalled}
        return moved, following, {**progress, **flags}

    def _advance(
        self, state: NaturalState, parameters: Parameters, gradient: Parameters, gram: Array
    ) -> tuple[Parameters, NaturalState, Array, Progress]:
        steps = {
            name: regress(self.table, gram, gradient[name], self.holds_prices, self.learnable) / curvature[None]
            for name, curvature in state.curvature.items()
        }
        steps["actions"] /= self._excess(gram, steps["actions"], parameters["actions"][0])[None]
        recent = {
            name: jnp.concatenate([(step * state.units[name][None])[None], state.recent[name][:-1]])
            for name, step in steps.items()
        }
        products = jnp.stack([_inner_products(gram, window) for window in recent.values()]).sum(axis=0)
        size = jnp.sqrt(products[0, 0])
        overshot = products[0, 1] < -0.7 * jnp.maximum(products[1, 1], size * jnp.sqrt(products[1, 1]))
        caution = jnp.where(overshot & (state.quiet == 0), 0.7, 1.0) * state.caution
        tolerance = self._tolerance(gram, parameters["actions"] * state.units["actions"][None])
        quiet = _quiet(state.quiet, products, tolerance, was_full=jnp.any(state.recent["actions"][-1] != 0))
        rate = caution / (1 + quiet / 4)
        damping = jnp.minimum(self.damping * rate, MAX_STEP / size)

        moved = dict(parameters)
        for name, step in steps.items():
            moved[name] += damping * (FIRM_DAMPING if name == "firm" else 1.0) * step
        rest = {name: array for name, array in gradient.items() if name not in steps}
        directions, others = optax.scale_by_adam(eps=1e-12).update(rest, state.others)
        moved.update({name: parameters[name] + NETWORK_RATE * rate * directions[name] for name in rest})
        moved.update(self._visited_ranges(parameters, gram))
        averaged = (quiet >= QUIET_EPOCHS) & (products[-1, -1] > 0) & (damping * size < tolerance)
        negligible = (products[1, 1] > 0) & (jnp.maximum(products[0, 0], products[1, 1]) < tolerance**2)
        here = Best(self.table.trained(parameters), size, state.best.retreats)
        best = jax.tree.map(partial(jnp.where, size < state.best.size), here, state.best)
        state = state._replace(recent=recent, quiet=quiet, caution=caution, others=others, best=best)
        return moved, state, size, {"update": damping * size, "quiet_epochs": quiet, "converged": averaged | negligible}

    def _excess(self, gram: Array, step: Array, level: Array) -> Array:
        """By what factor each cell's step is too long, or 1."""
        squared = jnp.sum(jnp.tensordot(gram, step, 1, precision="highest") * step, axis=0)
        return jnp.maximum(self.damping * jnp.sqrt(jnp.abs(squared)) / (MAX_CELL_STEP * _sizes(level)), 1.0)

    def _tolerance(self, gram: Array, relative: Array) -> Array:
        """Tighter under small shocks, where a step of the usual tolerance is much of the response to them."""
        covariance, flat = gram - jnp.outer(gram[0], gram[0]) / gram[0, 0], relative.reshape(len(gram), -1)
        variance = jnp.sum(jnp.matmul(covariance[1:, 1:], flat[1:], precision="highest") * flat[1:])
        return self.tolerance * jnp.sqrt(jnp.clip(variance, MIN_SWING**2, USUAL_SWING**2)) / USUAL_SWING

    def _visited_ranges(self, parameters: Parameters, gram: Array) -> Parameters:
        """The prices that the fit has seen, beyond which the polynomial is an extrapolation."""
        spans = {}
        for place, name in enumerate(self.table.variables):
            if f"range.{name}" in parameters:
                mean = gram[0, place + 1]
                reach = RANGE_SDS * jnp.sqrt(jnp.maximum(gram[place + 1, place + 1] - mean**2, RIDGE_FLOOR))
                standard = jnp.stack([mean - reach, mean + reach])
                spans[f"range.{name}"] = parameters["centre"][place] + parameters["scale"][place] * standard
        return spans


def _sizes(actions: Any) -> Any:
    """What a change in each action is relative to. A further choice, such as hours, may be zero."""
    numbers = np if isinstance(actions, np.ndarray) else jnp
    sizes = numbers.abs(actions)
    least = LEAST_SIZE * sizes[1:].mean(axis=(1, 2), keepdims=True) + CHOICE_FLOOR
    return numbers.concatenate([sizes[:1], numbers.maximum(sizes[1:], least)])


def living_weights(steady: SteadyState) -> np.ndarray:
    """The steady state's distribution, with a little weight everywhere so that empty cells learn too."""
    distribution = steady["distribution"]
    return (1 - EMPTY_CELLS_WEIGHT) * distribution + EMPTY_CELLS_WEIGHT / distribution.size


def inheriting(state: NaturalState, earlier: Mapping[str, float]) -> NaturalState:
    """An earlier solution, whose last epoch had these metrics, has averaged much of the noise away already."""
    quiet = np.clip(earlier.get("quiet_epochs", 0.0) - REPEATED_EPOCHS, 0, MAX_INHERITED)
    return state._replace(quiet=np.asarray(quiet, state.quiet.dtype))


def regress(
    table: PolynomialTable, gram: Array, covariances: Array, holds_prices: bool = True, learnable: Any = 1.0
) -> Array:
    """Ridge regression on the table's `learnable` terms, for every cell at once."""
    shares = jnp.asarray([LINEAR_RIDGE if len(term) == 1 else PRODUCT_RIDGE for term in table.terms])
    held = (shares if holds_prices else shares * FREE_RIDGE) * jnp.diag(gram) + RIDGE_FLOOR
    pairs = jnp.outer(learnable, learnable)
    ridged = gram * pairs + jnp.diag(jnp.where(table.exogenous_terms, LIGHT_RIDGE * (jnp.diag(gram) + 1), held))
    scale = jnp.outer(jnp.diag(ridged) ** -0.5, jnp.diag(ridged) ** -0.5)
    return jnp.tensordot(jnp.linalg.inv(ridged * scale) * scale * pairs, covariances, 1, precision="highest")


@jax.jit
def utility_curvature(economy: Economy, actions: Array) -> Array:
    """Minus the second derivative of utility by each choice, at `actions` (choices, income, wealth)."""

    def slopes(trial: Array) -> Array:
        return jax.grad(lambda rows: economy.utility(Values(zip(economy.choices, rows, strict=True))).sum())(trial)

    along = [jnp.zeros_like(actions).at[i].set(1.0) for i in range(len(actions))]
    return -jnp.stack([jax.jvp(slopes, (actions,), (direction,))[1][i] for i, direction in enumerate(along)])


def _quiet(quiet: Array, products: Array, tolerance: Array, was_full: Array) -> Array:
    """One more, if the window's mean step is within 1.5 standard errors of a negligible one, and otherwise one less."""
    lengths = jnp.diag(products)
    filled = jnp.sum(lengths > 0)
    drift = jnp.sqrt(jnp.maximum(products.sum(), 0.0)) / filled
    # Successive differences measure the noise without counting a trend as noise.
    differences = jnp.where(lengths[1:] > 0, lengths[1:] + lengths[:-1] - 2 * jnp.diag(products, 1), 0.0)
    variance = jnp.abs(differences.sum()) / (2 * (filled - 1))
    is_noise = drift < 1.5 * jnp.sqrt(variance / filled) + tolerance
    # A warm start's count of quiet epochs is reset if its first steps show a trend.
    is_inherited = ~was_full & (quiet >= filled)
    counted = jnp.where(is_noise, quiet + 1, jnp.where(is_inherited, 0.0, jnp.maximum(quiet - 1, 0.0)))
    return jnp.where(filled < MIN_WINDOW, quiet + is_inherited, counted)


def _inner_products(gram: Array, window: Array) -> Array:
    """Between each two steps of the window, as functions of the aggregates."""
    flat = window.reshape(WINDOW, len(gram), -1)
    return jnp.einsum(
        "ikc,jkc->ij", jnp.einsum("kl,ilc->ikc", gram, flat, precision="highest"), flat, precision="highest"
    )
