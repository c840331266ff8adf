"""The epoch as a GPU would run it, checked without one."""

import re
from dataclasses import replace

import jax
import numpy as np
import pytest

from srlcore import DSPG, SPG, DivergenceError, LaggedSPG, solve
from srlcore.economies import HANK, Huggett, KrusellSmith, OpenHuggett
from srlcore.equilibrium.steady_state import steady_state
from srlcore.solving.solver import train
from srlcore.solving.training import Request, Training
from srlcore.storage.formats import read_checkpoint
from tests.shared import SMALL

HUGGETT = Huggett(**SMALL)
HOST_TRAFFIC = re.compile(r"callback|infeed|outfeed|stablehlo\.(send|recv)|annotate_device_placement")


def for_cuda(economy, method, seeds):
    engine = replace(method.for_economy(economy).learner(economy), gpu=True, devices=2)
    program, arguments = engine.program([engine.init(seed, steady_state(economy)) for seed in range(seeds)])
    exported = jax.export.export(jax.jit(program), platforms=["cuda"])(*arguments)
    assert exported.nr_devices == 2
    return exported.mlir_module()


@pytest.mark.parametrize(
    ("economy", "method", "seeds"),
    [
        (HUGGETT, SPG(recipe="published"), 1),
        (KrusellSmith(**SMALL), LaggedSPG(), 3),
        (HANK(**SMALL, monetary_points=3), SPG(), 1),
        (OpenHuggett(**SMALL), DSPG(), 1),
        (OpenHuggett(**SMALL), DSPG(recipe="published"), 1),
    ],
    ids=lambda part: getattr(part, "name", ""),
)
def test_the_cuda_program_sends_no_data_to_the_host(economy, method, seeds):
    text = for_cuda(economy, method, seeds)
    assert not HOST_TRAFFIC.search(text)
    [inputs] = re.findall(r"sdy.manual_computation.*", text)
    assert not re.search(r"[<x]0x", inputs)  # an empty one crashes the compiler of JAX 0.11.2


@pytest.mark.parametrize("gpus", [1, 2, 3, 4, 8])
def test_every_gpu_gets_its_share_of_128_trajectories(gpus):
    engine = SPG(trajectories=128).for_economy(HUGGETT).learner(HUGGETT)
    layout = replace(engine, gpu=True, devices=gpus).layout()
    assert (layout.devices, layout.blocks, layout.block) == (gpus, 1, -(-128 // gpus))


@pytest.mark.slow
def test_seeds_trained_side_by_side_end_as_they_would_alone(monkeypatch):
    economy, method = HUGGETT.replace(z_points=15), SPG()  # five nodes hardly ever switch
    alone = [solve(economy, method, seed) for seed in range(3)]
    assert len({solution.summary["epochs"] for solution in alone}) > 1
    assert np.diff(sorted(solution.history.objective[0] for solution in alone)).min() > 1e-3
    waiting = []
    trainings = train(economy, method, [Request(seed, on_checkpoint=waiting.append) for seed in range(3)])
    assert len(read_checkpoint(waiting[0]).history) == min(solution.summary["epochs"] for solution in alone)
    for training, expected in zip(trainings, alone, strict=True):
        found = training.solution()
        np.testing.assert_allclose(found.history.objective, expected.history.objective, atol=1e-5)
        np.testing.assert_allclose(found.simulate(200).q, expected.simulate(200).q, atol=1e-6)

    def record(self, state, metrics, seconds, healthy=Training.record):
        healthy(self, state, metrics | ({"objective": np.nan} if self.request.seed == 1 else {}), seconds)

    monkeypatch.setattr(Training, "record", record)
    first, diverged, last = train(economy, method, [Request(seed) for seed in range(3)])
    assert first.solution().summary["converged"] and last.solution().summary["converged"]
    with pytest.raises(DivergenceError):
        diverged.solution()
