"""The economy rolled forward under a policy, with its markets cleared inside every period."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents import agents_of
from srlcore.agents.lottery import Lottery
from srlcore.economies.base import Economy
from srlcore.equilibrium.period import aggregates, excess_demand, next_stocks, shock_values
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.roots import between_nodes, bracketed_newton
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy, ranges, unlagged


class AggregateState(NamedTuple):
    """Where an economy stands on entering a period."""

    distribution: Array  # (income, wealth)
    unknowns: Array  # last period's, less their `response` to its shocks: the search for prices starts from these
    lags: Array
    response: Array | None = None  # (unknowns, shocks)
    demand_slope_sign: Array | None = None  # of asset demand, in the first unknown
    predetermined: Any = None  # aggregates that the last period fixed, if there are any
    # Where households' transitions depend on the shocks, `arrive` draws their states once those are known. It needs the
    # histogram after saving, and last period's joint state in their law. A state of -1 leaves `distribution` as it is.
    saved: tuple[Array, Array] | None = None


class Forecasts(Policy):
    """A policy that gives only what is expected. Households and firms then solve their period exactly."""

    @abstractmethod
    def clear(self, economy: Economy, prepared: Parameters, known: Values, distribution: Array) -> tuple[Values, Array]:
        """The aggregates at which markets clear, and the actions taken at them."""

    @abstractmethod
    def actions(self, economy: Economy, prepared: Parameters, x: Values, distribution: Array) -> Array:
        """Those taken at any aggregates."""


class Path(NamedTuple):
    """Each field leads with a period axis."""

    x: Values
    actions: Array
    distribution: Any
    cohort: Any  # a second population that meets the same prices, if there is one
    landing: Lottery  # of savings on the wealth grid, before the next rows are drawn


def steady_position(economy: Economy, policy: Policy, steady: SteadyState) -> AggregateState:
    unknowns, shocks, lags, stocks = (
        np.array([steady.aggregates[unlagged(name)] for name in names])
        for names in (economy.markets(), economy.shock_chains, policy.lagged, economy.aggregate_state_guesses())
    )
    slopes = steady["price_response"]
    position = first_position(economy, steady["distribution"], unknowns - slopes @ shocks, lags)
    further: Any = {"response": slopes, "demand_slope_sign": steady["rising"]}
    return jax.device_put(position._replace(**further, predetermined=stocks if stocks.size else None))


def first_position(economy: Economy, distribution: Any, unknowns: Any, lags: Any) -> AggregateState:
    saved: Any = (distribution, np.int32(-1)) if economy.household_law.moves_with_shocks else None
    return AggregateState(distribution, unknowns, lags, saved=saved)


def arrive(
    economy: Economy, position: AggregateState, shocks: Values, cohorts: Iterable[Array] = ()
) -> tuple[AggregateState, list[Array]]:
    """The position and any further `cohorts`, once households' states have been drawn under these shocks."""
    if position.saved is None:
        return position, list(cohorts)
    (saved, last), law = position.saved, economy.household_law
    draw = Lottery(transition=law.step(jnp.maximum(last, 0), law.index(shocks)))
    distribution = jnp.where(last < 0, position.distribution, draw.push(saved))
    return position._replace(distribution=distribution), [jnp.where(last < 0, one, draw.push(one)) for one in cohorts]


def shock_path(economy: Economy, start: Array, uniforms: Array) -> Array:
    """States (periods + 1, shocks), from `start` and uniform numbers (periods, shocks)."""
    chains = economy.shock_chains.values()
    return jnp.stack([chain.path(start[i], uniforms[:, i]) for i, chain in enumerate(chains)], axis=1)


def draw_shocks(economy: Economy, uniforms: Array, evenly: bool = False) -> Array:
    """One state of each shock, from its stationary law or evenly over its `coverage`."""
    return jnp.stack(
        [
            chain.draw(uniforms[i], chain.coverage if evenly else None).astype(jnp.int32)
            for i, chain in enumerate(economy.shock_chains.values())
        ]
    )


def known_on_arrival(economy: Economy, policy: Policy, position: AggregateState, shocks: Values) -> Values:
    """The aggregates that are fixed before markets open."""
    known = Values(shocks, mean_wealth=jnp.sum(position.distribution * economy.cell_states()[0]))
    known.update({f"{name}_lag": position.lags[i] for i, name in enumerate(policy.lagged)})
    if position.predetermined is not None:
        known.update(zip(economy.aggregate_state_guesses(), position.predetermined, strict=True))
    return known


def clear_markets(
    economy: Economy,
    policy: Policy,
    prepared: Parameters,
    position: AggregateState,
    shocks: Values,
) -> tuple[Values, Array]:
    """The period's aggregates and the actions taken at them."""
    distribution = position.distribution
    known = known_on_arrival(economy, policy, position, shocks)
    if isinstance(policy, Forecasts):
        return policy.clear(economy, prepared, known, distribution)
    schedule = policy.schedule(prepared, known, distribution)
    at = partial(aggregates, economy, known, firm=partial(policy.firm, prepared))

    def excess(unknowns: Array) -> Array:
        x = at(unknowns)
        return excess_demand(economy, agents_of(economy).choose(schedule(x), x, policy.as_share), distribution, x)

    # A good start saves steps, and keeps to the ordinary equilibrium where a far-off one exists too.
    unknowns = position.unknowns + _explained(economy, position, known)
    if economy.markets():
        spans = ranges(prepared) if policy.flat_outside_range else {}
        low, high = spans.get(next(iter(economy.markets())), jnp.array([-jnp.inf, jnp.inf]))
        # Newton's last step squares the residual, so training is left with about 1e-5 and float64 with rounding.
        tolerance, steps = (1e-11, 60) if distribution.dtype == jnp.float64 else (2e-3, 16)
        order = list(economy.markets())
        grids = {order.index(name): (spans[name], points) for name, points in policy.clearing_nodes}
        unknowns = bracketed_newton(
            between_nodes(excess, grids) if grids else excess,
            unknowns,
            rising=position.demand_slope_sign,
            bounds=(low, high),
            max_move=0.1 * jnp.maximum(jnp.abs(unknowns[0]), 1.0),
            tolerance=tolerance,
            max_steps=steps,
        )
    x = at(unknowns)
    return x, schedule(x)


def advance(
    economy: Economy, policy: Policy, position: AggregateState, x: Values, actions: Array, cohorts: Iterable[Array] = ()
) -> tuple[AggregateState, list[Array], Lottery]:
    """Next period's position and histogram of any further `cohorts`, and where savings landed."""
    agents, precision = agents_of(economy), position.distribution.dtype
    lottery = agents.lottery(agents.choose(actions, x, policy.as_share))
    landing = replace(lottery, transition=None)
    distribution, *cohorts = map(
        (lottery if position.saved is None else landing).push, (position.distribution, *cohorts)
    )
    if position.saved is not None:
        position = position._replace(saved=(distribution, economy.household_law.index(x)))
    if position.predetermined is not None:
        position = position._replace(predetermined=next_stocks(economy, x).astype(precision))
    unknowns, lags = (jnp.array([x[name] for name in names], precision) for names in (economy.markets(), policy.lagged))
    unexplained = unknowns - _explained(economy, position, x)
    return position._replace(distribution=distribution, unknowns=unexplained, lags=lags), cohorts, landing


def _explained(economy: Economy, position: AggregateState, shocks: Values) -> Array | int:
    if position.response is None:
        return 0
    return sum(position.response[:, i] * shocks[name] for i, name in enumerate(economy.shock_chains))


def roll_forward(
    economy: Economy,
    policy: Policy,
    prepared: Parameters,
    start: AggregateState,
    states: Array,
    *,
    cohort: Array | None = None,
    live: Array | None = None,
) -> tuple[tuple[AggregateState, Array | None], Path]:
    """One period for each row of `states` (periods, shocks), and where the economy and the `cohort` end.

    After the first `live` periods, they stand still.
    """
    shocks = shock_values(economy, states)
    names: list[str] = []

    def period(carry: tuple[AggregateState, list[Array]], inputs: tuple[Values, Array]) -> tuple[tuple, tuple]:
        (position, cohorts), (today, number) = carry, inputs
        position, cohorts = arrive(economy, position, today, cohorts)
        x, actions = clear_markets(economy, policy, prepared, position, today)
        # One row of numbers is cheaper to record than each by itself.
        names[:] = [name for name in x if name not in shocks]
        record = jnp.stack([x[name] for name in names])
        moved, moved_cohorts, landing = advance(economy, policy, position, x, actions, cohorts)
        following = moved, moved_cohorts
        if live is not None:
            following = jax.tree.map(
                lambda new, old: old if new is old else jnp.where(number < live, new, old), following, carry
            )
        return following, (record, actions, position.distribution, cohorts, landing)

    first = start, [] if cohort is None else [cohort]
    (end, ends), (records, actions, distributions, cohorts, landing) = jax.lax.scan(
        period, first, (shocks, jnp.arange(len(states)))
    )
    x = Values(shocks, **{name: records[:, i] for i, name in enumerate(names)})
    return (end, next(iter(ends), None)), Path(x, actions, distributions, next(iter(cohorts), None), landing)


def blank_aggregates(economy: Economy, policy: Policy, periods: int) -> Values:
    """Zeros in the form of a path's `x`."""
    shocks = shock_values(economy, jnp.zeros(len(economy.shock_chains), jnp.int32))
    fixed = ["mean_wealth", *(f"{name}_lag" for name in policy.lagged), *economy.aggregate_state_guesses()]
    known = Values(shocks, **dict.fromkeys(fixed, 0.0))
    x = jax.eval_shape(
        lambda unknowns: aggregates(economy, known, unknowns, lambda _: jnp.zeros(())),
        jnp.zeros(len(economy.markets())),
    )
    return Values(
        {name: jnp.zeros(periods, jnp.int32 if name in shocks and name.endswith("_state") else float) for name in x}
    )
