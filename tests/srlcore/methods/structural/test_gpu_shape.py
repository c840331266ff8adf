"""The epoch as a GPU would run it, checked without one."""

import re
from dataclasses import replace

import jax
import numpy as np
import pytest

from srlcore import DSPG, SPG, DivergenceError, LaggedSPG, solve
from srlcore.economies import HANK, Huggett, KrusellSmith, OpenHuggett
from srlcore.equilibrium.steady_state import steady_state
from srlcore.solver import train
from srlcore.training import Request, Training

SMALL = {"wealth_points": 24, "z_points": 3}
HUGGETT = Huggett(**SMALL)
HOST_TRAFFIC = re.compile(r"callback|infeed|outfeed|stablehlo\.(send|recv)|annotate_device_placement")
# A loop is counted if its condition compares a counter with a constant, and does nothing else.
COUNTED = re.compile(
    r"cond \{\s*(%\w+) = stablehlo\.constant dense<\d+> : tensor<i32>\s*"
    r"(%\w+) = stablehlo\.compare\s+LT, %iterArg\w*, \1,[^\n]*\s*stablehlo\.return \2\b"
)


def for_cuda(economy, method, gpu, seeds=1):
    engine = replace(method.for_economy(economy).learner(economy), gpu=gpu, devices=2)
    program, arguments = engine.program([engine.init(seed, steady_state(economy)) for seed in range(seeds)])
    exported = jax.export.export(jax.jit(program), platforms=["cuda"])(*arguments)
    assert exported.nr_devices == 2
    return re.sub(r" loc\(.*\)$|^#loc.*$", "", exported.mlir_module(), flags=re.MULTILINE)


@pytest.mark.parametrize(
    ("economy", "method", "seeds"),
    [
        (HUGGETT, SPG(recipe="published"), 1),
        (KrusellSmith(**SMALL), LaggedSPG(), 3),
        (HANK(**SMALL, monetary_points=3), SPG(), 1),
        (OpenHuggett(**SMALL), DSPG(), 1),
    ],
    ids=lambda part: getattr(part, "name", ""),
)
def test_nothing_in_the_cuda_program_needs_the_host(economy, method, seeds):
    text = for_cuda(economy, method, gpu=True, seeds=seeds)
    assert text.count("stablehlo.while") == len(COUNTED.findall(text)) > 1
    assert not HOST_TRAFFIC.search(text)
    # A choice of platform leaves a case with a single branch, whose index is a constant.
    for index in re.findall(r'"stablehlo\.case"\((%\w+)\)', text):
        assert re.search(rf"{index} = stablehlo\.constant", text)
    assert "stablehlo.if" not in text


def test_that_check_fails_on_the_cpu_s_program():
    text = for_cuda(HUGGETT, SPG(), gpu=False)
    assert text.count("stablehlo.while") > len(COUNTED.findall(text))


@pytest.mark.parametrize("gpus", [1, 2, 3, 4, 8])
def test_every_gpu_gets_its_share_of_128_trajectories(gpus):
    engine = SPG(trajectories=128).for_economy(HUGGETT).learner(HUGGETT)
    layout = replace(engine, gpu=True, devices=gpus).layout()
    assert (layout.devices, layout.blocks, layout.block) == (gpus, 1, -(-128 // gpus))


@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
def test_seeds_trained_side_by_side_end_as_they_would_alone(monkeypatch):
    method = SPG(trajectories=4)
    alone = [solve(HUGGETT, method, seed) for seed in range(3)]
    assert len({solution.summary["epochs"] for solution in alone}) > 1
    for training, expected in zip(train(HUGGETT, method, [Request(seed) for seed in range(3)]), alone, strict=True):
        assert len(training.history) == expected.summary["epochs"]
        np.testing.assert_allclose(training.solution().parameters["actions"], expected.parameters["actions"], atol=1e-4)

    def record(self, state, metrics, seconds, healthy=Training.record):
        healthy(self, state, metrics | ({"objective": np.nan} if self.request.seed == 1 else {}), seconds)

    monkeypatch.setattr(Training, "record", record)
    first, diverged, last = train(HUGGETT, method, [Request(seed) for seed in range(3)])
    assert first.solution().summary["converged"] and last.solution().summary["converged"]
    with pytest.raises(DivergenceError):
        diverged.solution()
