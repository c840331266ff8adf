"""What a study of an economy can `plot`, which is known before any training."""

from collections.abc import Iterable

import jax
import jax.numpy as jnp

from srl_pipeline.runs.moments import ERRORS
from srlcore.economies.base import Economy
from srlcore.equilibrium.period import aggregates, period_outcomes, shock_values
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError

STATISTICS = (
    *("wealth_gini", "income_gini", "consumption_gini", "top_1", "top_5", "top_10", "top_20", "bottom_50"),
    *("share_negative", "share_constrained", "mpc", "mean_wealth", "mean_income", "mean_consumption", "wealth_sd"),
)


def plotted(names: Iterable[str], economy: Economy) -> list[str]:
    """Return these names as runs.csv has them. An aggregate's own name stands for its mean."""
    own, shocks = aggregate_names(economy), list(economy.shock_law.columns)
    known = [*STATISTICS, *(f"{kind}_{name}" for name in own for kind in ("mean", "sd"))]
    known += [f"corr_{name}_{shock}" for shock in shocks for name in own if name not in shocks]
    choices = (
        f"a statistic ({', '.join(STATISTICS)}); or X, mean_X, sd_X or corr_X_SHOCK, where X is one of "
        f"{', '.join(own)} and SHOCK is {' or '.join(shocks)}"
    )
    full = [f"mean_{name}" if name in own and name not in known else name for name in names]
    for name in full:
        if name not in known:
            raise InputError(f"plot: its runs do not measure '{name}'. Choose {choices}.")
    return list(dict.fromkeys(full))


def aggregate_names(economy: Economy) -> list[str]:
    """Return those that a simulation records. One period is traced for them, and nothing is computed."""

    def period(level: jax.Array, cells: jax.Array) -> dict[str, jax.Array]:
        known = shock_values(economy, jnp.zeros(len(economy.shock_chains), int))
        known.update(dict.fromkeys(["mean_wealth", *economy.guesses()], level))
        x = aggregates(economy, known, jnp.full(len(economy.markets()), level), lambda _: level)
        choice = Values(dict.fromkeys([*economy.choices, "savings", "slack"], cells))
        return {**x, **period_outcomes(economy, choice, cells, x)}

    with float64_on_cpu():
        names = jax.eval_shape(period, 1.0, jax.ShapeDtypeStruct(economy.cells, float))
    return [name for name in names if not name.endswith(("_state", *ERRORS))]
