"""Shocks too small to learn from are magnified in training.

The response to them would drown in float32's rounding, or in the noise from larger shocks. At these sizes it is linear,
so a polynomial that was fitted to the magnified shocks holds for the true ones.
"""

from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np

from srlcore.economies.base import Economy
from srlcore.economies.fingerprint import probe, usual_aggregates
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters, Policy, unlagged
from srlcore.runtime.devices import float64_on_cpu

LEAST_EFFECT = 2e-3  # of one standard deviation of a shock, on whatever it moves most
MOST_EFFECT = 0.01  # that magnifying gives it


@lru_cache(maxsize=8)
def magnified(economy: Economy) -> Economy:
    factors, chains = _factors(economy), economy.shock_chains
    if max(factors.values(), default=1.0) == 1:
        return economy
    larger = {name: chains[name].enlarged(factors[name]) for name in tiny_shocks(economy)}
    return economy.with_shock_chains(chains | larger)


def tiny_shocks(economy: Economy) -> list[str]:
    """The policy must be linear in these, or what it learns at their magnified size would not hold at their own."""
    return [name for name, factor in _factors(economy).items() if factor > 1]


def with_true_risk(economy: Economy, policy: Policy, parameters: Parameters, steady: SteadyState) -> Parameters:
    """Precaution moves the policy at the steady state with the shocks' variance, so that part is scaled back."""
    factor = min(_factors(economy).values(), default=1.0)
    if factor == 1:
        return parameters
    precise = {name: np.array(array, float) for name, array in parameters.items()}
    x = Values(steady.aggregates)
    x.update({f"{name}_lag": x[unlagged(name)] for name in policy.lagged})
    x.update({f"{name}_state": chain.size // 2 for name, chain in economy.shock_chains.items()})
    with float64_on_cpu():
        prepared = policy.prepare(precise)
        shifts = {"actions": policy.schedule(prepared, x, jnp.asarray(steady["distribution"]))(x) - steady["actions"]}
        if economy.firm_action:
            shifts["firm"] = policy.firm(prepared, x) - x[economy.firm_action]
    for name, shift in jax.device_get(shifts).items():
        precise[name][0] -= (1 - factor**-2) * shift
    return precise


@lru_cache(maxsize=8)
def _factors(economy: Economy) -> dict[str, float]:
    """Of each shock that moves at all."""
    chains = economy.shock_chains.items()
    sizes = {name: chain.spread / max(abs(chain.median), 1.0) for name, chain in chains if chain.moves}
    # Beside a larger shock, it must also stand out from that one's noise.
    wanted = min(max(max(sizes.values(), default=0.0) / 2, LEAST_EFFECT), MOST_EFFECT)
    return {
        name: 1.0 if size >= LEAST_EFFECT else max(wanted / max(size, _largest_effect(economy, name)), 1.0)
        for name, size in sizes.items()
    }


def _largest_effect(economy: Economy, name: str) -> float:
    """A shock in small numbers may still have large effects, through its units or as the sign of a regime."""
    chain, law = economy.shock_chains[name], economy.household_law
    with float64_on_cpu():
        ends = [probe(economy, usual_aggregates(economy) | {name: jnp.asarray(end)}) for end in chain.values[[0, -1]]]
    moves = []
    for low, high in zip(*map(jax.tree.leaves, ends), strict=True):
        relative = np.abs(np.subtract(high, low)) / np.maximum(np.abs(low), 1.0)
        # The median over wealth, as any change looks large in the few cells whose resources are near zero.
        moves.append(np.median(np.nan_to_num(np.atleast_1d(relative)), axis=-1).max())
    if name in dict(law.shocks):
        sizes = [size for _, size in law.shocks]
        axis = list(dict(law.shocks)).index(name)
        for table in (law.transition, law.discount):
            if len(table) > 1:
                by_shock = table.reshape(*sizes, *sizes, -1)
                moves += [np.ptp(by_shock, axis=place).max() for place in (axis, len(sizes) + axis)]
    return float(max(moves) * chain.spread / np.ptp(chain.values))
