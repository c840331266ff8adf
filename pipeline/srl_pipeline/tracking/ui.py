"""`srl ui`: `mlflow server` on loopback, and a link to its table of the training runs."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from typing import Any

from srl_pipeline.project.project import Project
from srl_pipeline.tracking import mlflow_store, solutions, view
from srlcore.runtime.errors import InputError, SrlError
from srlcore.runtime.files import LEDGERS, listed

HOST = "127.0.0.1"
# The start-up hook only tidies up after MLflow's chat assistant, for which it calls on Docker. Without another
# --app-dir, the project's own modules would hide those that MLflow imports.
UVICORN_OPTIONS = f"--lifespan off --no-access-log --app-dir {os.devnull}"


def serve_ui(project: Project, port: int) -> None:
    uri = mlflow_store.chosen_uri()
    if uri and uri.startswith(("http://", "https://")):
        raise InputError("MLFLOW_TRACKING_URI names a server, which has its own UI. Open it, or unset the variable.")
    if uri is None and not (project.tracking / mlflow_store.DATABASE).exists():
        raise InputError("This project has logged no runs yet. Run `dvc repro` or `srl sweep` first.")
    _require_free(port)
    mlflow_store.configure()
    from mlflow import MlflowClient

    try:
        uri = uri or mlflow_store.own_uri(project.tracking)
        client = MlflowClient(uri)
        experiment = client.get_experiment_by_name(mlflow_store.experiment_name())
    except Exception as error:
        raise InputError(f"MLflow's store could not be opened ({mlflow_store.reason(error)}).") from None
    page = ""
    if experiment and experiment.lifecycle_stage != "deleted":
        page = view.page(experiment.experiment_id)
        try:
            prepare(project, client, experiment)
        except Exception as error:  # MLflow's own pages still work
            print(f"Warning: the runs could not all be prepared ({mlflow_store.reason(error)}).", file=sys.stderr)
    with contextlib.suppress(KeyboardInterrupt):
        _serve(project, uri, port, page)


def prepare(project: Project, client: Any, experiment: Any) -> None:
    """Save the table of runs among MLflow's views, and lead from each run to what it saved."""
    runs = view.seed_runs(client, experiment.experiment_id)
    view.save(client, experiment, view.table(runs))
    for run in runs:
        solutions.point_to(client, run.info.run_id, run.data.tags)
    for run in runs:  # last, as some disks have no hard links
        solutions.attach_files(project, run)


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise InputError(f"Port {port} cannot be used ({reason}). Choose another with --port.") from None


def _serve(project: Project, uri: str, port: int, page: str) -> None:
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port), "--workers", "1"]
    command += ["--artifacts-destination", mlflow_store.artifacts_uri(project.tracking)]
    command += ["--uvicorn-opts", UVICORN_OPTIONS]
    # An address may hold a password, which a command line would show to other users.
    environment = os.environ | {"MLFLOW_BACKEND_STORE_URI": uri, "PYTHONSAFEPATH": "1"}
    log = project.tracking / LEDGERS / "ui.log"
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("w") as output, subprocess.Popen(command, env=environment, stdout=output, stderr=output) as server:
        try:
            while server.poll() is None and not _is_listening(port):
                time.sleep(0.1)
            if server.poll() is None:
                print(f"Open http://{HOST}:{port}/{page}\nStop the server with Ctrl-C.", flush=True)
            if server.wait():
                raise SrlError(f"MLflow's server failed. Its messages are in {listed([log])}.")
        finally:
            server.terminate()
            server.wait()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
