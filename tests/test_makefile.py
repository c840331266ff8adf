import os
import shutil
import subprocess

import pytest

from tests.pipeline.projects import CHECKOUT

DRIVERS = {"working": "echo 'GPU 0: NVIDIA A10G (UUID: GPU-1)'", "broken": "echo 'NVIDIA-SMI has failed'; exit 9"}


@pytest.mark.parametrize(
    ("driver", "flags", "installs"),
    [("working", [], True), ("working", ["CUDA=no"], False), ("broken", [], False), ("broken", ["CUDA=yes"], True)],
)
def test_make_installs_the_cuda_build_where_there_is_a_driver(tmp_path, driver, flags, installs):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(CHECKOUT / name, tmp_path)
    for name, script in {"nvidia-smi": DRIVERS[driver], "uname": "echo Linux"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    planned = subprocess.check_output(["make", "--dry-run", *flags], cwd=tmp_path, env=environment, text=True)
    assert ("jax[cuda12]" in planned) == installs
    assert planned.endswith("dvc repro\n")
