"""`dvc repro` in a new project with an awkward path, and what it leaves behind."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import urllib.request

import pandas as pd
import pytest

import srlcore
from srlcore.runtime.files import read_files, write_files
from srlcore.storage import authorship, bundling
from srlcore.storage.formats import read_solution
from tests.pipeline.projects import OWN_ECONOMY, OWN_INPUTS, study, wait_until

STUDIES = {"own": study(economy="my economy.py:Taxed", seeds=2, sweep={"economy.tax": [0.1]})}
PARAMS = {"profile": "smoke", "profiles": {"smoke": {}}, "studies": STUDIES}
THEIRS = dict.fromkeys(
    [
        *("README.md", "reports/README.md", "reports/figures/mine.png", "reports/tables/mine.tex"),
        *("results/plan/mine.txt", "results/aggregated/mine.csv", "results/images/my-own.png"),
        *("results/curves/my_curve.csv", "results/aggregated/own/mine.csv", "results/steady_states/mine.txt"),
        *("store/drafts/mine.txt", "store/aggregated/mine.txt", "store/progress.json"),
    ],
    b"mine",
)


def stages_run(output):
    return re.findall(r"^Running stage '(\w+)'", output, re.MULTILINE)


@pytest.fixture(scope="module")
def project(sandbox):
    project = sandbox("mon projet été", **PARAMS, resources={"workers": 1})
    shutil.rmtree(project.root / ".git")
    subprocess.run(["git", "init", "--quiet"], cwd=project.root.parent, check=True)  # it lies inside a repository
    write_files(project.root, {"my economy.py": OWN_ECONOMY.encode(), **OWN_INPUTS, **THEIRS})
    project.environment |= {"RAY_OVERRIDE_RESOURCES": '{"GPU": 1}', "SHELL": shutil.which("tcsh") or "/bin/sh"}
    temporary = project.root.parent / ("a long temporary folder " * 6).strip()
    temporary.mkdir()
    project.environment["TMPDIR"] = str(temporary)
    project.trace = project.root.parent / "trace"
    # strace stops a new thread at every call until it makes one of these, and each thread begins with the last.
    calls = "trace=connect,bind,sendto,sendmsg,sendmmsg,set_robust_list"
    tracer = ["strace", "-f", "--seccomp-bpf", "-qq", "-s0", "-e", calls, "-o", project.trace]
    project.output = project.run(*(tracer if shutil.which("strace") else []), "dvc", "repro")
    return project


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_a_local_run_listens_on_and_connects_to_loopback_only(project):
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', project.trace.read_text()))
    assert addresses
    assert addresses <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}


def test_a_gpu_that_jax_cannot_use_is_mentioned_once(project):
    assert project.output.count("runs use the CPUs instead") == 1
    assert pd.read_csv(project.root / "results/aggregated/runs.csv").device.str.startswith("1 x cpu").all()


def test_a_forced_checkout_keeps_the_users_files_and_their_edits_to_ours(project):
    """`dvc exp run` and `dvc exp apply` begin with one, and `dvc pull` ends with one."""
    ours = {name: content for name, content in read_files(project.root / "results").items() if name[0] != "."}
    write_files(project.root / "results", dict.fromkeys(ours, b"edited"))
    edited = read_files(project.root / "results")
    (project.root / "results/.srl/aggregated.zip").unlink()
    try:
        project.run("dvc", "checkout", "--force")
        assert read_files(project.root / "results") == edited
    finally:
        write_files(project.root / "results", ours)


def test_a_sweeps_solutions_are_the_users_and_nothing_kept_holds_their_other_files(project):
    for folder in pd.read_csv(project.root / "results/aggregated/runs.csv").stored_in:
        stored = read_solution(project.root / folder)
        assert authorship.is_remembered(stored.economy_checksum)
        assert not bundling.holds_contents(stored.description["economy"])
    kept = [read_files(project.root / name) for name in ("store", "results", "reports", "tracking", ".dvc/cache")]
    assert [name for files in kept for name, content in files.items() if b"numpy.loadtxt" in content] == []


def test_an_edited_data_file_is_trained_again(project):
    assert "0 of 2 runs to do" in project.srl("plan")
    (project.root / "rebate.csv").write_text("0.9")
    try:
        assert "2 of 2 runs to do" in project.srl("plan")
    finally:
        write_files(project.root, OWN_INPUTS)


def test_the_aggregated_tables_hold_every_run(project):
    aggregated = project.root / "results" / "aggregated"
    runs = pd.read_csv(aggregated / "runs.csv")
    assert runs[["study", "economy", "method", "recipe", "seed", "trajectories", "economy.tax"]].values.tolist() == [
        ["own", "taxed", "spg", "refined", seed, 2, 0.1] for seed in (0, 1)
    ]
    history = pd.read_csv(aggregated / "own" / "history.csv")
    assert history.groupby(["seed", "economy.tax"]).size().to_dict() == {(0, 0.1): 3, (1, 0.1): 3}
    described = json.loads((aggregated / "studies.json").read_bytes())["own"]
    assert (described["axes"], described["seeds"]) == ({"economy.tax": [0.1]}, [0, 1])
    assert json.loads((aggregated / "provenance.json").read_bytes())["profile"] == "smoke"
    solution = srlcore.load(project.root / runs.stored_in[1])
    assert solution.summary["euler_error"] == pytest.approx(runs.euler_error[1])
    metrics = json.loads((project.root / "reports" / "metrics.json").read_bytes())
    assert metrics["own"]["euler_error"] == pytest.approx(runs.euler_error.mean(), rel=1e-5)


def test_concerns_take_one_line_and_are_in_the_report_and_mlflow(project):
    [line] = [line for line in project.output.splitlines() if re.search("concern|converge|Euler", line)]
    assert "2 of 2 runs raised concerns" in line
    runs = pd.read_csv(project.root / "results" / "aggregated" / "runs.csv")
    concerns = [srlcore.load(project.root / folder).summary["concerns"] for folder in runs.stored_in]
    assert list(map(json.loads, runs.concerns)) == concerns
    tags, counts = (project.query(f"SELECT value FROM {kind} WHERE key = 'concerns'") for kind in ("tags", "metrics"))
    assert sorted(tags) == sorted((" ".join(own),) for own in concerns)
    assert sorted(counts) == sorted((len(own),) for own in concerns)
    assert concerns[0][0].partition(". ")[2] in (project.root / "reports" / "index.html").read_text()


def test_a_cells_results_are_shown_once_as_it_ends(project):
    runs = pd.read_csv(project.root / "results" / "aggregated" / "runs.csv")
    [line] = [line for line in project.output.splitlines() if line.startswith("Result of")]
    assert line.startswith(f"Result of own economy.tax=0.1, mean of 2 seeds: mean_q {runs.mean_q.mean():.4g}, ")
    assert project.output.index(line) < project.output.index("All 2 runs are done")


def test_mlflow_has_a_parent_its_children_and_the_report(project):
    children = ["own economy.tax=0.1 seed=0", "own economy.tax=0.1 seed=1"]
    assert project.mlflow_runs() == [(name, "FINISHED") for name in ["own (smoke)", *children, "report (smoke)"]]
    parents = "SELECT runs.name FROM tags JOIN runs ON runs.run_uuid = value WHERE key = 'mlflow.parentRunId'"
    assert project.query(parents) == [("own (smoke)",)] * 2
    assert project.query("SELECT value FROM params WHERE key = 'economy.tax'") == [("0.1",)] * 2
    assert {"euler_error", "wall_seconds"} <= {key for (key,) in project.query("SELECT key FROM metrics")}
    assert len(project.query("SELECT DISTINCT step FROM metrics WHERE key LIKE 'training/%'")) == 3
    notes = "".join(note for (note,) in project.query("SELECT value FROM tags WHERE key = 'mlflow.note.content'"))
    stored = pd.read_csv(project.root / "results/aggregated/runs.csv").stored_in
    assert sorted(re.findall(r'srlcore.load\("(.*)"\)', notes)) == sorted(stored)
    assert list(project.root.glob("tracking/artifacts/*/artifacts/tables/history.csv"))
    assert list(project.root.glob("tracking/artifacts/*/artifacts/claims.csv"))
    [(parent,)] = project.query("SELECT run_uuid FROM runs WHERE name = 'own (smoke)'")
    figure = project.root / "tracking/artifacts" / parent / "artifacts/figures/study-own.png"
    assert figure.read_bytes() == (project.root / "reports/figures/study-own.png").read_bytes()


def test_a_lasting_report_of_the_same_runs_is_the_same_report(project):
    project.srl("sweep", "--add-to", "lasting")
    lasting, direct = read_files(project.root / "lasting"), read_files(project.root / "reports")
    names = [name for name in lasting if name.startswith(("figures", "tables", "claims", "index"))]
    assert len(names) > 10 and [name for name in names if lasting[name] != direct[name]] == []


def test_a_moved_project_redoes_nothing_and_serves_its_artifacts(project):
    project.root = project.root.rename(project.root.with_name("déplacé 100%25 #1?"))
    logged = project.mlflow_runs()
    assert stages_run(project.run("dvc", "repro", SHELL=shutil.which("fish") or "/bin/sh")) == ["plan"]
    assert project.mlflow_runs() == logged

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    [(report,)] = project.query("SELECT run_uuid FROM runs WHERE name LIKE 'report%'")
    server = project.start("srl", "ui", "--port", str(port))
    try:
        wait_until(lambda: "Ctrl-C" in server.log.read_text() or server.poll() is not None)
        [address] = re.findall(r"(http://\S+)/#", server.log.read_text())
        served = urllib.request.urlopen(f"{address}/get-artifact?run_uuid={report}&path=claims.csv").read()
    finally:
        os.killpg(server.pid, signal.SIGINT)
        server.wait()
    assert served == (project.root / "reports" / "claims.csv").read_bytes()


def test_the_users_files_are_kept_and_stay_out_of_mlflow(project):
    assert "Ours is README.srl.md" in project.output
    assert "Kept your README.md" in project.srl("sweep", "--report", ".")
    assert {name: (project.root / name).read_bytes() for name in THEIRS} == THEIRS
    assert (project.root / "reports" / "README.srl.md").read_text().startswith("# Sweep report")
    assert b"mine" not in read_files(project.root / "tracking" / "artifacts").values()


@pytest.mark.slow
def test_another_seed_trains_one_run_and_a_kept_report_survives(project):
    before = project.records("solutions")
    project.run("srl", "sweep", "--max-seeds", "1", "--report", "reports/paper")
    project.configure(**PARAMS | {"studies": {"own": STUDIES["own"] | {"seeds": 3}}})
    assert "1 of 3 runs to do" in project.run("srl", "plan")
    assert "1 now, 2 earlier" in project.run("srl", "sweep")
    output = project.run("dvc", "repro")
    assert "0 now, 3 earlier" in output
    assert not {"steady_states", "pretrain"} & set(stages_run(output))
    assert before.items() < project.records("solutions").items()
    assert (project.root / "reports" / "paper" / "claims.csv").exists()


@pytest.mark.slow
def test_experiments_keep_the_users_files_and_a_remote_brings_the_report_home_untrained(sandbox, tmp_path):
    project = sandbox(studies={"own": study()}, max_seeds=1)
    write_files(project.root, THEIRS)
    project.run("dvc", "remote", "add", "--default", "shelf", str(tmp_path))
    project.run("git", "config", "user.name", "Test")
    project.run("git", "config", "user.email", "test@example.invalid")
    project.run("git", "add", "params.yaml", "dvc.yaml", ".dvc", ".gitignore", ".dvcignore")
    project.run("git", "commit", "--message", "Start")
    for command in ("repro", "exp run --name more -S max_seeds=2", "exp apply more", "plots show", "push", "pull"):
        project.run("dvc", *command.split())
        assert {name: (project.root / name).read_bytes() for name in THEIRS} == THEIRS, command
    project.run("git", "add", ".")
    project.run("git", "commit", "--message", "Results")

    home = sandbox()
    shutil.rmtree(home.root)
    project.run("git", "clone", ".", str(home.root))
    home.run("dvc", "pull")
    assert stages_run(home.run("dvc", "repro", "report")) == ["plan", "unpack_results", "figures"]
    assert home.records("solutions") == {}
    tables = [one.root / "results/aggregated/runs.csv" for one in (project, home)]
    assert tables[0].read_bytes() == tables[1].read_bytes()


@pytest.mark.slow
def test_dspg_pretraining_is_a_stage_that_dvc_restores_without_the_store(sandbox):
    dspg = {
        "economy": "open_huggett",
        "method": "dspg",
        "seeds": 1,
        "set": {"method.trajectories": 2, "method.epochs": 2},
    }
    project = sandbox(studies={"network": dspg})
    assert "network pretraining" in project.run("dvc", "repro", "pretrain")
    for folder in ("store", "results"):
        shutil.rmtree(project.root / folder)
    project.run("dvc", "checkout", "steady_states", "pretrain")
    output = project.run("dvc", "repro", "sweep")
    assert "network pretraining" not in output
    assert "1 now, 0 earlier" in output
