"""The welfare cost of business cycles: what each cell would give up to live in a steady state instead.

There every shock rests at its mean. Values are found backward along two long simulations with mirrored shocks. The
mirror, and a regression on moments of the shocks whose true values are known, remove noise that would otherwise be
larger than the cost.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from srlcore.analysis import concerns, lifetime
from srlcore.analysis.simulator import CHUNK, Simulator
from srlcore.analysis.statistics import By, groups_of
from srlcore.economies.base import Economy
from srlcore.equilibrium.steady_state import SteadyState, steady_state_near
from srlcore.numerics.values import Values
from srlcore.runtime import frames
from srlcore.runtime.errors import InputError
from srlcore.runtime.progress import progress

LEFT_OUT = 0.02  # the most weight that any value gives to the time after its simulated future


@dataclass(frozen=True, eq=False)
class CycleCost:
    """What `Solution.cycle_cost` returns: the `mean` cost, its `standard_error`, and the cost in each of the `cells`.

    A cost is a share of consumption, in every period, in the steady state with the shocks at their means. It is
    negative where households prefer the cycles.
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
        means = lifetime.by_group(groups.split(mass[None])[0], groups.labels, cost=cost)
        return concerns.attached(frames.table(means), self.concerns)


def cycle_cost(simulator: Simulator, stretches: int, seed: int) -> CycleCost:
    economy, law = simulator.economy, simulator.economy.household_law
    if len(law.discount) > 1 and np.ptp(law.discount, axis=(0, 1)).max() > 0:
        raise InputError(
            f"The shocks of {economy.name} change how households discount, so they are different people with and "
            "without cycles, and no share of consumption compares the two."
        )
    length = CHUNK * math.ceil(math.log(LEFT_OUT) / math.log(min(law.steady_discount.max(), 0.999)) / CHUNK)
    # The first stretch is a burn-in, and the last only the future of the one before.
    uniforms = np.random.default_rng(seed).random(((stretches + 2) * length + 1, len(economy.shock_chains)))
    paths = simulator.law.states_at(uniforms), simulator.law.states_at(1 - uniforms)
    moments = np.mean([_known_moments(simulator, states, length) for states in paths], axis=0)
    regressors = np.column_stack([np.ones(stretches), moments[:, np.abs(moments).max(axis=0) > 1e-6]])
    weights = np.linalg.pinv(regressors, 1e-8)

    steady = _at_means(simulator)
    baseline = lifetime.steady_values(economy, economy, steady, lifetime.FACTORS)
    equivalent, middle = lifetime.Equivalent(economy.sigma, baseline), len(baseline) // 2
    mass, value, means = steady["distribution"], baseline[middle], np.zeros(stretches)
    gain_per_value = (lifetime.FACTORS[middle + 1] - 1) / (baseline[middle + 1] - value)
    with progress("Cost of business cycles") as tell:
        pairs = zip(*(_value_gaps(simulator, states, length, baseline[middle]) for states in paths), strict=True)
        for number, pair in enumerate(pairs):
            gap = np.mean(pair, axis=0)
            value = value + weights[0, number] * gap
            means[number] = np.vdot(mass, gain_per_value * gap)
            tell(f"stretch {number + 1} of {stretches}")
    noise = means - regressors @ weights @ means
    variance = noise @ noise / max(stretches - np.linalg.matrix_rank(regressors), 1) * weights[0] @ weights[0]
    cost = -equivalent.gain(value)
    cells = frames.table({**economy.cell_columns(), "mass": mass.ravel(), "cost": cost.ravel()})
    doubts = [*equivalent.concerns(value, mass), *concerns.of_welfare(economy, steady)]
    return CycleCost(float(np.vdot(mass, cost)), math.sqrt(variance), doubts, cells, economy)


def _at_means(simulator: Simulator) -> SteadyState:
    """Return the steady state with every shock at its mean, where the solution's own has them at their medians."""
    economy = simulator.economy
    resting = {name: chain.resting_at_mean() for name, chain in economy.shock_chains.items()}
    levels = [pair for name, chain in resting.items() for pair in chain.at_rest(name).items()]
    if all(math.isclose(level, economy.resting_shocks[name], abs_tol=1e-12) for name, level in levels):
        return simulator.steady
    return steady_state_near(economy.holding_parameters_of(economy).with_shock_chains(resting), simulator.steady)


def _value_gaps(
    simulator: Simulator, states: np.ndarray, length: int, steady_value: np.ndarray
) -> Iterator[np.ndarray]:
    """For each stretch, the mean of value less the steady state's. A period counts as often as a row is lived in it."""
    economy, law = simulator.economy, simulator.economy.household_law
    steps, usual = law.steady_discount[:, None] * law.transition, simulator.steady["distribution"].sum(axis=1)

    def days() -> Iterator[tuple]:
        for chunk in simulator.chunks(states[:-1]):
            for position, x, choice, _ in map(chunk.pick, range(CHUNK)):
                flow = lifetime.utilities(economy, choice, x)[0]
                yield flow, Values(savings=choice.savings), position.distribution.sum(axis=1)

    nodes = simulator.law.values_at(states)
    joint = np.asarray(law.index(nodes)) if law.moves_with_shocks else np.zeros(len(states), np.int32)
    simulated = itertools.islice(days(), length, None)
    window = deque(itertools.islice(simulated, length), maxlen=2 * length)  # a stretch and its future
    for begin in range(length, len(states) - 1 - length, length):
        window.extend(itertools.islice(simulated, length))
        value, total = steady_value, np.zeros(economy.cells)
        for t, (flow, choice, shares) in reversed(list(enumerate(window, begin))):
            value = lifetime.step_back(economy, flow, choice, steps[joint[t], joint[t + 1]], value)
            total += (t < begin + length) * (value - steady_value) * (shares / np.maximum(usual, 1e-300))[:, None]
        yield total / length


def _known_moments(simulator: Simulator, states: np.ndarray, length: int) -> np.ndarray:
    """(stretches, any) with means of zero: each shock and its square, now and over the discounted future."""
    beta, scores = simulator.economy.household_law.mean_discount, simulator.law.scores_at(states)[0]
    scores = scores[:, scores.any(axis=0)]
    periods = np.arange(2 * length)
    # How much a period of a stretch, or of its future, counts in the stretch's mean of each.
    weights = np.stack([periods < length, beta ** np.maximum(periods + 1 - length, 0) - beta ** (periods + 1)]) / length
    rows = []
    for begin in range(length, len(states) - 1 - length, length):
        gaps = scores[begin : begin + 2 * length]
        rows.append(np.ravel(weights @ np.column_stack([0 * periods, gaps, gaps**2 - 1])))
    return np.array(rows)
