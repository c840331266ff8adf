"""The policies that training starts from."""

import math
from collections.abc import Mapping
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents.budget import choose, wanted_by
from srlcore.economies.base import Economy
from srlcore.equilibrium.law_of_motion import (
    AggregateState,
    Path,
    draw_shocks,
    roll_forward,
    shock_path,
    steady_position,
)
from srlcore.equilibrium.period import aggregates
from srlcore.equilibrium.policy_derivatives import firm_derivatives, policy_derivatives
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.structural.published.papers import paper_of
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, unlagged
from srlcore.policies.distribution import NETWORK
from srlcore.policies.grid_table import SHARE_RANGE, Axis, GridTable
from srlcore.policies.polynomial import STRAIGHT, PolynomialTable, knots_of

PERCENT = 0.01
PILOT_PERIODS = 2000
FIRST_SHARE = 0.5  # of cash, in the constant start


def frame(economy: Economy, table: PolynomialTable, steady: SteadyState) -> Parameters:
    """Variables are measured from the steady state: shocks in standard deviations, the rest in about percent.

    Under smaller shocks the unit is smaller too, or the regression's ridge would swamp what little prices move.
    """
    levels, sources = steady.aggregates, (*table.shocks, *table.endogenous, *map(unlagged, table.lagged))
    spreads = {name: chain.spread for name, chain in economy.shock_chains.items() if chain.spread > 1e-9}
    largest = max((spread / max(abs(levels[name]), 1.0) for name, spread in spreads.items()), default=PERCENT)
    unit = np.clip(largest, PERCENT**2, PERCENT)
    knots = [knots_of(economy.shock_chains[name], table.knots) for name in table.shocks]
    return {
        **({"knots": np.array(knots)} if table.hats else {}),
        "centre": np.array([levels[name] for name in sources]),
        "scale": np.array([spreads.get(name, unit * max(abs(levels[name]), 1.0)) for name in sources]),
    }


@lru_cache(maxsize=8)
def polynomial(economy: Economy, table: PolynomialTable, steady: SteadyState, tilted: bool = True) -> Parameters:
    """The steady state's policy, `tilted` as it would be by slowly passing changes, so that demand slopes down."""
    current, parameters = (*table.shocks, *table.endogenous), frame(economy, table, steady)

    def coefficients(level: np.ndarray, slopes: Mapping[str, np.ndarray]) -> np.ndarray:
        rows = np.zeros((len(table.terms), *np.shape(level)))
        rows[0] = level
        for name, slope in slopes.items():
            rows[1 + current.index(name)] = slope.reshape(np.shape(level)) * parameters["scale"][current.index(name)]
        return rows

    slopes = policy_derivatives(economy, steady.arrays, current) if tilted else {}
    parameters["actions"] = coefficients(steady["actions"], slopes)
    if economy.firm_action:
        parameters["firm"] = coefficients(
            steady[f"x.{economy.firm_action}"], firm_derivatives(economy, steady.arrays, current)
        )
    prices = [name for name in table.endogenous if name in economy.prices_observed]
    spans = {f"range.{name}": np.full(2, steady.aggregates[name]) for name in prices}
    return {**parameters, **spans, **({STRAIGHT: np.ones(())} if spans else {})}


def corrected(table: PolynomialTable, first: Parameters, before: Parameters, after: Parameters) -> Parameters:
    """`first`, plus what training added in a similar economy, where it went from `before` to `after`.

    The steady state and its policy_derivatives are this economy's own, so only the effects of risk are borrowed.
    """
    units = dict(zip(table.variables, first["scale"] / before["scale"], strict=True))
    factors = np.array([math.prod(units.get(name, 1.0) for name in term) for term in table.terms])
    moved = {name: after[name] for name in first if name.startswith(NETWORK)}
    for name in table.trained(first):
        moved[name] = first[name] + np.einsum("t,t...->t...", factors, after[name] - before[name])
    return {**first, **moved}


def grid_table(
    economy: Economy,
    table: GridTable,
    steady: SteadyState,
    spans: Mapping[str, tuple[float, float]],
    pilot: PolynomialTable,
    start: str,
) -> Parameters:
    """Prices without a span get one from a simulation of the tilted steady state, as the `pilot` table."""
    axes = table.axes + table.firm_axes
    spans = {name: (chain.values[0], chain.values[-1] + 1e-9) for name, chain in economy.shock_chains.items()} | {
        **spans
    }
    prices = {unlagged(axis.name) for axis in axes if not axis.is_shock}
    if prices - set(spans):
        spans = {**_pilot_spans(economy, pilot, steady), **spans}

    def mesh(axes: tuple[Axis, ...]) -> dict[str, np.ndarray]:
        nodes = [
            economy.shock_chains[name].values if is_shock else np.linspace(spans[name][0], spans[name][1], points)
            for name, points, is_shock in axes
        ]
        return {axis.name: grid.ravel() for axis, grid in zip(axes, np.meshgrid(*nodes, indexing="ij"), strict=True)}

    ends = {f"range.{name}": np.array(spans[name]) for name in sorted(prices)}
    if start == "constant":
        return {**_constant_table(economy, table, steady), **ends}
    current, closed_form = table.axes[: len(table.axes) - len(table.lagged)], start == "closed_form"
    slopes = {} if closed_form else _slopes(economy, pilot, steady, [axis.name for axis in current])
    levels = np.asarray(_share_table(economy, steady.aggregates, steady["actions"], mesh(current), slopes, closed_form))
    levels = levels.reshape(*(axis.points for axis in current), *(1 for _ in table.lagged), *levels.shape[1:])
    levels = np.broadcast_to(levels, (*(axis.points for axis in table.axes), *levels.shape[-3:]))
    parameters = {"actions": table.entries(levels)}
    if table.firm_axes:
        nodes = mesh(table.firm_axes)
        slopes = firm_derivatives(economy, steady.arrays, list(nodes))
        leaning = sum(slopes[name] * (nodes[name] - steady.aggregates[name]) for name in nodes)
        parameters["firm"] = (steady[f"x.{economy.firm_action}"] + leaning).reshape([a.points for a in table.firm_axes])
    return {**parameters, **ends}


def _constant_table(economy: Economy, table: GridTable, steady: SteadyState) -> Parameters:
    """The paper's guesses, the same in every cell and at every price. One that it lacks is the steady state's mean."""
    means = np.sum(steady["choices"] * steady["distribution"], axis=(1, 2))
    guesses = {**steady.aggregates, **dict(zip(economy.choices, means, strict=True)), "c": FIRST_SHARE}
    guesses |= paper_of(economy).guesses
    levels = np.array([guesses[name] for name in economy.choices])[:, None, None]
    shape = (*(axis.points for axis in table.axes), len(economy.choices), *economy.cells)
    parameters = {"actions": table.entries(np.broadcast_to(levels, shape))}
    if economy.firm_action:
        parameters["firm"] = np.full([axis.points for axis in table.firm_axes], guesses[economy.firm_action])
    return parameters


@partial(jax.jit, static_argnums=5)
def _share_table(
    economy: Economy, steady: dict, actions: Array, nodes: dict[str, Array], slopes: dict[str, Array], closed_form: bool
) -> Array:
    return jax.vmap(partial(_shares, economy, steady, actions, slopes, closed_form))(nodes)


def _shares(
    economy: Economy,
    steady: dict,
    actions: Array,
    slopes: dict[str, Array],
    closed_form: bool,
    observed: dict[str, Array],
) -> Array:
    """Actions at one node of the table, with consumption as a share."""
    levels = Values(steady, **observed)
    unknowns = jnp.array([levels[name] for name in economy.markets()])
    shocks = {name: levels[name] for name in (*economy.shock_chains, *economy.aggregate_state_guesses())}
    x = Values(aggregates(economy, shocks, unknowns, lambda _: levels[str(economy.firm_action)]), **observed)
    leaning = [slope * (observed[name] - steady[name]) for name, slope in slopes.items()]
    actions = sum(leaning, actions)
    choice, price = choose(economy, actions, x), economy.asset_price(x)
    cash = choice.c + price * choice.savings - economy.borrowing_limit
    wanted = wanted_by(economy, actions, x)
    if closed_form:
        # What a household with a sure income of one would consume if this return lasted for ever.
        payout = jax.grad(lambda held: jnp.mean(choose(economy, actions, x, held=held[None, None]).slack))(1.0)
        gross = jnp.maximum(payout / price, 1 + 1e-4)
        wanted = (gross - (economy.beta * gross) ** (1 / economy.sigma)) * (cash + 1 / (gross - 1))
    return actions.at[0].set(jnp.clip(wanted / cash, *SHARE_RANGE))


def _slopes(economy: Economy, pilot: PolynomialTable, steady: SteadyState, names: list[str]) -> dict[str, np.ndarray]:
    """A table that sees other aggregates than the pilot does copies its behaviour as well as it can."""
    if set(names) == set(pilot.variables):
        return policy_derivatives(economy, steady.arrays, names)
    path = _pilot_path(economy, pilot, steady)
    regressors = np.column_stack([*(path.x[name] for name in names), np.ones(PILOT_PERIODS)])
    fitted = np.linalg.lstsq(regressors, np.reshape(path.actions, (PILOT_PERIODS, -1)))[0]
    return {name: fitted[i].reshape(steady["actions"].shape) for i, name in enumerate(names)}


def _pilot_spans(economy: Economy, pilot: PolynomialTable, steady: SteadyState) -> dict[str, tuple[float, float]]:
    paths = _pilot_path(economy, pilot, steady).x
    margins = {name: 0.25 * np.ptp(path) + 0.005 for name, path in paths.items()}
    return {name: (path.min() - margins[name], path.max() + margins[name]) for name, path in paths.items()}


@lru_cache(maxsize=1)
def _pilot_path(economy: Economy, pilot: PolynomialTable, steady: SteadyState) -> Path:
    start = steady_position(economy, pilot, steady)
    return jax.device_get(_simulate_pilot(economy, pilot, polynomial(economy, pilot, steady), start))


@partial(jax.jit, static_argnums=1)
def _simulate_pilot(economy: Economy, pilot: PolynomialTable, parameters: Parameters, start: AggregateState) -> Path:
    uniforms = jax.random.uniform(jax.random.PRNGKey(0), (PILOT_PERIODS, len(economy.shock_chains)))
    states = shock_path(economy, draw_shocks(economy, uniforms[0]), uniforms[1:])
    return roll_forward(economy, pilot, parameters, start, states)[1]
