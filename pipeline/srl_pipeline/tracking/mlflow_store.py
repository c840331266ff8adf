"""The MLflow store: the project's own SQLite file, unless MLFLOW_TRACKING_URI names another."""

import contextlib
import os
import re
import shlex
import sqlite3
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import quote

from srlcore.runtime.errors import InputError
from srlcore.runtime.files import listed

ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # By default a server that is down holds a request for minutes. Here the tracker decides how long to wait.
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
        if not has_database(folder):
            # A schema left half made by a crash could never be opened, so it is made under another name.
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


def make_private(folder: Path) -> None:
    """Make the folder for its owner alone. One that exists keeps the mode that its owner gave it."""
    folder.mkdir(mode=0o700, exist_ok=True)


def has_database(folder: Path) -> bool:
    """SQLite would take an emptied file for a new database."""
    return (folder / DATABASE).exists() and (folder / DATABASE).stat().st_size > 0


def own_uri(folder: Path) -> str:
    """The address of the project's own database, which must exist, made ready for use."""
    with contextlib.closing(sqlite3.connect(folder / DATABASE, timeout=60)) as database:
        if database.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]:
            raise sqlite3.DatabaseError("database disk image is malformed")
    _follow_move(folder)
    return _sqlite_uri(folder / DATABASE)


def artifacts_uri(folder: Path) -> str:
    return (folder.resolve() / "artifacts").as_uri()


def reason(error: Exception) -> str:
    """An error in one line, without the password that an address may hold."""
    return re.sub(r"//[^/@\s]*@", "//", str(error).partition("\n")[0]).strip()[:300]


def explained(error: Exception, folder: Path) -> str:
    """The end of a message about this error: its cause in brackets, and what will really help."""
    afresh = f"move {listed([folder])} out of the project, and run `srl sweep`, which logs the runs afresh from store/"
    database = listed([folder / DATABASE])
    if re.search("out-of-date database schema|locate revision", str(error)):
        address = '"$MLFLOW_TRACKING_URI"' if chosen_uri() else shlex.quote(_sqlite_uri(folder / DATABASE))
        return (
            "(another version of MLflow made its database). If that was an older one, back the database up, and run "
            f"`mlflow db upgrade {address}` and then `srl sweep`. If it was a newer one, upgrade MLflow."
        )
    if chosen_uri() or isinstance(error, InputError):
        return f"({reason(error)}). Once that is mended, `dvc repro` or `srl sweep` logs what is missing."
    if type(error) is sqlite3.DatabaseError:  # its subclasses are for a lock, a full disk and the like
        return f"({database} is damaged). To replace it, {afresh}."
    return f"({reason(error)}). `dvc repro` or `srl sweep` will try again. If that fails too, {afresh}."


def may_pass(error: Exception) -> bool:
    """Whether a tracking server is busy or out of reach, and so may accept the same request later."""
    if not (chosen_uri() or "").startswith(("http://", "https://")):
        return False
    return (status := _status(error)) in (408, 429) or status >= 500


def is_busy(error: Exception) -> bool:
    return _status(error) in (429, 503)


def _status(error: Exception) -> int:
    """The HTTP status behind an error, or 0. MLflow gives 500 for a server that does not answer."""
    from mlflow.exceptions import MlflowException

    if isinstance(error, MlflowException):
        return error.get_http_status_code()
    return getattr(getattr(error, "response", None), "status_code", 0)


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
