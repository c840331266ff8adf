"""`srl check-gpu`: a few epochs of every method on the GPUs and on the cores, compared and timed."""

import contextlib
import multiprocessing
import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from srl_pipeline.runs.machine import code_version
from srl_pipeline.startup import prepare_jax
from srlcore.analysis.simulator import Simulator
from srlcore.equilibrium.steady_state import SteadyState, steady_state
from srlcore.results import catalog
from srlcore.runtime.devices import GPU_ADVICE, describe_device, full_precision, on_gpu
from srlcore.runtime.errors import InputError, SrlError

EPOCHS, PERIODS = 4, 200
MAX_GAP = 0.01  # of the change that training made; rounding differs between devices
TOTAL_SECONDS, CASE_SECONDS = 450.0, 120.0  # the former leaves half a minute of eight to start and to stop


class Case(NamedTuple):
    method: str
    recipe: str
    economy: str
    settings: dict[str, Any]
    seeds: int = 1
    wealth_points: int = 200


# Networks get few updates, since many would magnify rounding into a gap.
DEEPHAM = {"updates": 2, "trajectories": 8, "horizon": 20, "snapshots": 16, "value_horizon": 20, "value_updates": 4}
ACTOR_CRITIC = {"episodes": 4, "critic_periods": 10, "burn_in": 10}
RECIPES = ("refined", "published")
# The most used come first, in case time runs out.
CASES = (
    Case("lstd", "refined", "hank_capital", {}, wealth_points=100),
    Case("spg", "refined", "huggett", {"trajectories": 16}, seeds=4),
    Case("spg", "published", "krusell_smith", {"trajectories": 128}),
    Case("spg", "refined", "hank", {"trajectories": 32}),
    *(Case("dspg", recipe, "open_huggett", {"trajectories": 8}) for recipe in RECIPES),
    *(Case("lagged_spg", recipe, "huggett", {"trajectories": 32}) for recipe in RECIPES),
    Case("vfi", "refined", "open_huggett_pe", {}),
    Case("ks_algorithm", "refined", "two_state_krusell_smith", {"periods": 500}),
    *(Case("deepham", recipe, "two_state_krusell_smith", DEEPHAM) for recipe in RECIPES),
    Case("actor_critic", "refined", "two_state_krusell_smith", ACTOR_CRITIC),
    Case("actor_critic", "published", "two_state_krusell_smith", {**ACTOR_CRITIC, "pretraining_steps": 20}),
    *(Case("ppo", recipe, "open_huggett_pe", {"updates": 4}) for recipe in RECIPES),
    *(Case("sac", recipe, "open_huggett_pe", {"updates": 4}) for recipe in RECIPES),
    *(Case("ddpg", recipe, "open_huggett_pe", {"updates": 4}) for recipe in RECIPES),
)


class Trial(NamedTuple):
    first_seconds: float  # with compiling
    epoch_seconds: float
    before: np.ndarray  # consumption in every cell and period of a simulation
    after: np.ndarray


class Sides:
    """A process on the GPUs and another on the cores. JAX fixes its devices for the life of one, and may hang in it."""

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        self._pools: list[ProcessPoolExecutor] = []

    def run(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Call `function(is_gpu_side, *arguments)` on both sides at once. After a failure, both start afresh."""
        if time.monotonic() >= self.deadline:
            raise SrlError("not run, as time was up")
        limit = min(self.deadline, time.monotonic() + CASE_SECONDS)
        spawn = multiprocessing.get_context("spawn")
        self._pools = self._pools or [ProcessPoolExecutor(1, spawn, _start_side, (gpu,)) for gpu in (True, False)]
        try:
            calls = [pool.submit(function, pool is self._pools[0], *arguments) for pool in self._pools]
            return [call.result(limit - time.monotonic()) for call in calls]
        except Exception as error:
            self.close()
            cause = "it did not end in time" if isinstance(error, TimeoutError) else repr(error)[:300]
            raise SrlError(f"FAILED: {cause}") from None

    def close(self) -> None:
        self._pools = []
        for process in multiprocessing.active_children():
            process.kill()


def check(rehearse: bool, out: Path | None = None, cases: Sequence[Case] = CASES) -> None:
    out = out or Path(time.strftime("gpu-check-%Y%m%d-%H%M%S.txt"))
    if out.exists():
        raise InputError(f"--out {out} exists, and is kept. Name a new file.")
    with contextlib.closing(Sides(time.monotonic() + TOTAL_SECONDS)) as sides:
        try:
            gpus, cores = sides.run(_device, rehearse)
        except SrlError as error:
            advice = f"{GPU_ADVICE} `srl check-gpu --rehearse` runs the GPU's programs on the cores."
            raise SrlError(f"JAX finds no GPU that it can use ({error}). {advice}") from None
        _write(out, f"srlcore {code_version()}, JAX {jax.__version__}, on {gpus} and on {cores}")
        _write(out, f"A gap is a share of what {EPOCHS} epochs changed in consumption, and may be {MAX_GAP} at most.")
        _write(out, f"{'':<48}{'first epoch':>12}{'epoch':>10}{'on cores':>10}{'ratio':>8}{'gap':>10}")
        agreed = sum(_compare(case, sides, rehearse, out) for case in cases)
    _write(out, f"{agreed} of {len(cases)} cases agree." + (" No GPU was used." if gpus == cores else ""))
    if agreed < len(cases):
        raise SrlError(f"Set JAX_PLATFORMS=cpu for work with the other cases' methods, and send us {out}.")
    print(f"The table is in {out}.")


def gap(trial: Trial, reference: Trial) -> float:
    return float(np.linalg.norm(trial.after - reference.after) / np.linalg.norm(reference.after - reference.before))


def _compare(case: Case, sides: Sides, rehearse: bool, out: Path) -> bool:
    """Write the case's row, and return whether the two sides agree."""
    name = f"{case.recipe} {case.method}, {case.economy}" + (f", {case.seeds} seeds" if case.seeds > 1 else "")
    try:
        ours, theirs = sides.run(_trial, rehearse, case)
    except SrlError as error:
        _write(out, f"{name:<48}{error}")
        return False
    agrees = gap(ours, theirs) <= MAX_GAP
    times = f"{ours.first_seconds:10.1f} s{ours.epoch_seconds:8.3f} s{theirs.epoch_seconds:8.3f} s"
    ratio = theirs.epoch_seconds / ours.epoch_seconds
    _write(out, f"{name:<48}{times}{ratio:8.2f}{gap(ours, theirs):10.1e}{'' if agrees else '  DIFFERS'}")
    return agrees


def _write(out: Path, line: str) -> None:
    with out.open("a", encoding="utf-8") as table:
        print(line, file=table)
    print(line, flush=True)


def _start_side(gpu: bool) -> None:
    if not gpu:
        jax.config.update("jax_platforms", "cpu")
    prepare_jax(is_brief=False)


def _device(gpu: bool, rehearse: bool) -> str:
    if gpu and not rehearse and not on_gpu():
        raise SrlError("it runs on the CPU")
    return describe_device()


@full_precision
def _trial(gpu: bool, rehearse: bool, case: Case) -> Trial:
    _device(gpu, rehearse)  # a process that was started after a fault may have lost the GPU
    economy = catalog.make_economy(case.economy, {"wealth_points": case.wealth_points})
    method = catalog.make_method(case.method, {"recipe": case.recipe, **case.settings}).for_economy(economy)
    steady = SteadyState(method.pretrain(economy, steady_state(economy).arrays))
    economy = steady.settled(economy)
    learner: Any = method.learner(economy)
    if hasattr(learner, "gpu"):  # it has a program shaped for a GPU, which a rehearsal must ask for
        learner = replace(learner, gpu=gpu)

    def consumption(state: Any) -> np.ndarray:
        simulator = Simulator(economy, method.policy(economy), jax.device_get(learner.parameters(state)), steady)
        periods = simulator.run(simulator.shock_states(PERIODS, np.random.default_rng(0)))
        return np.log(periods.choice.c) * np.sqrt(steady["distribution"])[None]

    states = [learner.init(seed, steady) for seed in range(case.seeds)]
    before = consumption(states[-1])
    seconds = []
    for _ in range(EPOCHS):
        began = time.perf_counter()
        states = [state for state, _ in learner.step_together(states)]
        seconds.append(time.perf_counter() - began)
    return Trial(seconds[0], statistics.median(seconds[1:]), before, consumption(states[-1]))
