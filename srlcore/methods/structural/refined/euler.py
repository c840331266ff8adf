"""The refined recipe's adjoint: the same gradient, carried backward as marginal values instead of values.

With W the discounted marginal value of what a household saves, and q the asset's price, its gradient by consumption is
u'(c) - W / q. Write that as -u'(c) times a relative `gap`. The marginal value of entering the period is then
u'(c) (gross return + q db'/db gap): the envelope condition, plus what the policy's own error adds. Float32 holds these
to seven digits however rich the household is, whereas a difference of two values may have none left.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents import agents_of
from srlcore.agents.budget import choose, gross_return, marginal_utility, restraint, wanted_by
from srlcore.agents.endogenous_grid import worth_of_saving
from srlcore.agents.lottery import Lottery
from srlcore.economies.base import Economy
from srlcore.economies.conditions import planned_choices
from srlcore.equilibrium.period import firm_envelope
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.grids import between_cells
from srlcore.numerics.powers import power
from srlcore.numerics.values import Values
from srlcore.policies.base import Gradients
from srlcore.runtime.devices import float64_on_cpu

# The share of an error that is handed to the period before. All of it would be policy iteration, and none time
# iteration; both end at the same policy. Less is slower, but has less noise and overshoots less when prices respond.
HOUSEHOLD_TRACE, FIRM_TRACE = 0.98, 0.6
# A larger gap comes from a poor policy that leaves someone nothing to consume, and would swamp all the others.
MAX_GAP = 10.0


class MarginalValue(NamedTuple):
    """The marginal values of entering a period."""

    households: Array  # of wealth, in each cell
    firm: Array  # of a firm's own state


class Residuals(NamedTuple):
    """The gaps in the first-order conditions."""

    households: Array
    firm: Array


class Baseline(NamedTuple):
    """The steady state, as the way back needs it. Each field is (income, wealth)."""

    worth_of_saving: Array  # W, at each node
    spending: Array  # W ** (-1 / sigma), which is nearly linear between nodes
    carried: Array  # db'/db, times the trace
    slope_per_gap: Array | np.ndarray  # the gradient by consumption, for each unit of it and of the gap
    least_scale: Array  # consumption below this takes steps of this size, or it could never rise from nothing


def baseline(economy: Economy, steady: SteadyState) -> Baseline:
    with float64_on_cpu():
        worth, has_worth, wanted, price, held_back = jax.device_get(
            _steady_margins(economy, steady["marginal_value"], steady["actions"], Values(steady.aggregates))
        )
    nodes, savings, spending = economy.grid.nodes, steady["savings"], worth ** (-1 / economy.sigma)
    carried = HOUSEHOLD_TRACE * np.clip(np.gradient(savings, nodes, axis=1), 0.0, 1.0)
    # Consuming more also raises W, most of all near the limit. A step that ignored this would overshoot there.
    rises = np.abs(np.gradient(spending / held_back, nodes, axis=1)) * price ** (1 / economy.sigma - 1)
    stiffness = 1 + np.array([np.interp(saved, nodes, rise) for saved, rise in zip(savings, rises, strict=True)])
    # Those whose savings will be worthless have no Euler equation: they spend all that they can.
    slope_per_gap = np.where(has_worth, -wanted / steady["actions"][0] / stiffness, 0.0)
    return Baseline(worth, spending, carried, slope_per_gap, steady["actions"][0] / 2)


@jax.jit
def _steady_margins(economy: Economy, marginal_value: Array, actions: Array, x: Values) -> tuple[Array, ...]:
    wanted = marginal_utility(economy, Values(zip(economy.choices, actions, strict=True)))
    expected = agents_of(economy).expected(marginal_value)
    price, held_back = economy.asset_price(x), restraint(economy, economy.cell_states()[0], x)
    return worth_of_saving(economy, expected), expected > 0, wanted, jnp.asarray(price), jnp.asarray(held_back)


def marginal_backward(
    economy: Economy,
    steady: Baseline,
    x: Values,
    actions: Array,
    landing: Lottery,
    steps: Array,
    later: MarginalValue,
    noise: Residuals,
    has_future: Array,
) -> tuple[MarginalValue, Residuals, Gradients]:
    """The marginal value of entering the first period, each period's gaps, and its gradients, not yet weighted.

    `steps` are the discounted transitions after each period, and `later` the marginal value after the last. `noise` is
    subtracted from the gaps, and must have a conditional mean of zero. A period without a future has no gap.
    """
    grid, cells, fraction = economy.grid, landing.cells, landing.fraction
    wealth = jnp.broadcast_to(economy.cell_states()[0], economy.cells)
    choice = jax.vmap(lambda action, today: choose(economy, action, today))(actions, x)
    unlimited = jax.vmap(lambda action, today: wanted_by(economy, action, today))(actions, x)
    wanted = Values(choice, c=jnp.maximum(unlimited, economy.numerical_floor))
    margin, wanted_margin = (jax.vmap(lambda plan: marginal_utility(economy, plan))(plan) for plan in (choice, wanted))
    price = jax.vmap(lambda today: jnp.asarray(economy.asset_price(today)))(x)[:, None, None]
    envelope = margin * jax.vmap(lambda plan, today: gross_return(economy, wealth, plan, today))(choice, x)
    carried = jnp.where(choice.slack > 0, margin * price * steady.carried[None], 0.0)

    # Only W's ratio to the steady state's is interpolated linearly, so the steady state has no gap at all.
    beyond = jnp.maximum(choice.savings - grid.high, 0.0) / (grid.nodes[-1] - grid.nodes[-2])
    usual = power(between_cells(steady.spending, cells, fraction + beyond), -economy.sigma) / (price * wanted_margin)

    def period(following: Array, today: tuple[Array, ...]) -> tuple[Array, Array]:
        step, cells, fraction, usual, noise, envelope, carried, has_future = today
        ratio = jnp.matmul(step, following, precision="highest") * inverse_worth
        gap = jnp.where(
            has_future, jnp.clip(between_cells(ratio, cells, fraction) * usual - 1 - noise, -MAX_GAP, MAX_GAP), 0.0
        )
        return envelope + carried * gap, gap

    inverse_worth = 1 / steady.worth_of_saving
    inputs = (steps, cells, fraction, usual, noise.households, envelope, carried, has_future)
    households, gaps = jax.lax.scan(period, later.households, inputs, reverse=True)
    slopes = (steady.slope_per_gap[None] * jnp.maximum(actions[:, 0], steady.least_scale[None]) * gaps)[:, None]
    if len(economy.choices) > 1:
        # They follow consumption's own step, which is none at the limit and next to none at a kink.
        rise = jax.vmap(partial(_change_in_consumption, economy))(actions, -slopes[:, 0], x)
        others = jax.vmap(lambda *today: _other_steps(economy, *today))(choice, margin, rise, x)
        slopes = jnp.concatenate([slopes, others], axis=1)
    firm, firm_gaps = _firm_backward(economy, x, later.firm, noise.firm, has_future)
    return MarginalValue(households, firm), Residuals(gaps, firm_gaps), Gradients(slopes, firm_gaps)


def _change_in_consumption(economy: Economy, actions: Array, step: Array, x: Values) -> Array:
    return jax.jvp(lambda first: choose(economy, actions.at[0].set(first), x).c, (actions[0],), (step,))[1]


def _other_steps(economy: Economy, choice: Values, margin: Array, rise: Array, x: Values) -> Array:
    """From each choice but consumption to its best, when a further unit of resources is worth `margin` plus `rise`.

    Unlike a gradient, `choices_at` knows of corners. The step is linear in `rise`, so that its noise averages out.
    """
    best, change = jax.jvp(lambda worth: planned_choices(economy, worth, x), (margin,), (rise,))
    return jnp.stack([best[name] + change[name] - choice[name] for name in economy.choices[1:]])


def _firm_backward(economy: Economy, x: Values, later: Array, noise: Array, has_future: Array) -> tuple[Array, Array]:
    if not economy.firm_action:
        return later, jnp.zeros_like(x.mean_wealth)

    def period(following: Array, today: tuple) -> tuple[Array, Array]:
        firm, noise, has_future = today
        gain = jnp.where(has_future, firm.gain + firm.gain_per_later * following - noise, 0.0)
        return firm.worth + FIRM_TRACE * firm.worth_per_gain * gain, gain

    firms = jax.vmap(lambda today: firm_envelope(economy, today))(x)
    return jax.lax.scan(period, later, (firms, noise, has_future), reverse=True)
