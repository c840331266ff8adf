"""Histories of single households, who follow the policy at the simulated prices."""

from collections.abc import Iterable

import numpy as np

from srlcore.analysis.simulator import Periods
from srlcore.economies.base import Economy
from srlcore.runtime import frames


def panel(economy: Economy, chunks: Iterable[Periods], households: int, rng: np.random.Generator) -> "frames.Table":
    """They are drawn from the first period's distribution. Their wealth then moves freely between the grid's nodes."""
    grid, law, records = economy.grid, economy.household_law, []
    last = None
    for today in (chunk.pick(t) for chunk in chunks for t in range(len(chunk.choice.c))):
        joint = int(law.index(today.x)) if law.moves_with_shocks else 0
        if last is None:
            mass = np.ravel(today.position.distribution)
            rows, node = np.divmod(rng.choice(mass.size, households, p=mass / mass.sum()), grid.points)
            wealth = grid.nodes[node]
        else:
            bounds = law.transition[last, joint].cumsum(axis=1)[rows, :-1]
            rows = (rng.random((households, 1)) >= bounds).sum(axis=1)
        node, fraction = grid.bracket(wealth)
        chosen = {
            name: (1 - fraction) * today.choice[name][rows, node] + fraction * today.choice[name][rows, node + 1]
            for name in (*economy.choices, "savings")
        }
        states = {name: values[rows] for name, values in economy.row_states().items()}
        records.append({**states, "wealth": wealth, **chosen})
        wealth, last = np.clip(chosen["savings"], grid.low, grid.high), joint
    household, t = np.divmod(np.arange(households * len(records)), len(records))
    columns = {name: np.stack([record[name] for record in records], axis=1).ravel() for name in records[0]}
    return frames.table({"household": household, "t": t, **columns})
