"""How far a policy is from the conditions that define an equilibrium, along a simulation."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.analysis.simulator import BURN_IN, CHUNK, Periods, Simulator, joined
from srlcore.economies.base import Economy
from srlcore.equilibrium.period import firm_conditions, firm_curvature, gross_return, marginal_utility
from srlcore.numerics.values import Values
from srlcore.policies.base import ranges

EULER_SAMPLES = 40
MAX_OFF_GRID = 0.01
MAX_TOP_MASS = 1e-4
MAX_CLEARING_ERROR = 1e-4


def accuracy(simulator: Simulator, periods: int, seed: int) -> dict[str, float]:
    economy = simulator.economy
    states = simulator.shock_states(BURN_IN + periods + 1, np.random.default_rng(seed))
    sampled = list(BURN_IN + np.unique(np.linspace(0, periods - 1, EULER_SAMPLES).astype(int)))
    chunks: list[Periods] = []

    def sample(period: int) -> tuple[np.ndarray, ...]:
        today, following = (chunks[t // CHUNK].pick(t % CHUNK) for t in (period, period + 1))
        successors, weights = _successors(economy, states[period])
        tomorrow = simulator.run(successors, following.position, stay=True)
        with jax.enable_x64():
            error, firm_error = jax.device_get(_errors(economy, today, tomorrow, weights))
        free = (today.choice.slack > 0) & (today.choice.savings < economy.grid.high)
        return error[free], np.asarray(today.position.distribution)[free], firm_error

    # The other cores take samples while the simulation goes on.
    with ThreadPoolExecutor(jax.local_device_count()) as cores:
        samples = []
        for chunk in simulator.chunks(states):
            chunks.append(chunk)
            while sampled and sampled[0] + 1 < len(chunks) * CHUNK:
                samples.append(cores.submit(sample, sampled.pop(0)))
                samples[0].result()  # it may compile, which only one thread should
    errors, masses, firm_errors = zip(*(taken.result() for taken in samples), strict=True)
    history = joined([chunk._replace(choice=Values()) for chunk in chunks]).pick(slice(BURN_IN, None))

    outside = np.zeros(periods + 1, bool)
    for name, (low, high) in ranges(simulator.parameters).items():
        outside |= (history.x[name] <= low + 1e-9) | (history.x[name] >= high - 1e-9)
    aggregates = {"savings", "excess_demand", *(name.upper() for name in economy.choices)}
    measures = {
        **_euler_statistics(np.concatenate(errors), np.concatenate(masses)),
        "clearing_error": np.abs(history.outcomes.excess_demand).mean(),
        "clearing_error_max": np.abs(history.outcomes.excess_demand).max(),
        "off_grid_share": outside.mean(),
        "top_mass": history.position.distribution[..., -1].sum(axis=1).mean(),
        **{name: np.abs(path).mean() for name, path in history.outcomes.items() if name not in aggregates},
        **({"phillips_residual": np.mean(firm_errors)} if economy.firm_action else {}),
    }
    return {name: float(measure) for name, measure in measures.items()}


def concerns(measures: dict[str, float]) -> list[str]:
    """What a user should be warned of."""
    found = []
    if measures["off_grid_share"] > MAX_OFF_GRID:
        found.append(
            f"Prices are off the price grid in {measures['off_grid_share']:.1%} of periods. "
            "Use the refined recipe with more method.trajectories, or widen the published one's method.price_grids."
        )
    if measures["top_mass"] > MAX_TOP_MASS:
        found.append(
            f"{measures['top_mass']:.2%} of households are at the top of the wealth grid. Raise economy.wealth_max."
        )
    if measures["clearing_error"] > MAX_CLEARING_ERROR:
        found.append(
            f"Markets miss clearing by {measures['clearing_error']:.1e} on average. Train for more method.epochs."
        )
    return found


def _euler_statistics(errors: np.ndarray, masses: np.ndarray) -> dict[str, float]:
    if not masses.sum() > 0:  # everyone is at the borrowing limit, where the equation need not hold
        errors, masses = np.zeros(1), np.ones(1)
    high = np.quantile(errors, [0.9, 0.99], weights=masses, method="inverted_cdf")
    return {"euler_error": np.average(errors, weights=masses), "euler_error_90": high[0], "euler_error_99": high[1]}


def _successors(economy: Economy, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Next period's states and their weights in an expectation.

    Each shock takes all its values while the others stay at their likeliest. That is exact for one shock. For several
    it leaves out only the product of two shocks' mean gaps from those values, and costs their sum, not their product.
    """
    rows = [chain.transition[index] for chain, index in zip(economy.shock_chains.values(), state, strict=True)]
    likeliest = np.array([row.argmax() for row in rows])
    successors, weights = [], []
    for column, row in enumerate(rows):
        successors.append(np.tile(likeliest, (len(row), 1)))
        successors[-1][:, column] = np.arange(len(row))
        weights.append(row - (column > 0) * (np.arange(len(row)) == likeliest[column]))
    return np.concatenate(successors), np.concatenate(weights)


@jax.jit
def _errors(economy: Economy, today: Periods, tomorrow: Periods, weights: Array) -> tuple[Array, Array]:
    """|c implied by the Euler equation / c - 1| in each cell, and the firms' error in units of their action."""
    incomes, points = economy.cells
    savings = jnp.broadcast_to(today.choice.savings.reshape(1, -1), (incomes, incomes * points))

    def marginal_value(x: Values, choice: Values) -> Array:
        reached = Values({name: economy.grid.interpolate(choice[name], savings) for name in economy.choices})
        return marginal_utility(economy, reached) * gross_return(economy, savings, reached, x)

    by_income = jnp.tensordot(weights, jax.vmap(marginal_value)(tomorrow.x, tomorrow.choice), 1)
    expected = jnp.einsum("ij,jib->ib", economy.income_chain.transition, by_income.reshape(incomes, incomes, points))
    value_of_saving = economy.beta * expected / economy.asset_price(today.x)
    implied = economy.choices_at(value_of_saving, economy.cell_states()[1], today.x)["c"]
    firm_error = jnp.zeros(())
    if economy.firm_action:
        later = weights @ jax.vmap(partial(_optimal_firm_worth, economy))(tomorrow.x)
        firm_error = jnp.abs(firm_conditions(economy, today.x, later)[1]) / firm_curvature(economy, today.x)
    # With several shocks one weight is negative, so a wild policy can make the expectation so. That is a full error.
    return jnp.where(value_of_saving <= 0, 1.0, jnp.abs(implied / today.choice.c - 1)), firm_error


def _optimal_firm_worth(economy: Economy, x: Values) -> Array:
    """The marginal value of a firm's state, given whatever future makes its action optimal. Both are linear in that."""
    (worth, slope), (unit_worth, unit_slope) = (firm_conditions(economy, x, jnp.asarray(later)) for later in (0.0, 1.0))
    return worth - (unit_worth - worth) * slope / (unit_slope - slope)
