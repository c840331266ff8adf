"""An epoch of LSTD: simulate on the same draws, regress the forecast errors on the features, and take a Newton step.

In the first epochs the trajectories go on from where they ended, and the features follow them. Then both are held,
which makes training a fixed point with no noise.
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


class State(NamedTuple):
    steady: dict[str, np.ndarray]
    parameters: Parameters
    starts: AggregateState  # of each trajectory
    seed: Any
    settling: Any  # epochs so far
    is_settled: Any
    acceleration: Acceleration
    failed_share: Any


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
            is_settled=np.False_,
            acceleration=Acceleration.of(risk, len(setting.scales) * risk.shape[1]),
            failed_share=np.float64(0),
        )

    def parameters(self, state: State) -> Parameters:
        return state.parameters

    def summary(self, state: State) -> dict[str, float]:
        return {"failed_share": float(state.failed_share)}

    def step(self, state: State) -> tuple[State, dict[str, float]]:
        setting, options, parameters = self._setting(state.steady), self.options, state.parameters
        draws = draws_of(
            setting.framing.law, options.trajectories, options.horizon, int(state.seed), setting.framing.tiny
        )
        tolerance = CLEARING * setting.amplitude
        ends, record = roll_out(self.economy, parameters, setting.rest, state.starts, draws.shocks, tolerance)
        failed = draws.share_of(~record.is_cleared)
        sample = Regression(setting, parameters, draws, record)
        if failed > MOST_FAILURES:
            error, move, step = np.inf, 0 * parameters["risk"], np.full(1, np.inf)
            if not state.is_settled:
                return state, {"forecast_error": np.nan}
        else:
            if not state.is_settled:
                sample = _reframed(sample)
            error, move, step = _newton_step(sample)
        parameters, update = sample.frame | self._ranges(setting, record), float(np.linalg.norm(step))
        allowed = options.tolerance * setting.amplitude * (LENIENCE if state.acceleration.idle >= IDLE_EPOCHS else 1)
        is_converged = min(update, LEAST_GAIN * error) < allowed
        is_near = state.settling > 0 and update < SETTLED * setting.amplitude
        if state.is_settled or is_near or state.settling >= MOST_SETTLING_EPOCHS:
            acceleration, parameters["risk"] = state.acceleration.advanced(parameters["risk"], error, move, step)
            state = state._replace(acceleration=acceleration, is_settled=np.True_)
        else:
            acceleration = state.acceleration.noting(error)
            length = min(acceleration.damping, LARGE_STEP * setting.amplitude / max(update, 1e-300))
            parameters["risk"] = parameters["risk"] + length * move
            state = state._replace(acceleration=acceleration, starts=ends, settling=state.settling + 1)
        metrics = {
            "objective": float(record.utility.mean() / (1 - self.economy.household_law.mean_discount)),
            "forecast_error": min(error, 1.0),
            "update": min(update, 1.0),
            "failed_share": failed,
            "converged": float(is_converged),
            "stalled": float(state.acceleration.has_stalled and not is_converged),
        }
        return state._replace(parameters=parameters, failed_share=np.float64(failed)), metrics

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


def _reframed(sample: Regression) -> Regression:
    """With components that are fitted to this simulation, and the `risk` that expects the same with them."""
    setting, record = sample.setting, sample.record
    frame = sample.frame | setting.framing.fitted_axes(before(record.state)[record.is_usable], setting.outputs)
    fresh = Regression(setting, frame, sample.draws, record)
    frame["risk"] = frame["risk"] @ fresh.fit(sample.features)
    return fresh


def _newton_step(sample: Regression) -> tuple[float, np.ndarray, np.ndarray]:
    """The size of the mean forecast errors, the move in `risk` that should remove them, and that move as a step."""
    setting, parameters, errors = sample.setting, sample.frame, sample.mean_errors()
    count, cells = len(setting.scales), parameters["expected"].size
    error = float(np.linalg.norm(setting.scales * errors @ sample.root))
    sizes = np.linalg.norm(errors[:cells] @ sample.root, axis=1, keepdims=True) + 1e-300
    errors[:cells] *= (
        np.minimum(np.log1p(sizes), MAX_CELL_STEP) / sizes
    )  # the errors are shares, and the step is in logs
    change = setting.guide.step(errors, sample.decay())
    move = sample.uncentred(change)
    # The first guess of each period's search starts again from what that search found.
    unexplained = sample.record.solved - sample.record.state @ parameters["linear"][count:].T
    move[count:] += sample.fit(unexplained) - parameters["risk"][count:]
    return error, move, setting.scales * change[:count] @ sample.root
