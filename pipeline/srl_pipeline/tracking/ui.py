"""`srl ui`: MLflow's own web application, on loopback, opening on the training runs."""

import contextlib
import importlib
import logging
import os
import socket
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from srl_pipeline.project.project import Project
from srl_pipeline.tracking import landing, mlflow_store, solutions, view
from srlcore.runtime.errors import InputError


def serve_ui(project: Project, port: int) -> None:
    uri = mlflow_store.chosen_uri()
    if uri and uri.startswith(("http://", "https://")):
        raise InputError("MLFLOW_TRACKING_URI names a server, which has its own UI. Open it, or unset the variable.")
    if uri is None and not (project.tracking / mlflow_store.DATABASE).exists():
        raise InputError("This project has logged no runs yet. Run `dvc repro` or `srl sweep` first.")
    with _listen(port) as listener, contextlib.suppress(KeyboardInterrupt):
        mlflow_store.configure()
        import uvicorn  # before MLflow, which turns its checks of Host and Origin on when it finds a server imported

        site = Site(project)
        # MLflow's start-up hook only tidies up after its chat assistant, for which it calls on Docker.
        server = uvicorn.Server(uvicorn.Config(site.app, lifespan="off", log_level="warning"))
        print(f"Open http://127.0.0.1:{port}/{site.link()}\nStop the server with Ctrl-C.", flush=True)
        server.run([listener])


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise InputError(f"Port {port} cannot be used ({reason}). Choose another with --port.") from None


class Site:
    """MLflow's application, with our additions to two of its requests. A process can hold only one."""

    def __init__(self, project: Project) -> None:
        warnings.filterwarnings("ignore", "starlette.middleware.wsgi is deprecated")  # MLflow's to fix
        from mlflow import MlflowClient
        from mlflow.server import app, constants, fastapi_app, handlers

        _import_once("mlflow.server.auth")
        # The page first asks for a cloud link to each file, and then fetches it from us. That is no error.
        logging.getLogger(handlers.__name__).addFilter(lambda record: "Presigned download" not in record.getMessage())
        # What `mlflow ui` hands to its server.
        os.environ[constants.SERVE_ARTIFACTS_ENV_VAR] = "true"
        os.environ[constants.ARTIFACTS_DESTINATION_ENV_VAR] = mlflow_store.artifacts_uri(project.tracking)
        try:
            uri = mlflow_store.chosen_uri() or mlflow_store.own_uri(project.tracking)
            handlers.initialize_backend_stores(uri, uri, "mlflow-artifacts:/")
        except Exception as error:
            raise InputError(f"MLflow's store could not be opened ({mlflow_store.reason(error)}).") from None
        self.project, self.client, self.app = project, MlflowClient(uri), fastapi_app.app
        self.index = Path(app.static_folder or "", "index.html")
        app.before_request(self._before_request)

    def link(self) -> str:
        with _or_warn("The table of runs could not be prepared"):
            if prepared := self._prepare():
                return f"{landing.runs_page(prepared[0])}&viewStateShareKey={view.VIEW}"
        return ""

    def _prepare(self) -> tuple[str, dict[str, Any]] | None:
        """The experiment's id and its table. Each load of the page asks again, as a sweep may have added runs."""
        experiment = self.client.get_experiment_by_name(mlflow_store.experiment_name())
        if experiment is None or experiment.lifecycle_stage == "deleted":
            return None
        runs = view.seed_runs(self.client, experiment.experiment_id)
        for run in runs:  # those of earlier releases have no description
            solutions.point_to(self.client, run.info.run_id, run.data.tags)
        table = view.table(runs)
        view.save(self.client, experiment, table)
        return experiment.experiment_id, table

    def _before_request(self) -> str | None:
        from flask import request

        if request.path == "/":
            with _or_warn("The table of runs could not be prepared"):
                if prepared := self._prepare():
                    return landing.with_defaults(self.index.read_text("utf-8"), *prepared)
        elif request.path.endswith(("/artifacts/list", "/get-artifact")):
            with _or_warn("A run's files could not be shown"):
                if run_id := request.args.get("run_id") or request.args.get("run_uuid"):
                    solutions.attach_files(self.project, self.client.get_run(run_id))
        return None


def _import_once(optional: str) -> None:
    """MLflow retries a failed import at each search, and a request that meets the half-made module crashes."""
    try:
        importlib.import_module(optional)
    except ImportError:
        sys.modules[optional] = None  # type: ignore[assignment]


@contextlib.contextmanager
def _or_warn(problem: str) -> Iterator[None]:
    """If an addition fails, MLflow's own pages still work."""
    try:
        yield
    except Exception as error:
        print(f"Warning: {problem} ({mlflow_store.reason(error)}).", file=sys.stderr, flush=True)
