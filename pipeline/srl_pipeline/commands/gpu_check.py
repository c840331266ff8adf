"""`srl check-gpu`: the same few epochs on the GPUs and on the cores, compared and timed."""

import multiprocessing
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from srl_pipeline.runs.machine import code_version
from srlcore.analysis.simulator import Simulator
from srlcore.equilibrium.steady_state import SteadyState, steady_state
from srlcore.results import catalog
from srlcore.runtime.devices import describe_device, full_precision, on_gpu, use_cpu_cores
from srlcore.runtime.errors import SrlError

EPOCHS, PERIODS = 4, 200
MAX_GAP = 0.01  # of the change that training made; rounding differs between devices


class Case(NamedTuple):
    economy: str
    method: str
    recipe: str
    trajectories: int
    seeds: int = 1
    wealth_points: int = 200


CASES = (
    Case("huggett", "spg", "published", 128),
    Case("krusell_smith", "spg", "published", 128),
    Case("open_huggett", "dspg", "published", 32),
    Case("hank", "spg", "refined", 64),
    Case("huggett", "spg", "refined", 16, seeds=4),
)


class Trial(NamedTuple):
    device: str
    first_seconds: float  # with compiling
    epoch_seconds: float
    before: np.ndarray  # consumption in every cell and period of a simulation
    after: np.ndarray


def check(rehearse: bool, cases: tuple[Case, ...] = CASES) -> None:
    use_cpu_cores()
    if not on_gpu() and not rehearse:
        raise SrlError(
            "JAX finds no GPU. Install its CUDA build (`make CUDA=yes`, or `pip install 'jax[cuda12]'`), check "
            "nvidia-smi, and unset JAX_PLATFORMS. `srl check-gpu --rehearse` runs the GPU's programs on the cores."
        )
    print(f"srlcore {code_version()}, JAX {jax.__version__}, on {describe_device()}")
    print(f"{'':<52}{'first epoch':>12}{'epoch':>10}{'on cores':>10}{'ratio':>8}{'gap':>10}")
    gaps = []
    # JAX fixes its devices for the life of a process.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _keep_to_cores) as cores:
        for case in cases:
            theirs, ours = cores.submit(_trial, case, False).result(), _trial(case, True)
            gaps.append(gap(ours, theirs))
            name = f"{case.economy}, {case.recipe} {case.method}, {case.seeds} x {case.trajectories} trajectories"
            times = f"{ours.first_seconds:10.1f} s{ours.epoch_seconds:8.3f} s{theirs.epoch_seconds:8.3f} s"
            print(f"{name:<52}{times}{theirs.epoch_seconds / ours.epoch_seconds:8.2f}{gaps[-1]:10.1e}", flush=True)
    print(f"The cores are {theirs.device}. A gap is a share of what {EPOCHS} epochs changed in consumption.")
    if not all(gap <= MAX_GAP for gap in gaps):
        raise SrlError(f"A gap is over {MAX_GAP}. Set JAX_PLATFORMS=cpu for your work, and send us this table.")
    print("The results agree." + (" No GPU was used." if not on_gpu() else " Please send us this table."))


def gap(trial: Trial, reference: Trial) -> float:
    return float(np.linalg.norm(trial.after - reference.after) / np.linalg.norm(reference.after - reference.before))


def _keep_to_cores() -> None:
    jax.config.update("jax_platforms", "cpu")
    use_cpu_cores()


def _trial(case: Case, as_gpu: bool) -> Trial:
    economy = catalog.make_economy(case.economy, {"wealth_points": case.wealth_points})
    settings = {"recipe": case.recipe, "trajectories": case.trajectories}
    method = catalog.make_method(case.method, settings).for_economy(economy)
    steady = SteadyState(method.pretrain(economy, steady_state(economy).arrays))
    engine: Any = method.learner(economy)
    engine = replace(engine, gpu=as_gpu)

    def consumption(state: Any) -> np.ndarray:
        simulator = Simulator(economy, method.policy(economy), jax.device_get(engine.parameters(state)), steady)
        periods = simulator.run(simulator.shock_states(PERIODS, np.random.default_rng(0)))
        return np.log(periods.choice.c) * np.sqrt(steady["distribution"])[None]

    states, seconds = [engine.init(seed, steady) for seed in range(case.seeds)], []
    before = consumption(states[-1])
    for _ in range(EPOCHS):
        began = time.perf_counter()
        states = [state for state, _ in full_precision(engine.step_together)(states)]
        seconds.append(time.perf_counter() - began)
    return Trial(describe_device(), seconds[0], statistics.median(seconds[1:]), before, consumption(states[-1]))
