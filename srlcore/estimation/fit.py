"""The search for parameters, and the verdict on where it ends."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from srlcore.analysis import concerns
from srlcore.economies.base import Economy
from srlcore.equilibrium.grid_choice import refined, with_corners
from srlcore.estimation.parameters import free_parameters
from srlcore.estimation.targets import Outcome, read_targets, require_numbers
from srlcore.estimation.trials import Trials, shown
from srlcore.methods.base import Method
from srlcore.methods.lstd import LSTD
from srlcore.results.solution import Solution
from srlcore.results.steady import Steady, usable
from srlcore.runtime import frames
from srlcore.runtime.errors import MAX_SEED, InputError, require_count
from srlcore.runtime.progress import progress
from srlcore.solving.solver import for_recipe


class Precision(NamedTuple):
    met: float  # the largest miss, as a share of the target, that counts as a hit
    aim: float  # at which the search stops
    step: float  # for slopes, in units of a parameter's scale
    max_steps: int


STEADY, CYCLES = Precision(1e-4, 1e-6, 0.01, 60), Precision(5e-3, 1e-3, 0.05, 20)


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `calibrate` returns: the calibrated `economy`, its free `parameters`, and the `fit` of each target.

    `converged` means that every target is hit and every free parameter is identified.
    """

    economy: Economy = field(repr=False)
    parameters: dict[str, float]
    fit: "frames.Table" = field(repr=False)  # for each target: name, target, fit, met, sampling_error
    converged: bool
    concerns: list[str]
    trials: int
    steady: Steady = field(repr=False)
    solution: Solution | None = field(repr=False)  # if a target needed one

    def _repr_html_(self) -> str:
        verdict = "Calibrated" if self.converged else "Not calibrated"
        return frames.html(f"{verdict}: {shown(self.parameters)}", self.fit, self.concerns)


def calibrate(
    economy: Economy,
    free: Any,
    targets: Mapping[Any, Any],
    *,
    method: Method | None = None,
    seed: int = 0,
    periods: int = 5000,
    on_trial: Callable[[dict[str, float]], None] | None = None,
) -> Calibration:
    """Find the `free` parameters, from their values in `economy`, that hit `targets`. It warns of any `concerns`.

    `free` is a list of names, or has a (low, high) for each. A target such as "r", "K/Y" or "wealth_gini" is one of the
    steady state. One such as "sd_Y", "autocorr_log_Y" or "corr_C_z" is one of `simulate(periods, seed)` under a
    solution by `method`. Your own is `"name": (function of a solution, value)`.
    `on_trial` gets each trial's number, largest miss and parameters.
    """
    method = LSTD() if method is None else method  # `solve` might otherwise change it in mid-search
    economy = for_recipe(usable(economy), method)
    require_count("seed", seed, 0, MAX_SEED)
    require_count("periods", periods, 100, 1_000_000)
    require_numbers(targets)
    parameters = free_parameters(economy, free)
    if len(parameters) > len(targets):
        raise InputError(
            f"{', '.join(one.name for one in parameters)} are not identified: there are more free parameters than "
            "targets. Add targets, or free fewer."
        )
    with progress("Calibrating", at_once=True) as tell:

        def report(trial: dict[str, float]) -> None:
            tell(f"trial {trial['trial']} misses by {trial['miss']:.2%}")
            if on_trial:
                on_trial(trial)

        economy, steady = refined(economy.replace(**{one.name: one.first for one in parameters}))
        count = 0
        while True:  # a search keeps to one grid, so that the targets move smoothly
            first = Outcome(Steady(steady.arrays, economy=economy))
            aims = read_targets(targets, first.levels)
            trials = Trials(economy, parameters, aims, method, seed, periods, report, first, count)
            precision = CYCLES if trials.needs_solutions else STEADY
            result = _judged(trials, _search(trials, precision), precision)
            economy, steady = refined(result.economy, result.steady)
            if steady is result.steady:
                break
            parameters = free_parameters(economy, free)
            count = trials.count
    concerns.warn(result.concerns)
    return result


def _search(trials: Trials, precision: Precision) -> np.ndarray:
    """Least squares in a trust region. It returns the slopes at or near the best trial."""
    slopes: list[np.ndarray] = []

    def misses(point: np.ndarray) -> np.ndarray:
        found = trials.misses(point)
        if np.abs(trials.best.misses).max() < precision.aim:
            raise _CloseEnough
        return found

    def slopes_at_best(_: np.ndarray) -> np.ndarray:
        slopes.append(trials.slopes(precision.step))
        return slopes[-1]

    trials.begin()
    bounds = [trials.point_of([getattr(one, end) for one in trials.free]) for end in ("low", "high")]
    limits = {"ftol": 1e-3, "xtol": precision.aim / 100, "gtol": 1e-14, "max_nfev": precision.max_steps}
    with contextlib.suppress(_CloseEnough), np.errstate(all="ignore"):
        optimize.least_squares(misses, trials.best.point, slopes_at_best, bounds, **limits)
    if trials.needs_solutions and slopes:
        return slopes[-1]
    return trials.slopes(precision.step, both_ways=len(trials.free) > 1 and not trials.needs_solutions)


class _CloseEnough(Exception):
    pass


def _judged(trials: Trials, slopes: np.ndarray, precision: Precision) -> Calibration:
    point, outcome, fits, misses = trials.best
    values, met = trials.values_at(point), np.abs(misses) <= precision.met
    economy = outcome.steady.settled(with_corners(trials.economy.replace(**values)))
    fit = {
        "name": [target.name for target in trials.targets],
        "target": [target.value for target in trials.targets],
        "fit": fits,
        "met": met,
        "sampling_error": [target.sampling_error(outcome) for target in trials.targets],
    }
    failures = [*_out_of_reach(trials, met), *_unidentified(trials, slopes, precision)]
    doubts = outcome.solution.summary["concerns"] if outcome.solution else outcome.steady.concerns
    doubts = [*failures, *doubts]
    return Calibration(
        economy, values, frames.table(fit), not failures, doubts, trials.count, outcome.steady, outcome.solution
    )


def _out_of_reach(trials: Trials, met: np.ndarray) -> list[str]:
    values = trials.values_at(trials.best.point)
    stuck = [
        one.name for one in trials.free if min(values[one.name] - one.low, one.high - values[one.name]) < one.scale / 50
    ]
    if stuck:
        cause = f"There, {' and '.join(stuck)} can go no further. Free another parameter, or change the target."
    elif trials.failure:
        cause = f"A step further failed: {trials.failure}"
    elif len(trials.targets) > len(trials.free):
        cause = "There are more targets than free parameters, and this is their best compromise. Free more."
    else:
        cause = "No step from there comes closer. Start from other values, or free another parameter."
    missed = [
        f"{target.name} = {target.value:g} is out of reach, and the nearest is {fit:.5g}"
        for target, fit, is_met in zip(trials.targets, trials.best.fits, met, strict=True)
        if not is_met
    ]
    return [f"The target {'; '.join(missed)}, at {shown(values)}. {cause}"] if missed else []


def _unidentified(trials: Trials, slopes: np.ndarray, precision: Precision) -> list[str]:
    """Parameters that can move by half their scale, alone or together, while no target that is hit would be missed."""
    _, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
    weights = np.linalg.norm(directions[strengths < 2 * precision.met], axis=0)
    if not (names := [one.name for one, weight in zip(trials.free, weights, strict=True) if weight > 0.01]):
        return []
    if len(names) == 1:
        return [f"{names[0]} is not identified: the targets hardly move with it. Fix it, or add a target that does."]
    return [
        f"{' and '.join(names)} are not identified: they can change together while the targets hardly move. "
        "Fix one, or add a target that tells them apart."
    ]
