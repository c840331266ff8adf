"""The welfare cost of business cycles: what each cell would give up to live in the steady state instead.

Values are found backward along two long simulations with mirrored shocks. The mirror, and a regression on moments of
the shocks whose true values are known, remove noise that would otherwise be larger than the cost.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from srlcore.analysis import concerns, lifetime
from srlcore.analysis.simulator import CHUNK, Simulator, joined
from srlcore.analysis.statistics import By, groups_of
from srlcore.economies.base import Economy
from srlcore.runtime import frames
from srlcore.runtime.errors import InputError
from srlcore.runtime.progress import progress

LEFT_OUT = 0.02  # the most weight that any value gives to the time after its simulated future


@dataclass(frozen=True, eq=False)
class CycleCost:
    """What `Solution.cycle_cost` returns: the `mean` cost, its `standard_error`, and the cost in each of the `cells`.

    A cost is a share of steady-state consumption in every period. It is negative where households prefer the cycles.
    """

    mean: float  # over the steady state's distribution
    standard_error: float  # of that mean, from the length of the simulation alone
    concerns: list[str]  # the solution's among them, as its errors count as costs
    cells: "frames.Table" = field(repr=False)  # each cell's states, `mass` and `cost`
    economy: Economy = field(repr=False)

    def by(self, by: By = "wealth") -> "frames.Table":
        """The mean cost in each group."""
        groups = groups_of(self.economy, "wealth" if by is None else by)
        mass, cost = (self.cells[name].to_numpy().reshape(self.economy.cells) for name in ("mass", "cost"))
        return frames.table(lifetime.by_group(groups.split(mass[None])[0], groups.labels, cost=cost))


def cycle_cost(simulator: Simulator, stretches: int, seed: int, doubts: list[str]) -> CycleCost:
    economy, law, mass = simulator.economy, simulator.economy.household_law, simulator.steady["distribution"]
    if len(law.discount) > 1 and np.ptp(law.discount, axis=(0, 1)).max() > 0:
        raise InputError(
            f"The shocks of {economy.name} change how households discount, so they are different people with and "
            "without cycles, and no share of consumption compares the two."
        )
    length = CHUNK * math.ceil(math.log(LEFT_OUT) / math.log(min(law.steady_discount.max(), 0.999)) / CHUNK)
    # The first stretch is a burn-in, and the last only the future of the one before.
    uniforms = np.random.default_rng(seed).random(((stretches + 2) * length + 1, len(economy.shock_chains)))
    baseline = lifetime.steady_values(economy, economy, simulator.steady, lifetime.FACTORS)
    steady_value, gaps, controls = baseline[len(baseline) // 2], [], []
    with progress("Cost of business cycles") as tell:
        for states in (simulator.states_at(uniforms), simulator.states_at(1 - uniforms)):
            controls.append(_known_moments(simulator, states)[length : -length - 1].reshape(stretches, length, -1))
            for gap in _value_gaps(simulator, states, length, steady_value):
                gaps.append(gap)
                tell(f"stretch {len(gaps)} of {2 * stretches}")
    paired, moments = np.reshape(gaps, (2, stretches, -1)).mean(axis=0), np.mean(controls, axis=(0, 2))
    regressors = np.column_stack([np.ones(stretches), moments[:, np.abs(moments).max(axis=0) > 1e-6]])
    weights = np.linalg.pinv(regressors, 1e-8)
    equivalent, fitted = lifetime.Equivalent(economy.sigma, baseline), weights @ paired
    value = steady_value + fitted[0].reshape(economy.cells)
    cost, misses = -equivalent.gain(value), (paired - regressors @ fitted).reshape(-1, *economy.cells)
    noise = [np.vdot(mass, equivalent.gain(value + miss) + cost) for miss in misses]
    variance = (
        np.sum(np.square(noise)) / max(stretches - np.linalg.matrix_rank(regressors), 1) * weights[0] @ weights[0]
    )
    cells = frames.table({**economy.cell_columns(), "mass": mass.ravel(), "cost": cost.ravel()})
    doubts = [*doubts, *equivalent.concerns(value, mass), *concerns.of_utility(economy)]
    return CycleCost(float(np.vdot(mass, cost)), math.sqrt(variance), doubts, cells, economy)


def _value_gaps(
    simulator: Simulator, states: np.ndarray, length: int, steady_value: np.ndarray
) -> Iterator[np.ndarray]:
    """For each stretch, the mean of value less the steady state's. A period counts as often as a row is lived in it."""
    economy, law, chunks = simulator.economy, simulator.economy.household_law, simulator.chunks(states[:-1])
    nodes = {f"{name}_state": states[:, i] for i, name in enumerate(economy.shock_chains)}
    joint = np.asarray(law.index(nodes)) if law.moves_with_shocks else np.zeros(len(states), int)
    steps, usual = law.steady_discount[:, None] * law.transition, simulator.steady["distribution"].sum(axis=1)

    def stretch(begin: int) -> list[tuple]:
        periods = joined(list(itertools.islice(chunks, length // CHUNK)))
        days = [periods.pick(t) for t in range(length)]
        return [
            (lifetime.utilities(economy, day.choice)[0], day.choice, steps[joint[t], joint[t + 1]], shares)
            for t, day, shares in zip(itertools.count(begin), days, periods.position.distribution.sum(axis=2))
        ]

    simulated = map(stretch, range(0, len(states) - 1, length))
    for counted, future in itertools.islice(itertools.pairwise(simulated), 1, None):
        value, total = steady_value, np.zeros(economy.cells)
        for t, (flow, choice, step, shares) in reversed(list(enumerate(counted + future))):
            value = lifetime.step_back(economy, flow, choice, step, value)
            total += (t < length) * (value - steady_value) * (shares / np.maximum(usual, 1e-300))[:, None]
        yield total / length


def _known_moments(simulator: Simulator, states: np.ndarray) -> np.ndarray:
    """(periods, any) with means of zero: each shock and its square, now and over the discounted future."""
    beta, chains = simulator.economy.household_law.mean_discount, simulator.economy.shock_chains.values()
    gaps = [(chain.values[states[:, i]] - chain.mean) / chain.sd for i, chain in enumerate(chains) if chain.moves]
    now = np.column_stack([np.zeros(len(states)), *gaps, *(gap**2 - 1 for gap in gaps)])
    ahead = itertools.accumulate(now[::-1], lambda later, today: beta * later + (1 - beta) * today)
    return np.hstack([now, np.array(list(ahead))[::-1]])
