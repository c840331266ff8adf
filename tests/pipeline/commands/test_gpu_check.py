"""`srl check-gpu`, rehearsed on the cores."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

from srl_pipeline.commands import gpu_check
from srl_pipeline.commands.gpu_check import Case, Sides
from srlcore.results import catalog
from srlcore.runtime.errors import InputError, SrlError
from tests.pipeline.projects import CHECKOUT

SMALL = Case("vfi", "refined", "open_huggett_pe", {}, wealth_points=20)


@pytest.mark.parametrize("name", catalog.METHODS)
def test_every_method_has_a_case_for_each_of_its_recipes(name):
    cases = [case for case in gpu_check.CASES if case.method == name]
    assert cases, f"add {name} to CASES in gpu_check.py"

    def resolved(case, recipe):
        method = catalog.make_method(name, {"recipe": recipe, **case.settings})
        return method.for_economy(catalog.make_economy(case.economy)).settings() | {"recipe": None}

    if any(resolved(case, "refined") != resolved(case, "published") for case in cases):
        assert {case.recipe for case in cases} == {"refined", "published"}


def test_without_a_gpu_it_says_so_and_needs_no_ray_dvc_or_mlflow(tmp_path):
    for name in ("ray", "dvc", "mlflow"):
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    path = os.pathsep.join(map(str, [tmp_path, CHECKOUT, CHECKOUT / "pipeline"]))
    command = [sys.executable, "-m", "srl_pipeline.commands.cli", "check-gpu"]
    ran = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert ran.returncode == 1 and "Traceback" not in ran.stderr
    assert "JAX finds no GPU" in ran.stderr and "it runs on the CPU" in ran.stderr
    assert not list(tmp_path.glob("*.txt"))


def test_a_case_that_fails_is_a_row_and_the_others_go_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SrlError, match="send us gpu-check-"):
        gpu_check.check(rehearse=True, cases=[SMALL._replace(economy="huggett"), SMALL])
    [table] = tmp_path.iterdir()
    failed, agreed, verdict = table.read_text().splitlines()[-3:]
    assert failed.startswith("refined vfi, huggett") and "FAILED" in failed and "cannot solve huggett" in failed
    assert agreed.startswith("refined vfi, open_huggett_pe") and float(agreed.split()[-1]) <= gpu_check.MAX_GAP
    assert verdict == "1 of 2 cases agree. No GPU was used."
    with pytest.raises(InputError, match="exists, and is kept"):
        gpu_check.check(rehearse=True, out=table)


@pytest.mark.slow
def test_the_gpus_program_for_several_seeds_agrees_with_the_cores(tmp_path):
    case = Case("spg", "refined", "huggett", {"trajectories": 8}, seeds=2, wealth_points=20)
    gpu_check.check(rehearse=True, out=tmp_path / "table", cases=[case])
    assert "1 of 1 cases agree. No GPU was used." in (tmp_path / "table").read_text()


def hang(is_gpu_side):
    time.sleep(10_000)


def test_a_case_that_hangs_is_ended_and_those_that_time_does_not_allow_are_named():
    sides = Sides(deadline=time.monotonic() + 0.5)
    with pytest.raises(SrlError, match="did not end in time"):
        sides.run(hang)
    with pytest.raises(SrlError, match="not run, as time was up"):
        sides.run(hang)


def test_a_difference_of_a_twentieth_is_over_the_limit():
    trial = gpu_check.Trial(0.0, 0.0, before=np.zeros(3), after=np.ones(3))
    assert gpu_check.gap(trial._replace(after=np.full(3, 1.05)), trial) > gpu_check.MAX_GAP
