"""What a GPU needs, checked on the programs that it would be given."""

import os
import re
import subprocess
import sys
from dataclasses import replace

import jax
import pytest

import srlcore
from srlcore import InputError
from srlcore.economies import HANK, Huggett, OpenHuggett
from srlcore.equilibrium.steady_state import SteadyState, steady_state
from srlcore.methods import sharding
from srlcore.methods.structural import base, engine
from srlcore.results import catalog
from srlcore.runtime import devices
from srlcore.runtime.devices import share_gpus

SHORT = {"epochs": 1, "periods": 4, "lives": 4, "updates": 2, "width": 4, "depth": 1}


@pytest.mark.parametrize(
    ("economy", "method"),
    [
        (OpenHuggett(), srlcore.DSPG(horizon=40)),
        pytest.param(OpenHuggett(), srlcore.DSPG(recipe="published", channels=16), marks=pytest.mark.slow),
        pytest.param(Huggett(), srlcore.SPG(recipe="published"), marks=pytest.mark.slow),
        pytest.param(HANK(), srlcore.SPG(), marks=pytest.mark.slow),
    ],
)
def test_the_estimate_of_a_blocks_memory_covers_the_compilers(economy, method):
    method = method.replace(trajectories=256).for_economy(economy)
    learner = replace(method.learner(economy), gpu=True, devices=1)
    state = learner.init(0, SteadyState(method.pretrain(economy, steady_state(economy).arrays)))
    program = engine._compiled_epoch.__wrapped__(learner.layout()).lower(*learner.program([state])[1]).compile()
    assert 1 <= 256 * method.trajectory_bytes(economy) / program.memory_analysis().temp_size_in_bytes < 2.5


@pytest.mark.parametrize(("gigabytes", "block"), [(24, 256), (4, 128), (1, 32)])
def test_a_gpus_block_shrinks_to_fit(monkeypatch, gigabytes, block):
    monkeypatch.setattr(base, "free_bytes", lambda: gigabytes * 10**9)
    method = srlcore.DSPG(recipe="published", trajectories=512).for_economy(OpenHuggett())
    assert min(method.learner(OpenHuggett()).fitting_block, sharding.GPU_BLOCK) == block


FIRST_USE = """
import os, jax, srlcore
print(os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE"), jax.config.jax_platforms)
srlcore.results.steady.usable(srlcore.economies.Huggett())
print(os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE"), jax.config.jax_platforms)
"""


def test_first_use_leaves_a_gpus_memory_to_others_and_keeps_the_cpu_at_hand():
    environment = {name: value for name, value in os.environ.items() if "PREALLOCATE" not in name}
    said = subprocess.check_output([sys.executable, "-c", FIRST_USE], env=environment | {"JAX_PLATFORMS": "cuda"})
    assert said.splitlines() == [b"None cuda", b"false cuda,cpu"]


def test_a_users_own_choice_about_memory_is_kept(monkeypatch):
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "true")
    share_gpus()
    assert os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "true"


@pytest.mark.parametrize(("version", "added"), [("0.11.2", 1), ("0.10.2", 0)])
def test_a_gpus_flags_go_only_to_the_version_that_was_tried_and_yield_to_the_users(monkeypatch, version, added):
    monkeypatch.setattr(devices, "has_gpu_plugin", lambda: True)
    monkeypatch.setattr("jaxlib.version.__version__", version)
    monkeypatch.setenv("XLA_FLAGS", "--xla_gpu_enable_command_buffer=")
    devices.keep_loops_on_gpu()
    assert os.environ["XLA_FLAGS"].split() == [
        "--xla_gpu_enable_command_buffer=",
        *["--xla_gpu_graph_min_graph_size=1"] * added,
    ]


def test_a_gpu_too_small_for_one_trajectory_is_refused():
    with pytest.raises(InputError, match=r"Lower method\.horizon"):
        sharding.fitting_block(10**9, 10**9)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("precautionary_saving", SHORT),
        pytest.param("sector_shocks", SHORT | {"rounds": 1, "households": 10}, marks=pytest.mark.slow),
        pytest.param("epidemic", SHORT | {"rounds": 1, "households": 10}, marks=pytest.mark.slow),
    ],
)
def test_companions_multiply_float32_in_full_precision(tmp_path, name, settings):
    jax.config.update("jax_dump_ir_to", str(tmp_path))
    try:
        catalog.make_experiment(name, settings).run(0)
    finally:
        jax.config.update("jax_dump_ir_to", "")
    products = [line for path in tmp_path.iterdir() for line in re.findall(r"dot_general .*f32.*", path.read_text())]
    assert products and all("HIGHEST" in line for line in products)
