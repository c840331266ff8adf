"""The MLflow store: the project's own SQLite file, unless MLFLOW_TRACKING_URI names another."""

import contextlib
import os
import re
import sqlite3
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import quote

from srlcore.runtime.errors import InputError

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


def configure() -> None:
    """Call this before importing MLflow. The user's own variables win."""
    os.environ.update(ENVIRONMENT | {"MLFLOW_LOGGING_LEVEL": "ERROR"} | dict(os.environ))


def connect(folder: Path) -> tuple[Any, str]:
    """An MlflowClient and the experiment's id. The caller holds the project's lock."""
    configure()
    from mlflow import MlflowClient

    uri, artifacts = chosen_uri(), None
    if uri is None:
        if not (folder / DATABASE).exists():
            # A schema left half made by a crash could never be opened, so it is made under another name.
            folder.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
                MlflowClient(_sqlite_uri(Path(draft, DATABASE))).search_experiments()
                Path(draft, DATABASE).replace(folder / DATABASE)
        uri, artifacts = own_uri(folder), artifacts_uri(folder)
    client = MlflowClient(uri)
    experiment = client.get_experiment_by_name(experiment_name())
    if experiment is None:
        return client, client.create_experiment(
            experiment_name(), artifacts, {"mlflow.experimentKind": "custom_model_development"}
        )
    if experiment.lifecycle_stage == "deleted":
        raise InputError(f"its experiment '{experiment.name}' was deleted: restore it or set MLFLOW_EXPERIMENT_NAME")
    return client, experiment.experiment_id


def own_uri(folder: Path) -> str:
    """The address of the project's own database, which must exist, made ready for use."""
    _follow_move(folder)
    return _sqlite_uri(folder / DATABASE)


def artifacts_uri(folder: Path) -> str:
    return (folder.resolve() / "artifacts").as_uri()


def reason(error: Exception) -> str:
    """An error in one line, without the password that an address may hold."""
    return re.sub(r"//[^/@\s]*@", "//", str(error).partition("\n")[0]).strip()[:300]


def _sqlite_uri(path: Path) -> str:
    return "sqlite:///" + "".join(quote(letter) if letter in "%?" else letter for letter in str(path.resolve()))


def _follow_move(folder: Path) -> None:
    """MLflow stores absolute paths to artifacts. Point them at where the project is now."""
    artifacts = artifacts_uri(folder)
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
