"""Measurements in fresh processes, so that each has its own start-up and its own peak memory."""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any, NamedTuple

TIMED_EPOCHS = 9
TUTORIAL_EPOCHS = 573  # in which the authors' own notebook solves Huggett


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def row(
    name: str, value: float, unit: str, *, at_least: float | None = None, at_most: float | None = None
) -> dict[str, Any]:
    target, met = "", None
    if at_least is not None:
        target, met = f">= {at_least:g}", bool(value >= at_least)
    if at_most is not None:
        target, met = f"<= {at_most:g}", bool(value <= at_most)
    return {"name": name, "value": value, "unit": unit, "target": target, "met": met}


def authors_epoch(method: str) -> float | None:
    """The seconds of an epoch of the authors' code on this machine, if the user has timed it."""
    given = os.environ.get(name := f"AUTHORS_{method}_SECONDS")
    try:
        return float(given) if given else None
    except ValueError:
        sys.exit(f"{name}={given}: give the seconds of one epoch, such as 3.4.")


def authors_solve() -> float | None:
    epoch = authors_epoch("SPG")
    return epoch and TUTORIAL_EPOCHS * epoch


def against_authors(theirs: float | None, ours: float, at_least: float) -> dict[str, Any]:
    if theirs is None:
        return row("  against the authors' code: not timed", math.nan, "x", at_least=at_least) | {"met": None}
    return row("  against the authors' code", theirs / ours, "x", at_least=at_least)


def run_python(*arguments: str, cache: str | None = None) -> tuple[Cost, str]:
    """The wall time, peak resident memory and output of one Python process, by default with an empty cache."""
    if cache is None:
        with tempfile.TemporaryDirectory() as empty:
            return run_python(*arguments, cache=empty)
    began, environment = time.perf_counter(), {**os.environ, "SRL_CACHE": cache}
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True, env=environment) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"python {' '.join(arguments)} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(time.perf_counter() - began, megabytes), output


def epoch_cost(
    economy: str, method: str, *, autodiff: bool = False, epochs: int = TIMED_EPOCHS, **changes: dict
) -> Cost:
    """The median epoch after the first, on every core. `changes` are `economy_changes` and `method_changes`."""
    cost, output = run_python("-m", "benchmarks.timing", json.dumps([economy, method, autodiff, epochs, changes]))
    return Cost(float(output), cost.megabytes)


def _time_epochs(economy_name: str, method_name: str, autodiff: bool, epochs: int, changes: dict[str, dict]) -> float:
    from benchmarks.autodiff import autodiff_step
    from srlcore.equilibrium.steady_state import SteadyState, steady_state
    from srlcore.results import catalog
    from srlcore.runtime.compiling import prepare_compiler
    from srlcore.runtime.devices import use_cpu_cores

    use_cpu_cores()
    prepare_compiler()
    economy = catalog.make_economy(economy_name, changes.get("economy_changes"))
    method = catalog.make_method(method_name, changes.get("method_changes")).for_economy(economy)
    learner: Any = method.learner(economy)
    state = learner.init(0, SteadyState(method.pretrain(economy, steady_state(economy).arrays)))
    step: Callable = autodiff_step(learner) if autodiff else learner.step
    seconds = []
    for _ in range(1 + epochs):
        began = time.perf_counter()
        state, _ = step(state)
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds[1:])


if __name__ == "__main__":
    print(_time_epochs(*json.loads(sys.argv[1])))
