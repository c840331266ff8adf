"""Reforms that have no path, and what makes one doubtful."""

import numpy as np

from srlcore.agents import agents_of
from srlcore.analysis import concerns, first_distribution, lifetime
from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.equilibrium.transition import Found
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import DivergenceError, InputError

MAX_UNPAID = 1e-6  # debt for each head of the population


def require_same_households(before: Economy, after: Economy) -> None:
    def shape(economy: Economy) -> dict[str, object]:
        return {
            "household states, with their numbers of points,": {n: c.size for n, c in economy.state_chains.items()},
            "choices": economy.choices,
            "aggregate states": tuple(economy.aggregate_state_guesses()),
        }

    for (part, old), new in zip(shape(before).items(), shape(after).values(), strict=True):
        if old != new:
            raise InputError(f"The {part} are {old} before the change and {new} after it. Make them the same.")


def require_same_types(after: Economy, mass: np.ndarray) -> None:
    """Households of a permanent type never become another, so its share must be right from the start."""
    chain = after.income_chain
    if chain.shares is None:
        return
    moves = (np.eye(chain.size) + chain.transition) / 2
    if np.abs(mass.sum(axis=1) @ np.linalg.matrix_power(moves, 2**24) - chain.shares).max() > 1e-4:
        raise InputError(
            "The shares of the permanent types at the start are not those of the final economy, and can never become "
            "them. Give both the same shares."
        )


def require_equilibrium(economy: Economy, found: Found) -> None:
    mass, (x, choice, _), _, _ = found.stretches[0]
    with float64_on_cpu():
        unpaid = agents_of(economy).unpaid(choice, Values({name: rows[0] for name, rows in x.items()}))
    if np.vdot(mass, unpaid) > MAX_UNPAID:
        raise InputError(
            f"{np.vdot(mass, unpaid > 0):.2%} of households cannot get within the borrowing limit in period 0, even by "
            "consuming nothing. Tighten economy.borrowing_limit by less, or start them with less debt."
        )
    if not found.is_cleared:
        gaps = np.abs(np.concatenate([stretch.residuals for stretch in found.stretches])).max(axis=1)
        worst = int(np.nan_to_num(gaps, nan=np.inf).argmax())
        raise DivergenceError(
            f"No path was found on which markets clear: the best misses by {gaps[worst]:.2g} in period {worst}. "
            "A change this large may have no equilibrium. Try a smaller one."
        )


def of_reform(before: Economy, after: Economy, end: SteadyState, found: Found, opening: Values) -> list[str]:
    """`opening` holds period 0's aggregates."""
    mass, shares = found.stretches[0].mass[0], end["distribution"].sum(axis=1)
    doubts = [*first_distribution.of_start(after, mass, shares)]
    held, saved, supply = opening.mean_wealth[0], opening.savings[0], end.aggregates["mean_wealth"]
    if abs(saved - supply) < 1e-5 * end.gross_wealth(after):  # as it is where supply is fixed
        doubts += first_distribution.of_wealth(after, end, held)
    top = max(float(stretch.mass[:, :, -1].sum(axis=1).max()) for stretch in found.stretches[1:])
    if top > 2 * end["distribution"][:, -1].sum():  # otherwise the steady state says so
        doubts += concerns.of_top(top)
    if not found.has_arrived:
        horizon = sum(len(stretch.mass) for stretch in found.stretches)
        doubts.append(f"The economy is still moving after {horizon} periods, so the path's end is off. Lower periods.")
    choice = end.choice(after)
    old, new = ([one.household_law.steady_discount, lifetime.utilities(one, choice)] for one in (before, after))
    if not all(np.allclose(*pair, rtol=1e-12, atol=0) for pair in zip(old, new, strict=True)):
        doubts.append("The change alters preferences. Gains are judged by those that households had before it.")
    return doubts + concerns.of_utility(before)
