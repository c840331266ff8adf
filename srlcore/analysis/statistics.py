"""Inequality and spending in a cross-section of households, overall or by group. The manual defines each."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from srlcore.agents import agents_of
from srlcore.agents.lottery import share_below
from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import steady_state
from srlcore.numerics.grids import KINK_WIDTH
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError, suggestion

By = str | Sequence[float] | None
QUINTILES = (0.2, 0.4, 0.6, 0.8)
TOP_PERCENTS = (1, 5, 10, 20)
LEAST_NET_SHARE = 0.01  # of the gross total: below it, shares of the net total are mostly rounding
BATCH = 50  # periods in one compiled call
MAX_ENTRIES = 500_000  # of the arrays by period, group and cell that are made at a time


@dataclass(frozen=True)
class Groups:
    """Households by their rank in wealth, between `cuts`, or by the value that their row has in `state`."""

    labels: tuple[Any, ...] = ()  # none for the whole population
    cuts: tuple[float, ...] = (0.0, 1.0)
    state: np.ndarray | None = None
    name: str = "wealth"

    def split(self, mass: np.ndarray) -> np.ndarray:
        """(periods, income, wealth) as (periods, groups, income, wealth). A node that spans a cut is shared."""
        if self.state is not None:
            return mass[:, None] * (self.state == np.array(self.labels)[:, None])[:, :, None]
        if not self.labels:
            return mass[:, None]
        at_node = mass.sum(axis=1, keepdims=True)
        up_to, cuts = at_node.cumsum(axis=2), np.array(self.cuts)[:, None]
        inside = np.maximum(np.minimum(up_to, cuts[1:]) - np.maximum(up_to - at_node, cuts[:-1]), 0.0)
        return mass[:, None] * (inside / np.maximum(at_node, 1e-300))[:, :, None]


def groups_of(economy: Economy, by: By) -> Groups:
    states = economy.row_states()
    if by is None:
        return Groups()
    if isinstance(by, str) and by in states:
        return Groups(tuple(np.unique(states[by]).tolist()), state=np.asarray(states[by]), name=by)
    if isinstance(by, str) and by != "wealth":
        raise InputError(f"by = {by!r}: households have no such state. {suggestion(by, ['wealth', *states])}")
    try:
        cuts = (0.0, *map(float, QUINTILES if isinstance(by, str) else by), 1.0)
    except (TypeError, ValueError):
        cuts = ()
    if not 2 < len(cuts) <= 101 or not (np.diff(cuts) > 0).all():
        raise InputError(f"by = {by!r}: name a state, or give rising ranks in wealth within (0, 1), as in [0.5, 0.9].")
    return Groups(tuple(f"{100 * low:g}-{100 * high:g}%" for low, high in itertools.pairwise(cuts)), cuts)


def statistics(
    economy: Economy, groups: Groups, mass: Any, choice: Values, x: Values, nodes: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """Each as (periods, groups), from inputs that lead with a period axis. `nodes` is wealth, if not the grid's."""
    nodes = economy.grid.nodes if nodes is None else nodes
    income, mpc, constrained = _in_batches(partial(_by_cell, economy, nodes), choice, x)
    if np.isnan(mpc).any():  # wealth has no return there
        later = steady_state(economy)["marginal_value"]
        mpc = np.where(np.isnan(mpc), _in_batches(partial(_windfall_mpc, economy, nodes, later), choice, x)[0], mpc)
    cells = np.asarray(mass), np.asarray(choice.c), income, mpc, constrained
    step = max(MAX_ENTRIES // (mpc[0].size * max(len(groups.labels), 1)), 1)
    parts = [_measured(groups, nodes, *(part[t : t + step] for part in cells)) for t in range(0, len(mpc), step)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _measured(
    groups: Groups,
    nodes: np.ndarray,
    mass: np.ndarray,
    consumption: np.ndarray,
    income: np.ndarray,
    mpc: np.ndarray,
    constrained: np.ndarray,
) -> dict[str, np.ndarray]:
    masses = groups.split(mass)
    population = masses.sum(axis=(2, 3))
    with np.errstate(invalid="ignore", divide="ignore"):  # a group may be empty
        masses = masses / population[:, :, None, None]
        at_node = masses.sum(axis=2)

        def mean(cells: np.ndarray) -> np.ndarray:
            return np.einsum("tgiw,tiw->tg", masses, cells)

        wealth, mean_wealth = _Lorenz(at_node, np.broadcast_to(nodes, at_node.shape)), at_node @ nodes
        return {
            **({"population": population} if groups.labels else {}),
            "wealth_gini": wealth.gini(),
            "income_gini": _sorted(masses, income).gini(),
            "consumption_gini": _sorted(masses, consumption).gini(),
            **{f"top_{percent}": 1 - wealth.held_by_poorest(1 - percent / 100) for percent in TOP_PERCENTS},
            "bottom_50": wealth.held_by_poorest(0.5),
            "share_negative": mean(_in_debt(nodes, mass)),
            "share_constrained": mean(constrained),
            "mpc": mean(mpc),
            "mean_wealth": mean_wealth,
            "mean_income": mean(income),
            "mean_consumption": mean(consumption),
            "wealth_sd": np.sqrt(np.maximum(at_node @ nodes**2 - mean_wealth**2, 0.0)),
        }


def _in_debt(nodes: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Return the share of each cell whose wealth is below zero."""
    is_zero = np.abs(nodes) < 2 * KINK_WIDTH * np.gradient(nodes)  # as are the two nodes at a kink there
    if (zero := is_zero.argmax()) < 2:
        return np.broadcast_to(share_below(nodes, np.full((1, 1), -1e-12)), mass.shape)
    # Households may gather at zero, so the debtors that this node holds are judged by the density below it.
    debtors = mass[..., zero - 1] * (nodes[zero] - nodes[zero - 1]) / (nodes[zero] - nodes[zero - 2])
    shares = np.broadcast_to(np.arange(len(nodes)) < zero, mass.shape).astype(float)
    shares[..., zero] = np.minimum(debtors / np.maximum(mass[..., zero], 1e-300), 1.0)
    return shares


class _Lorenz:
    """Of `amounts` that rise along the last axis. All is NaN where their total is negative or almost zero."""

    def __init__(self, masses: np.ndarray, amounts: np.ndarray) -> None:
        held = masses * amounts
        net, gross = held.sum(axis=-1, keepdims=True), np.abs(held).sum(axis=-1, keepdims=True)
        self.masses, self.relative = masses, amounts / np.where(net > LEAST_NET_SHARE * gross, net, np.nan)
        self.poorer = masses.cumsum(axis=-1) - masses

    def gini(self) -> np.ndarray:
        return np.sum(self.masses * self.relative * (2 * self.poorer + self.masses - 1), axis=-1)

    def held_by_poorest(self, share: float) -> np.ndarray:
        return np.sum(np.clip(share - self.poorer, 0.0, self.masses) * self.relative, axis=-1)


def _sorted(masses: np.ndarray, cells: np.ndarray) -> _Lorenz:
    amounts, masses = np.reshape(cells, (len(cells), 1, -1)), masses.reshape(*masses.shape[:2], -1)
    order = amounts.argsort(axis=-1, kind="stable")
    return _Lorenz(np.take_along_axis(masses, order, -1), np.take_along_axis(amounts, order, -1))


def _in_batches(measure: Callable, choice: Values, x: Values) -> list[np.ndarray]:
    count, parts = len(choice.c), []
    for begin in range(0, count, BATCH):
        rows = np.minimum(np.arange(begin, begin + (BATCH if count > 1 else 1)), count - 1)
        batch = (Values({name: np.asarray(part)[rows] for name, part in each.items()}) for each in (choice, x))
        with float64_on_cpu():
            parts.append(jax.device_get(measure(*batch)))
    return [np.concatenate(batches)[:count] for batches in zip(*parts, strict=True)]


@jax.jit
def _by_cell(economy: Economy, nodes: Array, choices: Values, path: Values) -> tuple[Array, Array, Array]:
    return jax.vmap(agents_of(economy).spending, (0, 0, None))(choices, path, nodes[None, :])


@jax.jit
def _windfall_mpc(economy: Economy, nodes: Array, later: Array, _: Values, path: Values) -> tuple[Array]:
    agents = agents_of(economy)
    return (jax.vmap(agents.windfall_mpc, (None, 0, None))(agents.expected(later), path, nodes[None, :]),)
