"""The MLflow store: the project's own SQLite file, unless MLFLOW_TRACKING_URI names another."""

import contextlib
import os
import sqlite3
import sys
import tempfile
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import quote

from srlcore.errors import InputError

ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # By default a server that is down holds a request for minutes. Here it is tried again by the next command.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
}
DATABASE = "mlflow.db"


def chosen_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def experiment_name() -> str:
    return os.environ.get("MLFLOW_EXPERIMENT_NAME") or "srlcore"


def connect(folder: Path) -> tuple[Any, str]:
    """An MlflowClient and the experiment's id. The caller holds the project's lock."""
    os.environ.update(ENVIRONMENT | {"MLFLOW_LOGGING_LEVEL": "ERROR"} | dict(os.environ))
    from mlflow import MlflowClient

    uri, artifacts = chosen_uri(), None
    if uri is None:
        if not (folder / DATABASE).exists():
            # A schema left half made by a crash could never be opened, so it is made under another name.
            folder.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
                MlflowClient(_sqlite_uri(Path(draft, DATABASE))).search_experiments()
                Path(draft, DATABASE).replace(folder / DATABASE)
        _follow_move(folder)
        uri, artifacts = _sqlite_uri(folder / DATABASE), _artifacts_uri(folder)
    client = MlflowClient(uri)
    experiment = client.get_experiment_by_name(experiment_name())
    if experiment is None:
        return client, client.create_experiment(
            experiment_name(), artifacts, {"mlflow.experimentKind": "custom_model_development"}
        )
    if experiment.lifecycle_stage == "deleted":
        raise InputError(f"its experiment '{experiment.name}' was deleted: restore it or set MLFLOW_EXPERIMENT_NAME")
    return client, experiment.experiment_id


def serve_ui(folder: Path, port: int) -> NoReturn:
    """Become MLflow's UI server, on loopback."""
    uri = chosen_uri()
    if uri and uri.startswith(("http://", "https://")):
        raise InputError("MLFLOW_TRACKING_URI names a server, which has its own UI. Open it, or unset the variable.")
    page = ""
    if uri is None:
        if not (folder / DATABASE).exists():
            raise InputError("This project has logged no runs yet. Run `dvc repro` or `srl sweep` first.")
        _follow_move(folder)
        with contextlib.closing(sqlite3.connect(folder / DATABASE)) as database:
            found = database.execute("SELECT experiment_id FROM experiments WHERE name = ?", [experiment_name()])
            page = "".join(f"/#/experiments/{number}/runs" for (number,) in found)
    print(f"Open http://127.0.0.1:{port}{page} once the server has started. Stop it with Ctrl-C.", flush=True)
    options = {
        "--backend-store-uri": uri or _sqlite_uri(folder / DATABASE),
        "--artifacts-destination": _artifacts_uri(folder),
        "--host": "127.0.0.1",
        "--port": str(port),
        "--workers": "1",
    }
    command = [sys.executable, "-m", "mlflow", "ui", *(word for option in options.items() for word in option)]
    os.execve(sys.executable, command, ENVIRONMENT | dict(os.environ))


def _sqlite_uri(path: Path) -> str:
    return "sqlite:///" + "".join(quote(letter) if letter in "%?" else letter for letter in str(path.resolve()))


def _artifacts_uri(folder: Path) -> str:
    return (folder.resolve() / "artifacts").as_uri()


def _follow_move(folder: Path) -> None:
    """MLflow stores absolute paths to artifacts. Point them at where the project is now."""
    artifacts = _artifacts_uri(folder)
    with contextlib.closing(sqlite3.connect(folder / DATABASE, timeout=60)) as database, database:
        database.execute(
            "UPDATE runs SET artifact_uri = :new || '/' || run_uuid || '/artifacts' WHERE experiment_id IN "
            "(SELECT experiment_id FROM experiments WHERE artifact_location LIKE :ours AND artifact_location != :new)",
            names := {"new": artifacts, "ours": f"file:%/{folder.name}/artifacts"},
        )
        database.execute(
            "UPDATE experiments SET artifact_location = :new "
            "WHERE artifact_location LIKE :ours AND artifact_location != :new",
            names,
        )
