"""Histories of single households, who follow the policy at the simulated prices."""

import numpy as np

from srlcore.analysis.simulation import Simulation
from srlcore.runtime import frames


def panel(simulation: Simulation, households: int, rng: np.random.Generator) -> "frames.Table":
    """They are drawn from the first period's distribution. Their wealth then moves freely between the grid's nodes."""
    economy, periods = simulation.simulator.economy, simulation.periods
    grid, law = economy.grid, economy.household_law
    names = [*economy.row_states(), "wealth", *economy.choices, "savings"]
    records = np.empty((len(names), households, periods))
    last = None
    for t, today in enumerate(chunk.pick(t) for chunk in simulation.chunks() for t in range(len(chunk.choice.c))):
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
        records[:, :, t] = [*(values[rows] for values in economy.row_states().values()), wealth, *chosen.values()]
        wealth, last = np.clip(chosen["savings"], grid.low, grid.high), joint
    keys = {"household": np.repeat(np.arange(households), periods), "t": np.tile(np.arange(periods), households)}
    return frames.table({**keys, **dict(zip(names, records.reshape(len(names), -1), strict=True))})
