"""The wealth grid that an economy needs, where its user left that to srlcore."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from srlcore.agents import agents_of
from srlcore.economies.base import MAX_CELLS, Economy
from srlcore.equilibrium.grid_error import grid_errors, strain
from srlcore.equilibrium.steady_state import SteadyState, steady_state
from srlcore.runtime.errors import InputError

MAX_STRAIN = 0.5  # of what would raise a concern, since aggregate risk and training add errors of their own
MAX_UPPER_MASS = 1e-5  # in the grid's upper half; aggregate risk takes households further than the steady state does
MAX_ROUNDS = 5
LENGTHENINGS = 4.0, 16.0, 64.0
MAX_POINTS = 3200


def refined(economy: Economy, steady: SteadyState | None = None) -> tuple[Economy, SteadyState]:
    """The economy on a grid that is long and fine enough, and its steady state. `steady` is that on its own grid."""
    economy, steady = (steady.settled(economy), steady) if steady else _long_enough(with_corners(economy))
    for _ in range(MAX_ROUNDS if "wealth_points" in economy.open_keys else 0):
        is_upper = economy.grid.nodes > (economy.grid.low + economy.grid.high) / 2
        is_crowded = steady["distribution"][:, is_upper].sum() > MAX_UPPER_MASS
        if not (better := (next(_longer(economy), None) if is_crowded else None) or _finer(economy, steady)):
            break
        economy, steady = _long_enough(better)
    return economy, steady


def with_corners(economy: Economy) -> Economy:
    """With nodes at its kinks, and with a floor on consumption that is too low to insure those without income."""
    agents, found = agents_of(economy), dict[str, Any]()
    if "wealth_kinks" in economy.open_keys:
        found["wealth_kinks"] = agents.kinks()
    if "numerical_floor" in economy.open_keys:
        found["numerical_floor"] = agents.numerical_floor()
    changes = {key: value for key, value in found.items() if value != getattr(economy, key)}
    return economy.with_defaults(**changes) if changes else economy


def at_least(economy: Economy, nodes: np.ndarray) -> Economy:
    """On a grid as long and as fine as these nodes, as far as the user left it to srlcore."""
    wanted = {"wealth_points": len(nodes), "wealth_max": round(float(nodes[-1]), 9)}
    changes = {key: size for key, size in wanted.items() if key in economy.open_keys and size > getattr(economy, key)}
    return economy.with_defaults(**changes) if changes and "wealth_points" in economy.open_keys else economy


def on_common_grid(first: Economy, second: Economy) -> tuple[Economy, Economy]:
    """Each on the finer of their refined grids, so that a comparison is not also one of two grids' errors.

    The second keeps the values that the first's steady state gave to its `steady_parameters`.
    """
    first = refined(first)[0]
    later = refined(second.holding_parameters_of(first))[0]
    first = at_least(first, later.grid.nodes)
    if first.open_parameters:  # they move a little with the grid
        first = _settled(first)[0]
        later = later.replace(**{key: getattr(first, key) for key in second.open_parameters if hasattr(first, key)})
    return first.holding_parameters_of(first), at_least(later, first.grid.nodes)


def is_for(economy: Economy, steady: Mapping[str, np.ndarray]) -> bool:
    """Whether a steady state's arrays have this economy's grid and incomes."""
    ours = {"wealth": economy.grid.nodes, "income": economy.income_chain.values}
    return all(
        np.shape(steady.get(name, ())) == part.shape and np.allclose(steady[name], part) for name, part in ours.items()
    )


def _long_enough(economy: Economy) -> tuple[Economy, SteadyState]:
    """Markets may clear only on a longer grid. If they do not, the first failure is the one to explain."""
    try:
        return _settled(economy)
    except InputError:
        for longer in _longer(economy):
            with contextlib.suppress(InputError):
                return _settled(longer)
        raise


def _settled(economy: Economy) -> tuple[Economy, SteadyState]:
    steady = steady_state(economy)
    return steady.settled(economy), steady


def _longer(economy: Economy) -> Iterator[Economy]:
    for factor in LENGTHENINGS if {"wealth_points", "wealth_max"} <= set(economy.open_keys) else ():
        with contextlib.suppress(InputError):  # the economy's own checks may ask for more
            yield economy.with_defaults(wealth_max=factor * math.ceil(abs(economy.wealth_max)))


def _finer(economy: Economy, steady: SteadyState) -> Economy | None:
    excess = max(strain(economy, grid_errors(economy, steady)).values()) / MAX_STRAIN
    if excess <= 1:
        return None
    # A doubling divides the error by about four. Whole ones keep the shapes few, and each shape is compiled.
    doublings = math.ceil(math.log(excess, 4))
    points = min(economy.wealth_points * 2**doublings, MAX_POINTS, MAX_CELLS // economy.cells[0])
    return economy.with_defaults(wealth_points=points) if points > economy.wealth_points else None
