"""The corners of a budget: where the return on wealth jumps, as with a premium on debt, and who has no income."""

from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np

from srlcore.agents import budget
from srlcore.economies.base import Economy
from srlcore.economies.checks import KINKS, has_kink
from srlcore.economies.conditions import planned_choices, resources_of
from srlcore.economies.fingerprint import usual_aggregates
from srlcore.numerics.grids import WealthGrid
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError

PROBES = 1000
MIN_JUMP = 1e-5  # in the gross return
MIN_STEP = 1e-3  # in resources
STEPS = {"lt", "le", "gt", "ge", "sign", "floor", "ceil", "round"}  # JAX's primitives
DECIMALS = 6
DESTITUTE = 1e3  # a marginal utility at which anyone with a wage works


@lru_cache(maxsize=32)
def kinks(economy: Economy) -> tuple[float, ...]:
    """Those that lie at the same wealth for everyone who has them. Others spread over the grid, and gather no mass."""
    with float64_on_cpu():
        choice, x = _usual(economy)
        wealth = economy.cell_states()[0]
        if not has_kink(lambda held: resources_of(economy, held, choice, x), wealth, KINKS | STEPS):
            return ()

        def jumps(levels: np.ndarray) -> np.ndarray:
            held = np.tile(levels, (economy.cells[0], 1))
            return np.abs(np.diff(_returns(economy, held, choice, x), axis=1))

        levels = WealthGrid(economy.borrowing_limit, economy.wealth_max, PROBES).nodes
        _require_no_step(economy, levels, choice, x)
        sizes = jumps(levels)
        around = np.pad(sizes, ((0, 0), (2, 2)), mode="edge")
        is_jump = sizes > MIN_JUMP + 2 * (around[:, :-4] + around[:, 4:])
        found = set()
        for place in np.flatnonzero(is_jump.sum(axis=0) > min(len(sizes) - 1, 1)):
            near = levels
            for _ in range(3):
                near = np.linspace(near[place], near[place + 1], PROBES)
                place = jumps(near).sum(axis=0).argmax()
            found.add(round(float(near[place]), DECIMALS) + 0.0)
    return tuple(sorted(found))


@lru_cache(maxsize=32)
def has_no_income(economy: Economy) -> bool:
    """Whether some would have nothing to consume at a borrowing limit of zero."""
    if economy.borrowing_limit != 0:
        return False
    with float64_on_cpu():
        choice, x = _usual(economy, DESTITUTE)
        at_limit = np.asarray(resources_of(economy, economy.cell_states()[0], choice, x))[:, 0]
    return bool(np.abs(at_limit).min() < budget.CHOICE_FLOOR)


def _usual(economy: Economy, marginal_utility: float = 1.0) -> tuple[Values, Values]:
    """Return each row's choices at this marginal utility, and the aggregates."""
    x = Values(usual_aggregates(economy))
    x.update(economy.implied(x))
    return planned_choices(economy, jnp.asarray(np.full((economy.cells[0], 1), marginal_utility)), x), x


def _require_no_step(economy: Economy, levels: np.ndarray, choice: Values, x: Values) -> None:
    """Households would bunch at a means test, which the slope of the budget does not show."""
    held = np.tile(levels, (economy.cells[0], 1))
    returns, rises = np.asarray(_returns(economy, held, choice, x)), np.diff(resources_of(economy, held, choice, x))
    least, most = np.sort([returns[:, :-1], returns[:, 1:]], axis=0) * np.diff(levels)
    steps = np.abs(rises - np.clip(rises, least, most)).max(axis=0)
    if steps.max() > MIN_STEP:
        raise InputError(
            f"{type(economy).__name__}.resources jumps by {steps.max():.2g} at a wealth of about "
            f"{levels[steps.argmax()]:.3g}, and first-order conditions cannot see such a step. Phase it out over a "
            "range of wealth, with jnp.clip, and slowly enough that resources never fall as wealth rises."
        )


_returns = jax.jit(budget.gross_return)
