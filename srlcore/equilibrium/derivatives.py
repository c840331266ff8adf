"""The slopes of one period's equations at the steady state, by automatic differentiation.

Households' expected marginal values are measured as shares of the steady state's, and arrays by cell are flattened.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents import agents_of
from srlcore.economies.base import Economy
from srlcore.economies.switches import margins
from srlcore.equilibrium import aggregate_block as block
from srlcore.equilibrium.period import with_implied
from srlcore.equilibrium.stationary import firm_marginal_value
from srlcore.numerics.values import Values

STEP = 1e-6  # of a central difference, relative to an aggregate or to one


class Reactions(NamedTuple):
    """Of households, to each of several changes. Each field leads with an axis of those."""

    values: Any  # their marginal values, as the period before expects them
    masses: Any  # next period's distribution
    totals: Any  # the period's `conditions`, and then the `total_names`


class Derivatives(NamedTuple):
    expected: Any  # households' expected marginal values, at rest
    given: Any  # the levels of the `given_names`
    x: Values
    outlook: Any  # the level of `outlook_of`
    outlook_by_given: Any
    errors_by_x: tuple[Any, Any]  # `forecast_errors` by this period's aggregates, and by the next's
    conditions_by_x: Any  # at fixed choices
    reactions_to_x: Reactions
    totals_by_mass: Any
    margins: Any  # from each kink in the aggregate equations
    margins_by_given: Any
    react: Any  # from a change in expected marginal values to `Reactions`


def total_names(economy: Economy) -> list[str]:
    return [*(name.upper() for name in economy.choices), "savings", "mean_wealth"]


def derivatives(economy: Economy, levels: Values, marginal_value: np.ndarray, distribution: np.ndarray) -> Derivatives:
    """A formula such as (wage * skill) ** 0.5 has no slope at a skill of zero. Differences then serve."""
    found = _derivatives(economy, levels, marginal_value, distribution, by_differences=False)
    if all(np.isfinite(part).all() for part in found.reactions_to_x):
        return found
    return _derivatives(economy, levels, marginal_value, distribution, by_differences=True)


@partial(jax.jit, static_argnames="by_differences")
def _derivatives(
    economy: Economy, levels: Values, marginal_value: Array, distribution: Array, by_differences: bool
) -> Derivatives:
    agents, expected = agents_of(economy), agents_of(economy).expected(marginal_value)
    if economy.firm_action:
        levels = Values(levels, **{block.FIRM_VALUE: firm_marginal_value(economy, levels)})
    given = jnp.array([levels[name] for name in block.given_names(economy)])

    def aggregates(given: Array) -> Values:
        return with_implied(economy, dict(zip(block.given_names(economy), given, strict=True)))

    x = Values({name: jnp.asarray(level, float) for name, level in sorted(aggregates(given).items())})
    at_rest, choice = jnp.stack(list(x.values())), agents.decide(expected, x).choice

    def named(vector: Array) -> Values:
        return Values(zip(x, vector, strict=True))

    def totals(choice: Values, mass: Array, x: Values) -> Array:
        means = [*(choice[name] for name in economy.choices), choice.savings, economy.cell_states()[0]]
        return jnp.append(block.conditions(economy, choice, mass, x), jnp.array([jnp.sum(mass * one) for one in means]))

    def react(change: Array, vector: Array) -> Reactions:
        decision = agents.decide(expected * (1 + change.reshape(expected.shape)), named(vector))
        values = jnp.where(expected > 0, agents.expected(decision.marginal_value) / expected, 0.0)
        masses = agents.lottery(decision.choice).push(distribution)
        return Reactions(values.ravel(), masses.ravel(), totals(decision.choice, distribution, named(vector)))

    def equations(given: Array) -> Any:
        x = aggregates(given)
        errors, limit = block.forecast_errors(economy, x, x), economy.borrowing_limit_at(x)
        return block.outlook_of(economy, x), block.conditions(economy, choice, distribution, x), errors, limit

    def errors(now: Array, following: Array) -> Array:
        return block.forecast_errors(economy, named(now), named(following))

    def reactions_to_x() -> Reactions:
        if not by_differences:
            return jax.tree.map(jnp.transpose, jax.jacfwd(react, 1)(unchanged, at_rest))
        steps = STEP * jnp.maximum(jnp.abs(at_rest), 1.0)
        up, down = (jax.vmap(partial(react, unchanged))(at_rest[None] + sign * jnp.diag(steps)) for sign in (1, -1))
        return jax.tree.map(lambda high, low: (high - low) / (2 * steps[:, None]), up, down)

    unchanged = jnp.zeros(expected.size)
    return Derivatives(
        expected=expected,
        given=given,
        x=x,
        outlook=block.outlook_of(economy, x),
        outlook_by_given=jax.jacfwd(lambda given: block.outlook_of(economy, aggregates(given)))(given),
        errors_by_x=jax.jacfwd(errors, (0, 1))(at_rest, at_rest),
        conditions_by_x=jax.jacfwd(lambda vector: block.conditions(economy, choice, distribution, named(vector)))(
            at_rest
        ),
        reactions_to_x=reactions_to_x(),
        totals_by_mass=jax.jacrev(lambda mass: totals(choice, mass.reshape(expected.shape), x))(distribution.ravel()),
        margins=margins(equations, given),
        margins_by_given=jax.jacfwd(lambda given: margins(equations, given))(given),
        react=jax.linearize(lambda change: react(change, at_rest), unchanged)[1],
    )


def law_slopes(economy: Economy, table: np.ndarray) -> np.ndarray:
    """(2, shocks, ...): a table of households' law, regressed on this period's shocks and on the next's.

    Its functions take plain numbers and may branch, so it has no derivative.
    """
    names = list(economy.shock_levels)
    slopes = np.zeros((2, len(names), *table.shape[2:]))
    if len(table) == 1:
        return slopes
    chains = {name: economy.shock_chains[name] for name, _ in economy.household_law.shocks}
    nodes = np.indices([chain.size for chain in chains.values()]).reshape(len(chains), -1)
    visits = reduce(np.kron, (chain.visits for chain in chains.values()))
    read = {
        part: levels[row]
        for (name, chain), row in zip(chains.items(), nodes, strict=True)
        for part, levels in chain.columns(name).items()
    }
    gaps = np.array([levels - visits @ levels for levels in read.values()]).T
    units = np.maximum(np.sqrt(visits @ gaps**2), 1e-12)
    now, following = (gaps[index.ravel()] / units for index in np.indices(table.shape[:2]))
    chances = visits[:, None] * reduce(np.kron, (chain.transition for chain in chains.values()))
    root = np.sqrt(chances).reshape(-1, 1)
    fitted = np.linalg.lstsq(root * np.column_stack([now, following, root**0]), root * table.reshape(len(root), -1))[0]
    fitted = fitted[:-1] / np.tile(units, 2)[:, None]
    slopes[:, [names.index(part) for part in read]] = fitted.reshape(2, len(read), *table.shape[2:])
    return slopes
