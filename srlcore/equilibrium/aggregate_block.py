"""An economy's aggregate equations in one form, whatever it calls them: unknowns, expectations and states.

The firms' action is one more unknown, and the marginal value of their state one more expectation.
"""

import jax.numpy as jnp
from jax import Array

from srlcore.economies.base import Economy
from srlcore.equilibrium.period import excess_demand, expectation_gaps, firm_conditions, next_stocks
from srlcore.numerics.values import Values

FIRM_VALUE = "_firm_value"


def expected_names(economy: Economy) -> list[str]:
    return [*economy.expectation_guesses(), *([FIRM_VALUE] if economy.firm_action else [])]


def solved_names(economy: Economy) -> list[str]:
    """What a period's equations determine: one unknown for each of the `conditions`, and then the expectations."""
    return [*economy.markets(), *filter(None, [economy.firm_action]), *expected_names(economy)]


def given_names(economy: Economy) -> list[str]:
    """All from which `implied` follows."""
    return [*economy.shock_levels, *economy.aggregate_state_guesses(), *solved_names(economy)]


def conditions(economy: Economy, choice: Values, distribution: Array, x: Values) -> Array:
    firms = [firm_conditions(economy, x, x[FIRM_VALUE])[1][None]] if economy.firm_action else []
    return jnp.concatenate([excess_demand(economy, choice, distribution, x), *firms])


def forecast_errors(economy: Economy, x: Values, following: Values) -> Array:
    """For each of the `expected_names`, what came about less what was expected."""
    errors = expectation_gaps(economy, x, following)
    if economy.firm_action:
        return jnp.append(errors, firm_conditions(economy, following, following[FIRM_VALUE])[0] - x[FIRM_VALUE])
    return errors


def outlook_of(economy: Economy, x: Values) -> Array:
    """All that the aggregates tell of the future: themselves, in the order of their names, and the next states."""
    levels = [x[name] for name in sorted(x) if not is_index(economy, name)]
    return jnp.concatenate([jnp.array(levels, float), next_stocks(economy, x)])


def is_index(economy: Economy, name: str) -> bool:
    """Whether it is among what a simulation adds to the economy's own aggregates."""
    return name == "mean_wealth" or (name.endswith("_state") and name.removesuffix("_state") in economy.shock_chains)
