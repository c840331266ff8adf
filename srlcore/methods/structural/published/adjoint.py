"""The structural gradient without a tape.

Households take prices as given, so along a path their value obeys v_t = u + beta E v_{t+1}(b'), and the objective's
derivative by period t's action in a cell is that cell's weight times d(u + beta E v_{t+1}(b')) / d(action).
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.agents.budget import CHOICE_FLOOR, choose, marginal_utility, utility, wanted_by
from srlcore.agents.lottery import Lottery
from srlcore.economies.base import Economy
from srlcore.equilibrium.period import firm_conditions
from srlcore.numerics.grids import WealthGrid, take_cells
from srlcore.numerics.values import Values


def value_backward(
    economy: Economy,
    x: Values,
    actions: Array,
    terminal: Array,
    noise: Array | None = None,
    *,
    as_share: bool = False,
    smooth: bool = False,
    live: Array | None = None,
    landing: Lottery | None = None,
    masses: tuple[Array, Array] | None = None,
    steps: Array | None = None,
) -> tuple[Array, Array]:
    """Each period's value, and its derivatives by that period's actions, cell by cell and not yet weighted.

    `noise` is subtracted from the value that each period looks forward to; it must have a conditional mean of zero.
    Without `smooth` this is exactly the histogram's derivative. With it, values are interpolated quadratically, and a
    household at the borrowing limit also learns how much it would like to consume, so that it can leave the limit.
    Periods at the end that are not `live` pass `terminal` on. They must have no noise. `landing` is where
    savings lie on the grid, if the way forward has found that already.
    Given the `masses` of each period and of the next, a period's utility is weighted by the next's, and the
    derivatives come weighted. `steps` are the discounted transitions after each period, needed if they vary.
    """
    grid = economy.grid
    live = jnp.ones(len(actions), bool) if live is None else live

    def outcomes(actions: Array) -> tuple[tuple[Array, Array], Values]:
        choice = jax.vmap(lambda action, today: choose(economy, action, today, as_share))(actions, x)
        return (jax.vmap(lambda plan: utility(economy, plan))(choice), choice.savings), choice

    results, pull_back, choice = jax.vjp(outcomes, actions, has_aux=True)
    flow, savings = results
    landing = landing or Lottery.onto(grid, savings)
    fraction = landing.fraction
    width = grid.width(savings, fraction)
    if smooth:
        fraction += jnp.maximum(savings - grid.high, 0.0) / width

    usual = jnp.asarray(economy.household_law.steady_discount[:, None] * economy.income_chain.transition, flow.dtype)
    # A step that depends on the shocks would give noise a mean, so noise takes the usual one.
    varying = steps if economy.household_law.shocks else None

    def discounted(later: Array, noise: Array | None = None, step: Array | None = None) -> Array:
        if step is not None and noise is not None:
            return discounted(later, step=step) - discounted(noise)
        return jnp.matmul(
            usual if step is None else step, later if noise is None else later - noise, precision="highest"
        )

    # Carrying the expectation, not the value, keeps the compiler from recomputing it for every lookup.
    def period(expected: Array, today: Any) -> tuple[Array, Any]:
        flow, cells, fraction, on_entry, is_live = today
        if masses is not None:  # a household is then credited with the utility of the cell that it moves to
            expected, flow = expected + discounted(flow) / economy.beta, 0.0
        level, rise = _interpolate(grid, expected, cells, fraction, smooth)
        value = jnp.where(is_live, flow + level, terminal)
        return discounted(value, *on_entry), (value, rise)

    on_leaving = noise, varying
    last = discounted(terminal, *jax.tree.map(lambda rows: rows[-1], on_leaving))
    on_entry = jax.tree.map(lambda rows: jnp.roll(rows, 1, 0), on_leaving)
    inputs = (flow, landing.cells, fraction, on_entry, live)
    _, (values, rise) = jax.lax.scan(period, last, inputs, reverse=True)
    slope = rise / width if smooth else jnp.where(savings < grid.high, rise / width, 0.0)
    (gradient,) = pull_back((jnp.ones_like(flow), slope) if masses is None else (masses[1], masses[0] * slope))
    if smooth:
        unlimited = jax.vmap(lambda action, today: wanted_by(economy, action, today))(actions, x)
        wanted = Values(choice, c=jnp.maximum(unlimited, CHOICE_FLOOR))
        price = jax.vmap(lambda today: jnp.asarray(economy.asset_price(today)))(x)[:, None, None]
        desire = jax.vmap(lambda plan: marginal_utility(economy, plan))(wanted) - slope / price
        gradient = jnp.concatenate([desire[:, None], gradient[:, 1:]], axis=1)
    return values, gradient


def firm_backward(economy: Economy, x: Values, terminal: Array, live: Array) -> tuple[Array, Array]:
    """Each period's marginal value of a firm's own state, and the derivative of its value by its action."""
    if not economy.firm_action:
        return jnp.zeros_like(x.mean_wealth), jnp.zeros_like(x.mean_wealth)

    def period(later: Array, today: tuple[Values, Array]) -> tuple[Array, tuple[Array, Array]]:
        marginal_value, gradient = firm_conditions(economy, today[0], later)
        marginal_value = jnp.where(today[1], marginal_value, later)
        return marginal_value, (marginal_value, gradient)

    return jax.lax.scan(period, terminal, (x, live), reverse=True)[1]


def _interpolate(grid: WealthGrid, table: Array, cells: Array, fraction: Array, smooth: bool) -> tuple[Array, Array]:
    """The level between two nodes, and its derivative by `fraction`."""
    below = take_cells(table, cells)
    rise = take_cells(table, cells + 1) - below
    if not smooth:
        return below + fraction * rise, rise
    bend = take_cells(_bends(grid, table), cells)
    return below + fraction * (rise - (1 - fraction) * bend), rise - (1 - 2 * fraction) * bend


def _bends(grid: WealthGrid, table: Array) -> Array:
    """Half the second derivative by `fraction`, from the intervals around: one-sided at the limit, none at the top.

    At a kink in the budget, the slope's whole jump belongs to the short interval in which the kink lies.
    """
    widths, is_kink = jnp.diff(jnp.asarray(grid.nodes))[None], jnp.diff(jnp.asarray(grid.levels))[None] == 0

    def of_both_ends(at_inner_nodes: Array) -> Array:
        return jnp.pad(at_inner_nodes, ((0, 0), (1, 0)))[:, :-1] + at_inner_nodes

    turns, is_smooth = jnp.diff(jnp.diff(table, axis=1) / widths, axis=1), ~(is_kink[:, 1:] | is_kink[:, :-1])
    spans, widths = of_both_ends(is_smooth * (widths[:, 1:] + widths[:, :-1])), widths[:, :-1]
    usual = of_both_ends(is_smooth * turns) * widths**2 / jnp.maximum(spans, widths)
    return jnp.pad(jnp.where(is_kink[:, :-1], of_both_ends(turns) * widths / 2, usual), ((0, 0), (0, 2)))
