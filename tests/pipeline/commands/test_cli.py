import json
import re
import socket
import sys

import pandas as pd
import pytest

from srl_pipeline.commands.parsing import parse_changes
from srl_pipeline.project.params import Resources
from srl_pipeline.sweep.session import ray_session
from srlcore.runtime.devices import available_cores
from srlcore.runtime.errors import InputError, SrlError
from tests.pipeline.projects import srl, study


def test_solve_uses_every_core_imports_no_pipeline_stack_and_can_be_simulated(sandbox):
    project = sandbox()
    report = (
        "print('devices', jax.local_device_count(), 'loaded', {'ray', 'dvc', 'mlflow', 'seaborn'} & set(sys.modules))"
    )
    script = f"import sys, jax; from srl_pipeline.commands.cli import app; app(standalone_mode=False); {report}"
    changes = [f"--set={key}={value}" for key, value in study({"method.tolerance": "1e-12"})["set"].items()]
    output = project.run(
        sys.executable, "-c", script, "solve", "Huggett", *changes, "--out", "a run", JAX_PLATFORMS="cpu"
    )
    assert f"devices {available_cores()} loaded set()" in output
    assert re.search("Warning: .*converge", output) and output.count("has not converged") == 1
    assert "The chain for" not in output  # only Tauchen's is named
    summary = json.loads((project.root / "a run" / "summary.json").read_bytes())
    assert (summary["epochs"], summary["converged"]) == (3, False)

    srl("simulate", project.root / "a run", "--periods", 20, "--out", project.root / "new" / "path.csv")
    path = pd.read_csv(project.root / "new" / "path.csv")
    assert len(path) == 20
    assert {"t", "z", "C", "q"} <= set(path)

    again = ["simulate", project.root / "a run", "--periods", 30, "--out", project.root / "new" / "path.csv"]
    srl(*again)
    path.assign(mine=1).to_csv(again[-1], index=False)
    with pytest.raises(InputError, match=r"will not replace .*path\.csv"):
        srl(*again)
    assert "mine" in pd.read_csv(again[-1])
    copy = project.root / "new" / "copy.csv"
    path.assign(C=1.0).to_csv(copy, index=False)  # with our header, and in our folder
    with pytest.raises(InputError, match=r"will not replace .*copy\.csv"):
        srl(*again[:-1], copy)
    (empty := project.root / "empty").touch()
    srl(*again[:-1], empty)
    assert len(pd.read_csv(empty)) == 30


def test_an_error_is_one_line_and_a_failing_exit(sandbox):
    output = sandbox().run("srl", "solve", "huggett", "--set", "economy.beta=1", "--out", "run", succeeds=False)
    assert output.startswith("Error: economy.beta = 1.0")
    assert output.count("\n") == 1


def test_values_of_set():
    changes = ["economy.beta = 9.5e-1", "method.recipe=published", "method.epochs=7"]
    assert parse_changes(changes) == {"economy": {"beta": 0.95}, "method": {"recipe": "published", "epochs": 7}}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve huggett --set beta=0.9 --out run", "economy.KEY=VALUE"),
        ("solve huggett --set economy.beta --out run", "economy.KEY=VALUE"),
        pytest.param(f"steady huggett --set economy.beta={'[' * 2000}{']' * 2000}", "beta: .*32 levels", id="nested"),
        ("solve huggett --out .", "no saved solution"),
        ("solve huggett --out notes.txt/run", "no folder that you can write in"),
        ("simulate . --out .", "Name a CSV file"),
        ("init notes.txt", "is a file"),
        ("plan", "srl init DIR"),
        ("ui", "no runs yet"),
        ("headline", "no report in reports yet"),
    ],
)
def test_mistakes_are_refused_before_any_work(tmp_path, monkeypatch, command, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=message):
        srl(*command.split())
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize("name", ["summary.json", "history.csv", "solution.json", "arrays.npz"])
def test_solve_keeps_a_users_file_that_has_a_solutions_name(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=name):
        srl("solve", "huggett", "--out", tmp_path)


def test_init_keeps_the_users_files_and_plan_lists_their_runs(tmp_path, monkeypatch, capsys):
    own = json.dumps({"studies": {"mine": study(seeds=4, sweep={"economy.beta": [0.9, 0.95]})}})
    (tmp_path / "params.yaml").write_text(own)
    srl("init", tmp_path)
    assert (tmp_path / "params.yaml").read_text() == own
    assert all((tmp_path / name).exists() for name in ("dvc.yaml", ".dvc/config", ".gitignore", "cluster/slurm.sbatch"))
    monkeypatch.chdir(tmp_path / "cluster")
    srl("plan", "--max-seeds", 3)
    srl("status")
    output = capsys.readouterr().out
    assert re.search(r"mine economy.beta=0.95 +3 +3", output)
    assert "6 of 6 runs to do" in output
    assert "0 of 8 runs done" in output


def test_an_address_where_no_cluster_answers():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with (
            pytest.raises(SrlError, match=f"No Ray cluster answers at {address}"),
            ray_session(Resources(address=address)),
        ):
            pass
