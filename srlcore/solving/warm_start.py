"""Whether a solution can be the start of another."""

from typing import Any

from srlcore.economies.base import Economy
from srlcore.economies.outside_values import is_outdated
from srlcore.equilibrium.grid_choice import at_least
from srlcore.methods.base import Earlier, Method
from srlcore.results.solution import Solution
from srlcore.runtime.errors import InputError

# Prices move almost in step with the shocks, so each link adds curvature in prices that no later one takes away.
# After some dozens of links it bends demand until markets clear at the wrong price.
MAX_LINKS = 10


def fitting(start: Solution, economy: Economy, method: Method) -> tuple[Economy, Earlier]:
    """Numbers may differ between the two. Whatever gives the policy its shape may not.

    The economy takes the start's grid, if srlcore refined that.
    """
    if not isinstance(start, Solution):
        raise InputError(f"start is a {type(start).__name__}. Pass a solution, from srlcore.solve or srlcore.load.")
    if "wealth_points" in start.economy.open_keys:
        economy = at_least(economy, start.economy.grid.nodes)
    theirs = _shape(start.economy, start.method)
    for key, ours in _shape(economy, method).items():
        if theirs.get(key) != ours:
            raise InputError(
                f"start does not fit: its {key} is {theirs.get(key)!r}, and this solve's is {ours!r}. "
                "Make them the same, or solve without start."
            )
    generation = start.summary.get("warm_starts", 0) + 1
    last_epoch = start.history.iloc[-1].to_dict()
    return economy, Earlier(start.economy, start.steady, start.parameters, last_epoch, generation)


def has_useful_policy(start: Solution, economy: Economy) -> bool:
    """Otherwise its policy may be worse than none, and only its steady state is taken."""
    is_worn = start.summary.get("warm_starts", 0) >= MAX_LINKS
    is_alike = start.economy.cells == economy.cells
    return bool(start.summary["converged"]) and is_alike and not is_worn and not is_outdated(start.economy)


def _shape(economy: Economy, method: Method) -> dict[str, Any]:
    return {
        "method": method.name,
        "method.recipe": method.recipe,
        "economy.markets": tuple(economy.markets()),
        "economy.shocks": tuple(economy.shock_chains),
        **{f"economy.{key}": getattr(economy, key) for key in ("choices", "firm_action", "observed", "wealth_points")},
        "economy.income_points": economy.state_chains["income"].size,
        "number of household states, income included": economy.income_chain.size,
        **method.policy_shape(economy),
    }
