"""Reforms that have no path, and what makes one doubtful."""

import numpy as np

from srlcore.agents import agents_of
from srlcore.analysis import concerns, first_distribution, lifetime
from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState, steady_state
from srlcore.equilibrium.transition import Found
from srlcore.numerics.joint_chain import JointChain
from srlcore.numerics.markov import MarkovChain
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


def of_risk(before: Economy, after: Economy, old: SteadyState, new: SteadyState, has_start: bool) -> list[str]:
    """Refuse a change that moves only aggregate risk, which a path lacks. Name one that is a part of the reform."""
    chains, later = before.shock_chains, after.shock_chains
    riskier = [name for name in {**chains, **later} if _differ_in_risk(chains.get(name), later.get(name))]
    if before.shock_correlations() != after.shock_correlations():
        riskier = list(dict.fromkeys(sum([*before.shock_correlations(), *after.shock_correlations()], tuple(riskier))))
    if not riskier:
        if after == before or has_start or not _are_same(old, new):
            return []
        return ["The change leaves the steady state as it is, so nothing moves. It may matter under aggregate risk."]
    change = f"the risk in {' and '.join(riskier)}"
    # A chain's median moves a little with its spread and its nodes, so the steady states may differ by that alone.
    with_old_risk = {name: chains.get(name, chain) if name in riskier else chain for name, chain in later.items()}
    if _are_same(old, new) or _are_same(old, steady_state(after.with_shock_chains(with_old_risk))):
        raise InputError(
            f"The change moves only {change}, and a transition has no aggregate risk. To value that risk, solve both "
            "economies and compare their `cycle_cost()`, or `srl cycle-cost`."
        )
    return [f"The change also moves {change}. The path and the gains leave that out, as they have no aggregate risk."]


def _differ_in_risk(old: MarkovChain | None, new: MarkovChain | None) -> bool:
    """Whether two chains differ, and in more than their level."""
    if old is None or new is None:
        return True
    if isinstance(old, JointChain) and isinstance(new, JointChain):
        parts = [
            {name: MarkovChain(part, one.transition).in_order() for name, part in one.parts.items()}
            for one in (old, new)
        ]
        return any(_differ_in_risk(parts[0].get(name), parts[1].get(name)) for name in parts[0] | parts[1])
    if np.array_equal(old.values, new.values) and np.array_equal(old.transition, new.transition):
        return False
    shift = min(abs(new.mean - old.mean), abs(new.median - old.median))
    return shift <= abs(new.sd - old.sd) / 2 + 1e-4 * old.sd


def _are_same(old: SteadyState, new: SteadyState) -> bool:
    pairs = [(old[name], new[name]) for name in ("choices", "savings", "distribution")]
    return all(first.shape == second.shape and np.allclose(first, second, 1e-8, 1e-8) for first, second in pairs)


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
    choice, x = end.choice(after), end.group("x")
    old, new = ([one.household_law.steady_discount, lifetime.utilities(one, choice, x)] for one in (before, after))
    if not all(np.allclose(*pair, rtol=1e-12, atol=0) for pair in zip(old, new, strict=True)):
        doubts.append("The change alters preferences. Gains are judged by those that households had before it.")
    return doubts
