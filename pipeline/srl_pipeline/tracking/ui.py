"""`srl ui`: `mlflow server` for its owner alone, and a link to its table of the training runs."""

import asyncio
import contextlib
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from srl_pipeline.project.project import Project
from srl_pipeline.tracking import mlflow_store, solutions, view
from srl_pipeline.tracking.gate import gate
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
    if uri is None and not mlflow_store.has_database(project.tracking):
        raise InputError("This project has logged no runs yet. Run `dvc repro` or `srl sweep` first.")
    # A socket's path must be short, which TMPDIR need not be. Only its owner can enter such a folder.
    with _listen(port) as listener, tempfile.TemporaryDirectory(prefix="srl-ui-", dir="/tmp") as private:
        uri, page = _open_store(project, uri)
        with contextlib.suppress(KeyboardInterrupt):
            _serve(project, uri, listener, Path(private, "socket"), page)


def _open_store(project: Project, uri: str | None) -> tuple[str, str]:
    """The store's address, and the page to open in it."""
    mlflow_store.configure()
    from mlflow import MlflowClient

    try:
        uri = uri or mlflow_store.own_uri(project.tracking)
        client = MlflowClient(uri)
        experiment = client.get_experiment_by_name(mlflow_store.experiment_name())
    except Exception as error:
        raise InputError(
            f"MLflow's store could not be opened {mlflow_store.explained(error, project.tracking)}"
        ) from None
    page = ""
    if experiment and experiment.lifecycle_stage != "deleted":
        page = view.page(experiment.experiment_id)
        try:
            prepare(project, client, experiment)
        except Exception as error:  # MLflow's own pages still work
            print(f"Warning: the runs could not all be prepared ({mlflow_store.reason(error)}).", file=sys.stderr)
    return uri, page


def prepare(project: Project, client: Any, experiment: Any) -> None:
    """Save the table of runs among MLflow's views, and lead from each run to what it saved."""
    runs = view.seed_runs(client, experiment.experiment_id)
    view.save(client, experiment, view.table(runs))
    for run in runs:
        solutions.point_to(client, run.info.run_id, run.data.tags)
    for run in runs:  # last, as some disks have no hard links
        solutions.attach_files(project, run)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise InputError(f"Port {port} cannot be used ({reason}). Choose another with --port.") from None


def _serve(project: Project, uri: str, listener: socket.socket, private: Path, page: str) -> None:
    port = listener.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port), "--workers", "1"]
    command += ["--artifacts-destination", mlflow_store.artifacts_uri(project.tracking)]
    command += ["--uvicorn-opts", f"{UVICORN_OPTIONS} --uds {private}"]  # which it takes in place of the port
    # An address may hold a password, which a command line would show to other users.
    environment = os.environ | {"MLFLOW_BACKEND_STORE_URI": uri, "PYTHONSAFEPATH": "1"}
    log = project.tracking / LEDGERS / "ui.log"
    mlflow_store.make_private(project.tracking)
    log.parent.mkdir(exist_ok=True)
    with log.open("w") as output, subprocess.Popen(command, env=environment, stdout=output, stderr=output) as server:
        try:
            asyncio.run(_admit_owner(server, listener, private, page))
            if server.wait():
                raise SrlError(f"MLflow's server failed. Its messages are in {listed([log])}.")
        finally:
            server.terminate()
            server.wait()


async def _admit_owner(server: subprocess.Popen[bytes], listener: socket.socket, private: Path, page: str) -> None:
    """Print the link once the server listens, and serve it until the server ends."""
    while server.poll() is None and not private.exists():
        await asyncio.sleep(0.1)
    async with gate(listener, private) as token:
        if server.poll() is None:
            link = f"http://{HOST}:{listener.getsockname()[1]}/{token}/{page}"
            print(f"Open {link}\nWhoever has this link can act as you. Stop the server with Ctrl-C.", flush=True)
        while server.poll() is None:
            await asyncio.sleep(0.2)
