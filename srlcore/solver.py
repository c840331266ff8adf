"""The training loop of every method: epochs, checkpoints, and the verdict at the end."""

import hashlib
import json
import math
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd

from srlcore import storage
from srlcore.analysis.exact_value import is_affordable, value_metrics
from srlcore.devices import describe_device, full_precision, use_cpu_cores
from srlcore.economies import BUILT_IN, dry_run
from srlcore.economies.base import Economy
from srlcore.economies.fingerprint import differences
from srlcore.equilibrium.steady_state import SteadyState, steady_state
from srlcore.errors import AccuracyWarning, DivergenceError, InputError
from srlcore.methods.base import Method
from srlcore.methods.structural.spg import SPG
from srlcore.solution import MAX_SEED, Solution, require_count


def solve(
    economy: Economy,
    method: Method | None = None,
    seed: int = 0,
    *,
    pretrained: Mapping[str, np.ndarray] | None = None,
    on_epoch: Callable[[dict[str, float]], None] | None = None,
    resume: bytes | None = None,
    on_checkpoint: Callable[[bytes], None] | None = None,
    checkpoint_seconds: float = 60.0,
) -> Solution:
    """Train `method` (by default refined SPG) on `economy`, on every core or GPU.

    `pretrained` is the result of `method.pretrain`, to share between seeds. `on_epoch` gets each epoch's metrics.
    `on_checkpoint` gets bytes every `checkpoint_seconds`, and passing them as `resume` continues that run exactly.
    A run that reaches its epoch cap warns. One that diverges raises DivergenceError.
    """
    began = time.perf_counter()
    method = _checked(economy, SPG() if method is None else method, seed)
    numbers = economy._fingerprint
    steady = SteadyState(pretrained or method.pretrain(economy, steady_state(economy).arrays))
    learner = method.learner(economy)
    step, parameters_of = full_precision(learner.step), full_precision(learner.parameters)
    state = learner.init(int(seed), steady)
    settings = [economy.name, economy.settings(), method.name, method.settings(), int(seed)]
    run = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
    history: list[dict[str, float]] = []
    devices = [describe_device()]
    if resume:
        earlier = storage.read_checkpoint(resume)
        if earlier.run != run or differences(earlier.numbers, numbers):
            raise InputError("The checkpoint belongs to another economy, method or seed. Solve again without it.")
        history, devices = earlier.history, list(dict.fromkeys(earlier.devices + devices))
        state = jax.tree.unflatten(jax.tree.structure(state), earlier.leaves)
        began -= history[-1]["seconds"]

    cap, saved_at = method.options(economy).epochs, time.perf_counter()
    while len(history) < cap and not (history and history[-1]["converged"]):
        state, metrics = step(state)
        epoch = len(history) + 1
        _require_finite(metrics, epoch)
        if is_affordable(economy) and (_is_milestone(epoch) or epoch == cap or metrics.get("converged")):
            paused = time.perf_counter()
            metrics.update(value_metrics(economy, method.policy(economy), parameters_of(state)))
            began += time.perf_counter() - paused
        history.append({"epoch": epoch, "converged": 0.0, **metrics, "seconds": time.perf_counter() - began})
        if on_epoch:
            on_epoch(history[-1])
        if on_checkpoint and time.perf_counter() - saved_at >= checkpoint_seconds:
            leaves = jax.device_get(jax.tree.leaves(learner.portable(state)))
            on_checkpoint(storage.write_checkpoint(storage.Checkpoint(run, numbers, devices, history, leaves)))
            saved_at = time.perf_counter()

    summary: dict[str, Any] = {
        "economy": economy.name,
        "method": method.name,
        "recipe": method.recipe,
        "seed": int(seed),
        "device": " and ".join(devices),
        **_progress(history),
        **learner.summary(state),
        **{name: history[-1][name] for name in ("value", "value_truncated") if name in history[-1]},
    }
    parameters = {name: np.asarray(array) for name, array in parameters_of(state).items()}
    solution = Solution(economy, method, summary, pd.DataFrame(history).drop(columns="converged"), parameters, steady)
    measures = solution.accuracy()
    _require_finite(measures, len(history))
    summary.update(measures)
    if not summary["converged"]:
        message = f"Training has not converged after {len(history)} epochs. Raise method.epochs to train for longer."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return solution


def _checked(economy: Economy, method: Method, seed: int) -> Method:
    if not isinstance(economy, Economy):
        raise InputError(f"economy = {economy!r}: pass an instance, such as srlcore.economies.Huggett().")
    if not isinstance(method, Method):
        raise InputError(f"method = {method!r}: pass an instance, such as srlcore.SPG().")
    require_count("seed", seed, 0, MAX_SEED)
    use_cpu_cores()
    if type(economy) not in BUILT_IN.values():
        dry_run(economy)
    return method.for_economy(economy)


def _progress(history: list[dict[str, float]]) -> dict[str, Any]:
    seconds = [row["seconds"] for row in history]
    return {
        "converged": bool(history[-1]["converged"]),
        "epochs": len(history),
        "seconds": seconds[-1],
        # The first epoch also compiles, unless an earlier seed did.
        "epoch_seconds": float(np.median(np.diff(seconds))) if len(seconds) > 1 else seconds[0],
    }


def _is_milestone(epoch: int) -> bool:
    """1, 2, 3, 4, 6, 8, 12, 16, ...: where the exact value is recorded, in economies that have one."""
    return epoch // (epoch & -epoch) <= 3


def _require_finite(quantities: Mapping[str, float], epoch: int) -> None:
    for name, quantity in quantities.items():
        if not math.isfinite(quantity):
            raise DivergenceError(
                f"Training diverged at epoch {epoch}: {name} is {quantity}. "
                "Lower method.learning_rate or raise method.trajectories, if the method has them."
            )
