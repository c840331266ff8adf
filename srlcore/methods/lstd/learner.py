"""An epoch of LSTD: simulate on the same draws, regress the forecast errors on the features, and take a Newton step.

In the first epochs the trajectories go on from where the last ones ended, and the features follow them. Then both are
held, which makes training a fixed point with no noise.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from srlcore.economies.base import Economy
from srlcore.equilibrium.law_of_motion import AggregateState
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.base import Learner
from srlcore.methods.lstd.acceleration import Acceleration
from srlcore.methods.lstd.draws import before, draws_of
from srlcore.methods.lstd.regression import Regression
from srlcore.methods.lstd.rollout import Record, roll_out
from srlcore.methods.lstd.setting import Setting, setting_of
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters

# These three are shares of the amplitude.
CLEARING = 5e-5  # the step that a period's search may leave
SETTLED = 0.03  # a step after which the trajectories' starts and the features are held
LARGE_STEP = 0.5  # one that is shortened to this, until they are
MOST_SETTLING_EPOCHS = 7
MAX_CELL_STEP = 1.0  # a larger error is mended by stages
LEAST_GAIN = 5.0  # a step over so many times the error follows a few slow spells, and says little of convergence
IDLE_EPOCHS, LENIENCE = 3, 10  # after so many without progress, so many times the tolerance will do
MOST_FAILURES = 0.5  # of all periods
RUIN = 100.0  # a marginal value so many times what was expected


class State(NamedTuple):
    steady: dict[str, np.ndarray]
    parameters: Parameters
    starts: AggregateState  # of each trajectory
    seed: Any
    settling: Any  # epochs so far
    cuts: Any  # further epochs, in which ruin was cut
    acceleration: Acceleration
    failed_share: Any


class Step(NamedTuple):
    error: float  # the size of the mean forecast errors
    move: np.ndarray  # in `risk`, that should remove them
    scaled: np.ndarray  # that move, in the units of the error

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.scaled))


@dataclass(frozen=True, eq=False)
class TemporalDifferences(Learner):
    economy: Economy
    options: Values

    def init(self, seed: int, pretrained: SteadyState) -> State:
        steady = pretrained.essentials()
        setting = self._setting(steady)
        parameters = setting.guide.parameters(setting.steady) | setting.framing.first_frame()
        risk = np.zeros((len(parameters["linear"]), len(parameters["terms"])))
        return State(
            steady=steady,
            parameters={**parameters, "risk": risk, "revealed": setting.revealed, **self._ranges(setting, None)},
            starts=jax.tree.map(lambda one: np.repeat(one[None], self.options.trajectories, 0), setting.rest),
            seed=np.int64(seed),
            settling=np.int64(0),
            cuts=np.int64(0),
            acceleration=Acceleration.of(risk, len(setting.scales) * risk.shape[1]),
            failed_share=np.float64(0),
        )

    def parameters(self, state: State) -> Parameters:
        return state.parameters

    def summary(self, state: State) -> dict[str, float]:
        return {"failed_share": float(state.failed_share)}

    def step(self, state: State) -> tuple[State, dict[str, float]]:
        setting, parameters = self._setting(state.steady), state.parameters
        options, framing = self.options, setting.framing
        draws = draws_of(framing.law, options.trajectories, options.horizon, int(state.seed), framing.tiny)
        tolerance = CLEARING * framing.amplitude
        ends, record = roll_out(self.economy, parameters, setting.rest, state.starts, draws.shocks, tolerance)
        failed = draws.share_of(~record.is_cleared)
        is_held = state.acceleration.has_begun
        cut = None if is_held else _without_ruin(record, parameters["expected"].size, 2.0**state.cuts)
        terms = framing.terms if state.settling >= MOST_SETTLING_EPOCHS else parameters["terms"]
        is_rough = bool(cut) or not np.array_equal(terms, framing.terms)  # this is not yet the true problem
        sample = Regression(setting, parameters, draws, cut or record)
        if failed <= MOST_FAILURES:
            sample = sample if is_held else _reframed(sample, terms)
            step = _newton_step(sample)
        elif is_held:  # the acceleration goes back to its best point
            step = Step(np.inf, 0 * parameters["risk"], np.full(1, np.inf))
        else:
            return state, {"forecast_error": np.nan}

        lenience = LENIENCE if state.acceleration.idle >= IDLE_EPOCHS else 1
        allowed = lenience * options.tolerance * framing.amplitude
        is_converged = not is_rough and min(step.length, LEAST_GAIN * step.error) < allowed
        state = state._replace(parameters=sample.frame | self._ranges(setting, record), failed_share=np.float64(failed))
        is_near = state.settling > 0 and step.length < SETTLED * framing.amplitude
        if is_held or (not is_rough and (is_near or state.settling >= MOST_SETTLING_EPOCHS)):
            state = _accelerated(state, step)
        else:
            state = _damped(state, step, LARGE_STEP * framing.amplitude)
            # Each goes on from another's end, so that where it starts tells nothing of its own shocks.
            starts = jax.tree.map(lambda rows: np.roll(rows, 1, axis=0), ends)
            state = state._replace(starts=starts, settling=state.settling + (not cut), cuts=state.cuts + bool(cut))
        return state, {
            "objective": float(record.utility.mean() / (1 - self.economy.household_law.mean_discount)),
            "forecast_error": min(step.error, 1.0),
            "update": min(step.length, 1.0),
            "failed_share": failed,
            "converged": float(is_converged),
            "stalled": float(state.acceleration.has_stalled and not is_converged),
        }

    def _setting(self, steady: dict[str, np.ndarray]) -> Setting:
        return setting_of(self.economy, SteadyState(steady), self.options.degree, self.options.components)

    def _ranges(self, setting: Setting, record: Record | None) -> Parameters:
        """Of the unknowns and the aggregate states: twice what training met, and at least a little around rest."""
        markets, stocks, ranges = list(self.economy.markets()), list(self.economy.aggregate_state_guesses()), {}
        gaps = np.zeros((1, len(markets) + len(stocks)))
        if record and record.is_cleared.any():
            held = record.state[..., len(self.economy.shock_levels) :][..., : len(stocks)]
            gaps = np.concatenate([record.solved[..., : len(markets)], held], axis=-1)[record.is_cleared]
        for name, low, high in zip(markets + stocks, gaps.min(axis=0), gaps.max(axis=0), strict=True):
            level = setting.steady.aggregates[name]
            margin = max((high - low) / 2, 0.02 * max(abs(level), 0.1))
            ranges[f"range.{name}"] = level + np.array([low - margin, high + margin])
        return ranges


def _without_ruin(record: Record, cells: int, most: float) -> Record | None:
    """The record with households' errors cut at `most`, or None if there is no ruin to cut.

    Under the linear solution nobody saves for a deep slump, and the marginal values of the debtors whom it ruins would
    swamp the regression. The cut is doubled each time, so that households learn to fear the slump by stages.
    """
    if not most < RUIN < record.errors[:, 1:, :cells].max():  # nothing was expected of a first period
        return None
    ceilings = np.where(np.arange(record.errors.shape[-1]) < cells, most, np.inf)
    return record._replace(errors=np.minimum(record.errors, ceilings, dtype=record.errors.dtype))


def _damped(state: State, step: Step, longest: float) -> State:
    acceleration = state.acceleration.noting(step.error)
    risk = state.parameters["risk"] + min(acceleration.damping, longest / max(step.length, 1e-300)) * step.move
    return state._replace(parameters=state.parameters | {"risk": risk}, acceleration=acceleration)


def _accelerated(state: State, step: Step) -> State:
    acceleration, risk = state.acceleration.advanced(state.parameters["risk"], *step)
    return state._replace(parameters=state.parameters | {"risk": risk}, acceleration=acceleration)


def _reframed(sample: Regression, terms: np.ndarray) -> Regression:
    """With these terms, components that are fitted to this simulation, and the `risk` that expects the same."""
    setting, record = sample.setting, sample.record
    axes = setting.framing.fitted_axes(before(record.state)[record.is_usable], setting.outputs)
    frame = sample.frame | axes | {"terms": terms}
    fresh = Regression(setting, frame, sample.draws, record)
    frame["risk"] = frame["risk"] @ fresh.fit(sample.features)
    return fresh


def _newton_step(sample: Regression) -> Step:
    setting, parameters, errors = sample.setting, sample.frame, sample.mean_errors()
    count, cells = len(setting.scales), parameters["expected"].size
    error = float(np.linalg.norm(setting.scales * errors @ sample.root))
    sizes = np.linalg.norm(errors[:cells] @ sample.root, axis=1, keepdims=True) + 1e-300
    # The errors are shares, and the step is in logs.
    errors[:cells] *= np.minimum(np.log1p(sizes), MAX_CELL_STEP) / sizes
    change = setting.guide.step(errors, sample.decay())
    move = sample.uncentred(change)
    # The first guess of each period's search starts again from what that search found.
    unexplained = sample.record.solved - sample.record.state @ parameters["linear"][count:].T
    move[count:] += sample.fit(unexplained) - parameters["risk"][count:]
    return Step(error, move, setting.scales * change[:count] @ sample.root)
