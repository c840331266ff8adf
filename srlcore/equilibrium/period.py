"""One period of any economy, at given aggregates: what follows from a price, and what an action leads to."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srlcore.agents import agents_of
from srlcore.economies.base import Economy
from srlcore.numerics.values import Values


def shock_values(economy: Economy, states: Array) -> Values:
    """Each shock's value, and under `<name>_state` its index, from indices (..., shocks)."""
    known = Values()
    for column, (name, chain) in enumerate(economy.shock_chains.items()):
        known[f"{name}_state"] = states[..., column]
        known.update({part: jnp.asarray(levels)[states[..., column]] for part, levels in chain.levels(name).items()})
    return known


def discounted_steps(economy: Economy, states: Array) -> Array:
    """(periods, income, income): households' discounted transitions between each row of `states` and the next."""
    law, rows = economy.household_law, economy.cells[0]
    now, following = (law.index(shock_values(economy, part)) for part in (states[:-1], states[1:]))
    return jnp.broadcast_to(law.discounted_step(now, following), (len(states) - 1, rows, rows))


def aggregates(
    economy: Economy, known: Mapping[str, Array], unknowns: Array, firm: Callable[[Values], Array]
) -> Values:
    """All of a period's aggregates at trial values of the market unknowns."""
    x = Values(known, **{name: unknowns[index] for index, name in enumerate(economy.markets())})
    if economy.firm_action:
        x[economy.firm_action] = firm(x)
    return with_implied(economy, x)


def with_implied(economy: Economy, given: Mapping[str, Array]) -> Values:
    x = Values(given)
    x.update(economy.implied(x))
    return x


def expectation_gaps(economy: Economy, x: Values, following: Values) -> Array:
    """What each of the economy's `expectations` turned out to be, less what was expected."""
    realised = economy.expectations(x, following)
    return jnp.array([realised[name] - x[name] for name in economy.expectation_guesses()], float)


def next_stocks(economy: Economy, x: Values) -> Array:
    """Next period's aggregate states, in their order."""
    following = economy.next_aggregate_states(x)
    return jnp.array([following[name] for name in economy.aggregate_state_guesses()], float)


def excess_demand(economy: Economy, choice: Values, distribution: Array, x: Values, held: Array | None = None) -> Array:
    return jnp.asarray(economy.excess_demand(agents_of(economy).cross_section(choice, distribution, held), x))


def period_outcomes(
    economy: Economy, choice: Values, distribution: Array, x: Values, held: Array | None = None
) -> Values:
    """Aggregate choices, excess demand for the asset, and the economy's own residuals."""
    households = agents_of(economy).cross_section(choice, distribution, held)
    return Values(
        {name.upper(): households.mean(choice[name]) for name in economy.choices},
        savings=households.mean(choice.savings),
        excess_demand=excess_demand(economy, choice, distribution, x, held)[:1].sum(),
        **economy.residuals(households, x),
    )


def firm_conditions(economy: Economy, x: Values, next_marginal_value: Array) -> tuple[Array, Array]:
    """The derivatives of a firm's value by its own state and by its own action, when it does as all others do."""
    assert economy.firm_action

    def value(state: Array, action: Array) -> Array:
        profit, next_state = economy.firm_period(state, action, x)
        return profit + economy.beta * next_marginal_value * next_state

    action = x[economy.firm_action]
    return jax.grad(value, argnums=(0, 1))(jnp.ones_like(action), action)


class FirmEnvelope(NamedTuple):
    """Both of `firm_conditions` are linear in next period's marginal value. These are those lines."""

    worth: Array  # the marginal value of its state, given whatever future makes its action optimal
    gain: Array  # from raising its action, if the future is worth nothing
    gain_per_later: Array
    worth_per_gain: Array


def firm_envelope(economy: Economy, x: Values) -> FirmEnvelope:
    (worth, gain), (unit_worth, unit_gain) = (firm_conditions(economy, x, jnp.asarray(later)) for later in (0.0, 1.0))
    rise = unit_gain - gain
    ratio = jnp.where(rise == 0, 0.0, (unit_worth - worth) / jnp.where(rise == 0, 1.0, rise))
    return FirmEnvelope(worth - ratio * gain, gain, rise, ratio)


def firm_curvature(economy: Economy, x: Values) -> Array:
    """Minus the second derivative of a firm's profit by its own action."""
    action = x[str(economy.firm_action)]
    return -jax.hessian(lambda own: economy.firm_period(jnp.ones_like(action), own, x)[0])(action)
