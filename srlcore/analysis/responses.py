"""Impulse responses: the mean gap between two futures that share their random numbers.

In any one pair, the shock's gap lasts for a random time, which makes the other gaps noisy. But its mean is known
exactly from the chain. So the gaps are regressed on such controls, and only what is left over is averaged.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from srlcore.analysis.concerns import MAX_CLEARING_ERROR
from srlcore.analysis.impulses import Impulse
from srlcore.analysis.response_controls import Controls
from srlcore.analysis.series import Columns, as_table, require_room
from srlcore.analysis.simulator import BURN_IN, CHUNK
from srlcore.analysis.statistics import Groups
from srlcore.runtime import frames
from srlcore.runtime.errors import InputError
from srlcore.runtime.progress import progress

ERROR_SUFFIX, LINEAR_SUFFIX = "_se", "_linear"
MAX_PERIODS = 2000
TOLERANCE = 0.01  # of a response's peak
AIM, LIMIT = TOLERANCE / 3, TOLERANCE / 2  # standard errors at which drawing stops, and above which there is a concern
BATCH, PILOT_DRAWS, LEAST_DRAWS = 16, 24, 32
MOST_DRAWS, MOST_FOR_STATISTICS = 1600, 400
MAX_ENTRIES = 500_000  # of one draw
RIDGE = 0.003  # on all controls but the shock's own gap, in units of that gap's square on impact
NO_EQUILIBRIUM = 0.1  # excess demand, as a share of households' assets, debts and consumption
ROUNDING = 1e-8  # of excess demand


class Draw(NamedTuple):
    gaps: Columns
    controls: np.ndarray  # (periods, any)
    lost: float  # its weight if markets failed to clear, which leaves its gaps and controls at zero


def impulse_response(
    impulse: Impulse, periods: int, draws: int | None, seed: int, groups: Groups | None = None
) -> tuple["frames.Table", list[str]]:
    """Return the table and its concerns. Without a number of `draws`, it draws until the responses are precise."""
    require_room(impulse.simulator.steady.aggregates, periods, groups, MAX_ENTRIES)
    controls = Controls(impulse)
    endless = _draws(impulse, controls, periods, seed, groups)
    drawn = itertools.islice(endless, draws or MOST_DRAWS)
    with progress("Impulse response") as tell:
        pilot = list(itertools.islice(endless, PILOT_DRAWS))
        mean = _Mean(pilot, controls.expected(periods), is_gap_certain=impulse.name not in controls.chains)
        while batch := list(itertools.islice(drawn, BATCH)):
            mean.add(batch)
            tell(f"draw {mean.count}" + (f" of {draws}" if draws else ""))
            if draws is None and not _is_worth_more(mean):
                break
    errors = {name + ERROR_SUFFIX: error for name, error in mean.errors().items()}
    table = as_table({**errors, **mean.means()}, groups)
    table = table[[*table.columns.difference(list(errors), sort=False), *errors]]
    table.attrs["draws"] = mean.count
    return table, [*impulse.concerns, *_of_clearing(mean), *([] if draws else _of_precision(mean))]


def _draws(impulse: Impulse, controls: Controls, periods: int, seed: int, groups: Groups | None) -> Iterator[Draw]:
    simulator = impulse.simulator
    most_excess = NO_EQUILIBRIUM * (simulator.steady.gross_wealth(simulator.economy) + simulator.steady.aggregates["C"])
    rng = np.random.default_rng(seed)
    burn_in = simulator.run(simulator.shock_states(BURN_IN, rng))
    settled = burn_in.pick(-1).position
    # Where markets clear exactly as a rule, a miss is a failed search, and that period's prices may be far off.
    most_ahead = MAX_CLEARING_ERROR if np.abs(burn_in.outcomes.excess_demand).max() < ROUNDING else most_excess
    while True:
        past, weight = impulse.past(rng)
        lead_up = simulator.run(past, settled)
        paths, scale = impulse.futures(past[-1], periods, rng)
        scale *= weight
        before, after = (simulator.series(simulator.chunks(path, lead_up.pick(-1).position), groups) for path in paths)
        ahead = np.abs([before["excess_demand"], after["excess_demand"]]).max()
        found = controls.along(past[:-1], *paths)
        if np.abs(lead_up.outcomes.excess_demand).max() < most_excess and ahead < most_ahead:
            # The next past sets out from the middle of this one, which is nearly free of what is given.
            settled = lead_up.pick(CHUNK // 2).position
            yield Draw({name: scale * (after[name] - before[name]) for name in before}, scale * found, 0.0)
        else:
            yield Draw({name: np.zeros(rows.shape) for name, rows in before.items()}, 0 * found, weight)


class _Mean:
    """Running means of the gaps, with control variates.

    Each draw is corrected by a regression on earlier ones alone. Their errors are then uncorrelated, as the standard
    errors assume. So the `pilot` draws are not averaged.
    """

    def __init__(self, pilot: list[Draw], expected: np.ndarray, is_gap_certain: bool) -> None:
        self.shapes = {name: gap.shape for name, gap in pilot[0].gaps.items()}
        self.expected = expected  # the controls' means
        gaps, controls = _stacked(pilot)
        # An AR1's own gap is the same in every draw. The other controls would try to fit its effect, and add noise.
        self.usual = gaps.mean(axis=0) * is_gap_certain
        ridge = np.diag([1e-12] + [RIDGE] * (expected.shape[1] - 1)) * expected[0, 0] ** 2
        self.gram = ridge + (controls.mT @ controls).sum(axis=0)
        self.cross = (controls.mT @ (gaps - self.usual)).sum(axis=0)
        self.total, self.squares = np.zeros((2, *gaps.shape[1:]))
        self.count = 0
        self.lost = sum(draw.lost for draw in pilot)

    def add(self, batch: list[Draw]) -> None:
        gaps, controls = _stacked(batch)
        corrected = gaps - (controls - self.expected) @ np.linalg.solve(self.gram, self.cross)
        self.gram += (controls.mT @ controls).sum(axis=0)
        self.cross += (controls.mT @ (gaps - self.usual)).sum(axis=0)
        # What is fixed in advance, as capital is, has no gap on impact, and the controls would give it noise.
        is_fixed = np.abs(gaps[:, 0]).max(axis=0) < 1e-9 * np.abs(gaps).max(axis=(0, 1))
        corrected[:, 0, is_fixed] = 0.0
        self.total += corrected.sum(axis=0)
        self.squares += np.square(corrected).sum(axis=0)
        self.count += len(batch)
        self.lost += sum(draw.lost for draw in batch)

    def means(self) -> Columns:
        return self._named(self.total / self.count)

    def errors(self) -> Columns:
        spread = np.maximum(self.squares / self.count - (self.total / self.count) ** 2, 0.0)
        return self._named(np.sqrt(spread / (self.count - 1 or np.nan)))

    def relative_errors(self) -> dict[str, float]:
        """Return each response's largest standard error over its peak, unless it is the noise of clearing markets."""
        means, errors = self.means(), self.errors()
        noise = 2 * errors["excess_demand"].max() + 1e-11
        found = {}
        for name, error in errors.items():
            if not name.endswith("_residual") and (largest := np.nan_to_num(error).max()) > noise:
                found[name] = largest / np.nanmax(np.abs(means[name]))
        return found

    def _named(self, rows: np.ndarray) -> Columns:
        ends = np.cumsum([int(np.prod(shape[1:])) for shape in self.shapes.values()])
        parts = np.split(rows, ends[:-1], axis=1)
        return {name: part.reshape(shape) for (name, shape), part in zip(self.shapes.items(), parts, strict=True)}


def _stacked(batch: list[Draw]) -> tuple[np.ndarray, np.ndarray]:
    """Return the gaps and the controls, each as (draws, periods, any)."""
    gaps = np.array([np.column_stack(list(draw.gaps.values())) for draw in batch])
    return gaps, np.array([draw.controls for draw in batch])


def _is_worth_more(mean: _Mean) -> bool:
    """A statistic that its most draws would not make precise is no reason to go on."""
    if mean.count < LEAST_DRAWS:
        return True
    reachable = LIMIT * np.sqrt(MOST_FOR_STATISTICS / mean.count) * (mean.count < MOST_FOR_STATISTICS)
    is_aggregate = {name: len(shape) == 1 for name, shape in mean.shapes.items()}
    errors = mean.relative_errors()
    return any(error > AIM and (is_aggregate[name] or error < reachable) for name, error in errors.items())


def _of_clearing(mean: _Mean) -> list[str]:
    share = mean.lost / (mean.count + PILOT_DRAWS)
    failure = f"Markets fail to clear in {min(share, 1):.1%} of the futures that were drawn"
    remedy = "Give a smaller size, or train the solution for longer."
    if share > 0.5:
        raise InputError(f"{failure}, so there is no response to give. {remedy}")
    return [f"{failure}. Their responses are inferred from the others. {remedy}"] if share > LIMIT else []


def _of_precision(mean: _Mean) -> list[str]:
    if not (rough := {name: error for name, error in mean.relative_errors().items() if error > LIMIT}):
        return []
    listed = ", ".join(f"{name} ({error:.1%})" for name, error in rough.items())
    return [
        f"After {mean.count} draws, these responses may be off by over {TOLERANCE:.0%} of their peaks, as their "
        f"standard errors show: {listed}. Four times the draws halve them."
    ]
