"""One seed's training: its epochs, its checkpoints, and the verdict at the end."""

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from srlcore.analysis import concerns
from srlcore.analysis.accuracy import ACCURACY_PERIODS, accuracy
from srlcore.analysis.exact_value import is_affordable, value_metrics
from srlcore.economies.checks import fault_at
from srlcore.economies.outside_values import unchanged
from srlcore.economies.processes import made_chains
from srlcore.equilibrium.grid_error import grid_errors
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.methods.base import Earlier
from srlcore.methods.structural.base import StructuralMethod
from srlcore.results.solution import Solution
from srlcore.results.steady import Steady
from srlcore.runtime import frames
from srlcore.runtime.devices import describe_device, full_precision
from srlcore.runtime.errors import DivergenceError
from srlcore.solving.resuming import Run, named_arrays, restored
from srlcore.storage import formats

MAX_FIRST_STEP = 0.01  # from a start; one that is further off saves no time, and may leave its mark


class Request(NamedTuple):
    """The arguments of `solve` that belong to one seed."""

    seed: int
    on_epoch: Callable[[dict[str, float]], None] | None = None
    resume: bytes | None = None
    on_checkpoint: Callable[[bytes], None] | None = None
    checkpoint_seconds: float = 60.0


class Training:
    def __init__(
        self,
        run: Run,
        steady: SteadyState,
        request: Request,
        resume: formats.Checkpoint | None,
        earlier: Earlier | None,
    ) -> None:
        economy, method, seed, _ = run
        self.run, self.economy, self.method, self.steady, self.request = run, economy, method, steady, request
        self.learner, self.cap = method.learner(economy), method.options(economy).epochs
        self.history: list[dict[str, float]] = []
        self.devices = [describe_device()]
        self.failure: DivergenceError | None = None
        warm = method.warm_start(economy, seed, steady, earlier) if earlier and not resume else None
        self.state = self.learner.init(seed, steady) if warm is None else warm
        self.warm_starts = earlier.generation if earlier and warm is not None else 0
        self.is_unprepared = True
        if resume:
            self.state, self.is_unprepared = restored(self.state, resume)
            self.history = resume.history
            self.devices = list(dict.fromkeys(resume.devices + self.devices))
            self.warm_starts = resume.warm_starts
        self.saved_at = time.perf_counter()

    @property
    def is_over(self) -> bool:
        last = self.history[-1] if self.history else {}
        return bool(self.failure or len(self.history) >= self.cap or last.get("converged") or last.get("stalled"))

    @property
    def has_succeeded(self) -> bool:
        last = self.history[-1] if self.history and not self.failure else {}
        return bool(last.get("converged")) and last.get("failed_share", 0.0) <= concerns.MAX_FAILED_SHARE

    def record(self, state: Any, metrics: dict[str, float], seconds: float) -> None:
        """An epoch that took `seconds` has led to `state`."""
        economy, request, epoch = self.economy, self.request, len(self.history) + 1
        self.state, self.failure = state, self._divergence(metrics, epoch)
        if self.warm_starts and epoch == 1 and not self.failure and metrics["update"] > MAX_FIRST_STEP:
            self.failure = DivergenceError("The start is too far from this economy's solution.")
        if self.failure:
            return
        if is_affordable(economy) and (_is_milestone(epoch) or epoch == self.cap or metrics.get("converged")):
            metrics.update(value_metrics(economy, self.method.policy(economy), self._parameters()))
        seconds += self.history[-1]["seconds"] if self.history else 0.0
        self.history.append({"epoch": epoch, "converged": 0.0, **metrics, "seconds": seconds})
        if request.on_epoch:
            request.on_epoch(self.history[-1])
        if time.perf_counter() - self.saved_at >= request.checkpoint_seconds:
            self.send_checkpoint()

    def send_checkpoint(self) -> None:
        if self.request.on_checkpoint and not self.failure:
            arrays = named_arrays(self.learner.portable(self.state))
            saved = formats.Checkpoint(
                self.run.as_json(), self.economy._fingerprint, self.devices, self.history, arrays, self.warm_starts
            )
            self.request.on_checkpoint(formats.write_checkpoint(saved))
            self.saved_at = time.perf_counter()

    def solution(self) -> Solution:
        """Warns as `solve` does, or raises the DivergenceError that ended training."""
        if self.failure:
            raise self.failure
        history = self.history
        summary: dict[str, Any] = {
            "economy": self.economy.name,
            "method": self.method.name,
            "recipe": self.method.recipe,
            "seed": int(self.request.seed),
            "device": " and ".join(self.devices),
            "chains": made_chains(self.economy),
            **_progress(history),
            **({"warm_starts": self.warm_starts} if self.warm_starts else {}),
            **self.learner.summary(self.state),
            **{name: history[-1][name] for name in ("value", "value_truncated") if name in history[-1]},
        }
        parameters = {name: np.asarray(array) for name, array in self._parameters().items()}
        table = frames.table(history).drop(columns=["converged", "stalled"], errors="ignore")
        steady = Steady(self.steady.arrays, economy=self.economy)
        solution = Solution(self.economy, self.method, summary, table, parameters, steady)
        with unchanged(self.economy), ThreadPoolExecutor(1) as beside:
            of_grid = beside.submit(grid_errors, self.economy, self.steady)
            measures = accuracy(solution.simulator, ACCURACY_PERIODS, 0)
        if broken := _first_not_finite(measures):
            cause = self._fault() or "Check the economy for a division by zero, or a log or power of a negative number."
            raise DivergenceError(f"Training ended after {len(history)} epochs, but in a simulation {broken}. {cause}")
        summary.update(measures, **of_grid.result())
        summary["concerns"] = concerns.of_solution(self.economy, self.steady, summary)
        concerns.warn(summary["concerns"])
        return solution

    def _divergence(self, metrics: Mapping[str, float], epoch: int) -> DivergenceError | None:
        if not (broken := _first_not_finite(metrics)):
            return None
        remedy = self.method.if_diverged
        # These methods take their first step after the first epoch's simulation.
        if epoch == 1 and isinstance(self.method, StructuralMethod) and (self.method.learning_rate or 0) <= 1:
            remedy = "No step had been taken, so the start itself fails. Try smaller shocks."
        return DivergenceError(f"Training diverged at epoch {epoch}: {broken}. {self._fault() or remedy}")

    def _fault(self) -> str | None:
        """A function of the economy that fails in the steady state, or with one shock at an end of its range."""
        for name, levels in self.economy.shock_levels.items():
            for level in (self.steady.aggregates[name], levels.min(), levels.max()):
                if fault := fault_at(self.economy, {**self.steady.aggregates, name: level}):
                    return f"At {name} = {level:.4g}, {fault}"
        return None

    def _parameters(self) -> dict[str, Any]:
        return self.method.finished(self.economy, full_precision(self.learner.parameters)(self.state), self.steady)


def _progress(history: list[dict[str, float]]) -> dict[str, Any]:
    seconds = [row["seconds"] for row in history]
    return {
        "converged": bool(history[-1]["converged"]),
        **({"stalled": True} if history[-1].get("stalled") else {}),
        "epochs": len(history),
        "seconds": seconds[-1],
        # The first epoch also compiles, unless an earlier solve did.
        "epoch_seconds": float(np.median(np.diff(seconds))) if len(seconds) > 1 else seconds[0],
    }


def _is_milestone(epoch: int) -> bool:
    """1, 2, 3, 4, 6, 8, 12, 16, ...: where the exact value is recorded, in economies that have one."""
    return epoch // (epoch & -epoch) <= 3


def _first_not_finite(quantities: Mapping[str, float]) -> str | None:
    return next((f"{name} is {amount}" for name, amount in quantities.items() if not math.isfinite(amount)), None)
