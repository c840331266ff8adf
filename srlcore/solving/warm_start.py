"""Whether a solution can be the start of another."""

from typing import Any

from srlcore.economies.base import Economy
from srlcore.economies.outside_values import is_outdated
from srlcore.methods.base import Earlier, Method
from srlcore.results.solution import Solution
from srlcore.runtime.errors import InputError

# Prices move almost in step with the shocks, so each link adds curvature in prices that no later one takes away.
# After some dozens of links it bends demand until markets clear at the wrong price.
MAX_LINKS = 10


def fitting(start: Solution, economy: Economy, method: Method) -> Earlier:
    """Numbers may differ between the two. Whatever gives the policy its shape may not."""
    if not isinstance(start, Solution):
        raise InputError(f"start is a {type(start).__name__}. Pass a solution, from srlcore.solve or srlcore.load.")
    theirs = _shape(start.economy, start.method)
    for key, ours in _shape(economy, method).items():
        if theirs.get(key) != ours:
            raise InputError(
                f"start does not fit: its {key} is {theirs.get(key)!r}, and this solve's is {ours!r}. "
                "Make them the same, or solve without start."
            )
    generation = start.summary.get("warm_starts", 0) + 1
    return Earlier(start.economy, start.steady, start.parameters, start.history.iloc[-1].to_dict(), generation)


def has_useful_policy(start: Solution) -> bool:
    """Otherwise its policy may be worse than none, and only its steady state is taken."""
    is_worn = start.summary.get("warm_starts", 0) >= MAX_LINKS
    return bool(start.summary["converged"]) and not is_worn and not is_outdated(start.economy)


def _shape(economy: Economy, method: Method) -> dict[str, Any]:
    return {
        "method": method.name,
        "method.recipe": method.recipe,
        "economy.markets": tuple(economy.markets()),
        "economy.shocks": tuple(economy.shock_chains),
        **{
            f"economy.{key}": getattr(economy, key)
            for key in ("choices", "firm_action", "observed_shocks", "observed_prices", "wealth_points")
        },
        "economy.income_points": economy.state_chains["income"].size,
        "number of household states, income included": economy.income_chain.size,
        **method.policy_shape(economy),
    }
