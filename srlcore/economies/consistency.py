"""Whether an economy's budget, utility and `choices_at` describe the same household, and one that we can solve."""

from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy
from srlcore.economies.conditions import MAX_WEDGE, planned_choices, resources_of, wedges
from srlcore.economies.fingerprint import probe, usual_aggregates
from srlcore.numerics.values import Values

CONSUMPTION = (0.2, 5.0)  # the range whose marginal utilities are tried
NUDGE = 1.0001
ROUNDING = 1e-6  # relative; a user's code may compute in float32

Fault = tuple[str, str]  # a function, and what is wrong with it


def faults(economy: Economy, x: Values) -> Iterator[Fault]:
    """Those that show at these aggregates. Each row of the grid is tried at many marginal utilities."""
    margins = jnp.asarray(
        np.broadcast_to(np.geomspace(*CONSUMPTION, economy.cells[1]) ** -economy.sigma, economy.cells)
    )
    choice = planned_choices(economy, margins, x)
    if len(economy.choices) > 1:
        yield from _not_additive(economy, choice, x)
    yield from _not_best(economy, choice, margins, x)


def slope_faults(economy: Economy, choice: Values, x: Values) -> Iterator[Fault]:
    """The solvers differentiate the budget by wealth, and by the aggregates that they search over."""
    wealth, income = economy.cell_states()
    held = jnp.asarray(np.broadcast_to(wealth, economy.cells))
    returns = np.asarray(jax.grad(lambda held: resources_of(economy, held, choice, x).sum())(held))
    if not (is_fine := np.isfinite(returns) & (returns >= 0)).all():
        row, node = np.argwhere(~is_fine)[0]
        place = f"income {float(income[row, 0]):.4g} and wealth {economy.grid.nodes[node]:.4g}"
        yield (
            "resources",
            f"must have a finite slope in wealth, of zero or more, and has {returns[row, node]:.3g} at {place}",
        )
    if not returns.any():
        yield "resources", "does not depend on wealth; add what it is worth, such as (1 + r) * wealth"
    if (searched := economy.guesses()) and not np.all(income):
        prices = {name: x[name] for name in searched}
        slopes = jax.jvp(partial(_at_prices, economy, choice, x), (prices,), (prices,))[1]
        if not np.isfinite(slopes).all():
            yield "resources", "has no slope in prices at zero income; for (w * income)**p, write w**p * income**p"


def idle_unknowns(economy: Economy) -> Iterator[Fault]:
    """An unknown of `markets` that no equation reads, apart from those that only report it, is never determined."""
    usual = usual_aggregates(economy)

    def effects(given: dict[str, Array]) -> np.ndarray:
        results = {name: part for name, part in probe(economy, given).items() if name not in ("implied", "residuals")}
        return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(results)])

    before = effects(usual)
    for name, span in economy.markets().items():
        if all(np.array_equal(before, effects(usual | {name: jnp.asarray(float(end))})) for end in span):
            yield (
                "markets",
                f"lists '{name}', which moves nothing. Use x.{name} in a budget or an equation, or remove it",
            )


def _at_prices(economy: Economy, choice: Values, x: Values, prices: dict[str, Array]) -> Array:
    moved = Values(x, **prices)
    return resources_of(economy, economy.cell_states()[0], choice, Values(moved, **economy.implied(moved)))


def _not_additive(economy: Economy, choice: Values, x: Values) -> Iterator[Fault]:
    wealth = economy.cell_states()[0]
    for name in economy.choices[1:]:
        # Each row's middle plan at all levels of wealth, and the same with less of this choice.
        plan = {
            other: np.broadcast_to(np.median(rows, axis=1)[:, None], economy.cells) for other, rows in choice.items()
        }
        more, less = (
            np.asarray(resources_of(economy, wealth, jax.tree.map(jnp.asarray, Values(plan, **{name: amount})), x))
            for amount in (plan[name], 0.7 * plan[name])
        )
        if (np.ptp(more - less, axis=1) > ROUNDING * np.abs(more).max(axis=1)).any():
            problem = f"what {name} adds to it changes with wealth, which `choices_at` cannot see"
            yield "resources", f"must be a term in wealth plus a term in the other choices, but {problem}"


def _not_best(economy: Economy, choice: Values, margins: Array, x: Values) -> Iterator[Fault]:
    income = economy.cell_states()[1]
    for name, wedge in wedges(economy, choice, margins, x).items():
        amounts, is_off = np.asarray(choice[name]), np.abs(wedge) > MAX_WEDGE
        if not is_off.any():
            continue
        # At a corner the choice stands still. One that no marginal utility moves may still follow the wage, as
        # under GHH preferences, and then it must meet its condition.
        is_still = amounts == np.asarray(planned_choices(economy, margins * NUDGE, x)[name])
        ignores_income = amounts == np.asarray(planned_choices(economy, margins, x, income * NUDGE)[name])
        is_corner = is_still & (ignores_income | (np.ptp(amounts, axis=1, keepdims=True) > 0))
        if len(cells := np.argwhere(is_off & ~is_corner)):
            row, column = cells[len(cells) // 2]
            gap = float(wedge[row, column])
            ratio = f"{(1 + gap) / (1 - gap):.3g} times" if abs(gap) < 1 else "not set against"
            yield (
                "choices_at",
                f"contradicts `utility` and `resources`. At income {float(income[row, 0]):.4g} and marginal utility "
                f"{float(margins[row, column]):.4g} it gives {name} = {amounts[row, column]:.4g}, where the gain from "
                f"more {name} is {ratio} its cost. Look for a tax, a price or a sign that only one of them has",
            )
