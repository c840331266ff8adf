"""How the steady state's policies lean when an aggregate moves, and then slowly returns."""

from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents.base import Decision
from srlcore.economies.base import Economy
from srlcore.equilibrium.period import aggregates, next_stocks
from srlcore.equilibrium.stationary import STEPS, backward, compiled_excess_demand, stationary_aggregates
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu

PERSISTENCE = 0.9  # of the disturbances

Arrays = Mapping[str, np.ndarray]  # a steady state's


def policy_derivatives(economy: Economy, steady: Arrays, observed: Sequence[str]) -> dict[str, np.ndarray]:
    """The response of today's actions to a slowly decaying change in each observed aggregate.

    The other observed aggregates stay put; the rest follow by the economy's own relations.
    """
    responses = {}
    for name in observed:
        size, _, decision = _disturb(economy, steady, name, observed)
        responses[name] = (np.asarray(decision.actions) - steady["actions"]) / size
    return responses


def firm_derivatives(economy: Economy, steady: Arrays, observed: Sequence[str]) -> dict[str, np.ndarray]:
    """The same for the firms' action."""
    action = str(economy.firm_action)
    disturbed = {name: _disturb(economy, steady, name, ()) for name in observed}
    return {name: np.array([(x[action] - steady[f"x.{action}"]) / size]) for name, (size, x, _) in disturbed.items()}


def market_slopes(economy: Economy, steady: Arrays) -> dict[str, np.ndarray]:
    """Roughly how each unknown moves with each shock, and whether asset demand rises with the first unknown."""
    count = len(economy.markets())
    if not count or economy.expectation_guesses():  # the methods that need these cannot solve the second kind
        return {"price_response": np.zeros((count, len(economy.shock_chains))), "rising": np.ones(())}
    slopes = []
    for name in (*economy.markets(), *economy.shock_chains):
        size, x, decision = _disturb(economy, steady, name, ())
        with float64_on_cpu():
            excess = np.asarray(compiled_excess_demand(economy, decision.choice, steady["distribution"].view(), x))
        slopes.append((excess - steady["excess_demand"]) / size)
    jacobian = np.transpose(slopes)
    inverse = np.linalg.pinv(jacobian[:, :count])
    return {"price_response": -inverse @ jacobian[:, count:], "rising": np.asarray(np.sign(inverse[0, 0]))}


def _persistence(economy: Economy) -> float:
    """Where firms look ahead too, responses grow with its square, and too large ones make training crawl."""
    slowest = max(chain.persistence for chain in economy.shock_chains.values())
    return min(max(round(slowest, 1), 0.3), PERSISTENCE) if economy.firm_action else PERSISTENCE


def _disturb(economy: Economy, steady: Arrays, name: str, held: Sequence[str]) -> tuple[float, Values, Decision]:
    """A small, decaying rise in one aggregate: its size, and today's aggregates and decision."""
    levels = {key.removeprefix("x."): float(level) for key, level in steady.items() if key.startswith("x.")}
    size, stocks = 1e-5 * max(abs(levels[name]), 1.0), economy.aggregate_state_guesses()
    persistence = _persistence(economy)
    moved = {**levels, name: levels[name] + size}
    known = {key: np.float64(moved[key]) for key in (*economy.shock_levels, *economy.markets(), *stocks)}
    with float64_on_cpu():
        x = stationary_aggregates(economy, known, persistence, levels if economy.firm_action else None)
        impact = Values({key: np.float64(moved[key] if key in held else x[key]) for key in x})
        decay = persistence ** np.arange(STEPS)
        path = Values({key: levels[key] + (level - levels[key]) * decay for key, level in impact.items()})
        if stocks:
            path = _with_own_laws(economy, path, {key: path[key] for key in held if key in path and key not in stocks})
        return size, impact, jax.device_get(backward(economy, steady["marginal_value"].view(), path))


@jax.jit
def _with_own_laws(economy: Economy, path: Values, held: dict[str, Array]) -> Values:
    """The path again, with the aggregate states moving as the economy says and what they imply following."""
    names = list(economy.aggregate_state_guesses())

    def period(stocks: Array, today: tuple[Values, dict[str, Array]]) -> tuple[Array, Values]:
        given = Values(today[0], **dict(zip(names, stocks, strict=True)))
        unknowns = jnp.array([given[name] for name in economy.markets()])
        x = Values(aggregates(economy, given, unknowns, lambda _: given[str(economy.firm_action)]), **today[1])
        return next_stocks(economy, x), x

    return jax.lax.scan(period, jnp.array([path[name][0] for name in names]), (path, held))[1]
