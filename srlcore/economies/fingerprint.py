"""A few numbers that sum up what an economy computes, wherever its functions get their inputs from."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies.base import Economy, Households
from srlcore.numerics.values import Values

MIN_PROBES = 8
DECIMALS = 9  # processors differ in the last digits
TOLERANCE = 1e-6  # and by this much in what a user's code computes in float32


def fingerprint(economy: Economy) -> dict[str, float]:
    """One number for each function: a weighted sum of its results, at every node of every shock.

    Saved solutions are checked against these, so a number that exists must go on meaning the same.
    """
    chains, income = economy.shock_chains, economy.income_chain
    count = max(MIN_PROBES, *(chain.size for chain in chains.values()))
    given = {name: np.resize(chain.values, count) for name, chain in chains.items()}
    given |= {name: np.linspace(*bounds, count + 2)[1:-1] for name, bounds in economy.markets().items()}
    if economy.firm_action:
        given[economy.firm_action] = np.linspace(-0.01, 0.01, count)
    with jax.enable_x64():
        probed = jax.device_get(jax.jit(lambda rows: jax.lax.map(lambda x: _probe(economy, x), rows))(given))
    results = {
        "income": [income.values, income.transition],
        "shocks": [[chain.values, chain.transition] for chain in chains.values()],
        "markets": list(economy.markets().values()),
        "grid": economy.grid.nodes,
        **probed,
    }
    return {name: round(float(_weighted_sum(result)), DECIMALS) + 0.0 for name, result in results.items()}


def differences(saved: Mapping[str, float], now: Mapping[str, float]) -> list[str]:
    return [name for name, number in saved.items() if abs(now.get(name, number) - number) > TOLERANCE]


def _probe(economy: Economy, given: dict[str, Array]) -> dict[str, Any]:
    x = Values(given)
    x.update(implied := economy.implied(x))
    wealth, income = economy.cell_states()
    marginal_utility = jnp.linspace(2.0, 0.2, math.prod(economy.cells)).reshape(economy.cells)
    choice = Values(economy.choices_at(marginal_utility, income, x))
    resources = economy.resources(wealth, income, choice, x)
    mass = marginal_utility / marginal_utility.sum()
    households = Households(choice, wealth=wealth, income=income, savings=resources, distribution=mass)
    return {
        "implied": dict(implied),
        "choices_at": dict(choice),
        "utility": economy.utility(choice),
        "resources": resources,
        "asset_price": economy.asset_price(x),
        "excess_demand": list(economy.excess_demand(households, x)),
        "residuals": dict(economy.residuals(households, x)),
        "firm_period": economy.firm_period(jnp.ones(()), x[economy.firm_action], x) if economy.firm_action else [],
    }


def _weighted_sum(results: Any) -> float:
    """Irregular weights keep changes from cancelling, and arcsinh keeps a huge entry from hiding the others."""
    entries = np.concatenate([[0.0], *(np.ravel(leaf).astype(float) for leaf in jax.tree.leaves(results))])
    weights = np.cos(np.arange(len(entries)) ** 2 % 7919)
    return weights @ np.arcsinh(np.nan_to_num(entries, posinf=1e9, neginf=-1e9)) / np.sqrt(len(entries))
