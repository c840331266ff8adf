"""Copying finished runs from the store into MLflow: a parent run for each study, a child for each cell and seed.

The store is the truth and MLflow a view of it, so logging can fail, or be repeated, at no cost.
"""

import csv
import getpass
import io
import json
import math
import os
import queue
import re
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from srl_pipeline.project.jobs import digest
from srl_pipeline.project.project import Project
from srl_pipeline.runs.aggregate import run_facts
from srl_pipeline.runs.machine import code_version
from srl_pipeline.runs.plan import Plan, Run
from srl_pipeline.tracking import descriptions, mlflow_store, solutions
from srlcore.runtime.csv_files import as_typed
from srlcore.runtime.files import LEDGERS, checksum, read_files

CURVE_POINTS = 100
MAX_PAUSE = 30  # seconds between tries, while a server fails
PATIENCE = 120  # seconds of such pauses for one task, once the sweep is over. A rate limit can last over a minute.
ATTEMPT = f"{LEDGERS}/attempt"
LOGGED = "logged-"
OWNER = "srl.owner"
OUR_NOTE = "srl.description"  # the hash of the one that we wrote, by which an edited one is known and kept
IDENTITY = "srl.identity"  # the tag by which a run is found again, so that none is logged twice


class Tracker:
    """Logs in a thread of its own, so that workers never wait for MLflow. Use it under the store's lock."""

    def __init__(self, project: Project, plan: Plan) -> None:
        self.project, self.plan = project, plan
        mlflow_store.make_private(project.tracking)
        # With this list of what each MLflow store has, nothing to log means not even importing MLflow.
        self.ledger = project.tracking / f"{LOGGED}{_destination()}"
        _notice_lost_database(project)
        self.logged = set(self.ledger.read_text(errors="replace").splitlines()) if self.ledger.exists() else set()
        self.owner = _owner(project)
        self.untrained = {study.name for study in plan.studies if study.twin == "untrained"}
        self.parents: dict[str, str] = {}
        self.tasks: queue.SimpleQueue[tuple[str, Callable[[], None]] | None] = queue.SimpleQueue()
        self.thread = threading.Thread(target=self._serve, daemon=True)
        self.problem: Exception | None = None
        self.interrupted = False
        self.connected = False
        self.ending = threading.Event()

    def __enter__(self) -> Self:
        self.thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        self.interrupted = kind is KeyboardInterrupt
        self.tasks.put(None)
        self.ending.set()
        self.thread.join(10 if self.interrupted else None)
        if self.problem:
            (self.project.tracking / ATTEMPT).unlink(missing_ok=True)
            remedy = mlflow_store.explained(self.problem, self.project.tracking)
            print(f"Warning: MLflow could not be written {remedy} No run is lost.", file=sys.stderr)

    def log_runs(self, runs: Iterable[Run]) -> None:
        for run in runs:
            if self.project.store.record(run.job):
                self._ask(f"{_identity(run)} finished", partial(self._log_finished, run))
            elif (reason := self.project.store.failure(run.job)) is not None:
                self._ask(f"{_identity(run)} failed", partial(self._log_failed, run, reason))

    def log_report(self, aggregated: Path, reports: Path) -> None:
        """Each study's tables and figures go to its parent run, and each distinct report to a run of its own."""
        from srl_pipeline.tracking.figures import figures_by_study  # which a sweep need not import

        shown_in = figures_by_study(aggregated)
        for study in self.plan.studies:
            tables = aggregated / study.name
            entry = f"{digest(self.plan.profile, study.name, _contents([tables]))} tables"
            self._ask(entry, partial(self._log_tables, study.name, tables))
            titles = shown_in.get(study.name, {})
            figures = [path for path in sorted(reports.glob("figures/*")) if path.stem in titles]
            entry = f"{digest(self.plan.profile, study.name, _contents(figures))} figures"
            self._ask(entry, partial(self._log_figures, study.name, figures, titles))
        parts = [*sorted(reports.iterdir()), aggregated / "runs.csv"]
        identity = digest(_contents(parts))
        self._ask(f"{identity} report", partial(self._log_report, identity, parts))

    def _ask(self, entry: str, task: Callable[[], None]) -> None:
        if entry not in self.logged:
            self.logged.add(entry)
            self.tasks.put((entry, task))

    def _serve(self) -> None:
        while (item := self.tasks.get()) and not self.interrupted:
            entry, task = item
            try:
                self._repeat_until_done(task)
                with self.ledger.open("a") as ledger:
                    print(entry, file=ledger)
            except Exception as error:  # whatever is wrong with MLflow, the sweep goes on
                self.problem = error
                if not self.connected or mlflow_store.may_pass(error):  # the other tasks would fare no better
                    return

    def _repeat_until_done(self, task: Callable[[], None]) -> None:
        """Outwait a server's trouble while the sweep lasts, and for a while after unless it has never answered."""
        pause = 1
        waited = 0
        while True:
            try:
                return task()
            except Exception as error:
                is_hopeful = waited < PATIENCE and (self.connected or mlflow_store.is_busy(error))
                if self.interrupted or not mlflow_store.may_pass(error) or (self.ending.is_set() and not is_hopeful):
                    raise
            if self.ending.is_set():
                if not waited:
                    print(f"MLflow's server failed. Trying again, for up to {PATIENCE} seconds.", file=sys.stderr)
                time.sleep(pause)
                waited += pause
            else:
                self.ending.wait(pause)
            pause = min(2 * pause, MAX_PAUSE)

    @cached_property
    def client(self) -> Any:
        client, self.experiment = mlflow_store.connect(self.project.tracking)
        # A run is open only while it is being logged, so these were cut off. Those still planned are completed later.
        for run in client.search_runs([self.experiment], f"status = 'RUNNING' and tags.`{IDENTITY}` != ''"):
            if run.data.tags.get(OWNER, "") == self.owner:
                client.set_terminated(run.info.run_id, "KILLED")
        self.connected = True
        return client

    def _open(self, identity: str, name: str, tags: dict[str, str], started: float | None = None) -> tuple[str, bool]:
        """The id of the run with this identity, and whether it is new."""
        client = self.client
        if self.owner:
            identity, tags = digest(self.owner, identity), {OWNER: self.owner, **tags}
        if found := client.search_runs([self.experiment], f"tags.`{IDENTITY}` = '{identity}'", max_results=1):
            return found[0].info.run_id, False
        tags = {IDENTITY: identity, "profile": self.plan.profile, "mlflow.user": _user(), **tags}
        return client.create_run(
            self.experiment, started and _milliseconds(started), tags, name[:250]
        ).info.run_id, True

    def _parent(self, study: str) -> str:
        if study not in self.parents:
            name = f"{study} ({self.plan.profile})"
            run_id, _ = self._open(digest(name), self._marked(study, name), self._study_tags(study))
            self.client.set_terminated(run_id)
            self.parents[study] = run_id
        return self.parents[study]

    def _child(self, run: Run, started: float | None = None) -> tuple[str, bool]:
        tags = {"mlflow.parentRunId": self._parent(run.study), **self._study_tags(run.study)}
        return self._open(_identity(run), self._marked(run.study, run.label), tags, started)

    def _marked(self, study: str, name: str) -> str:
        """The mark comes first, as a table cuts off the end of a long name."""
        return f"untrained: {name}" if study in self.untrained else name

    def _study_tags(self, study: str) -> dict[str, str]:
        return {"study": study, "trained": json.dumps(study not in self.untrained)}

    def _log_finished(self, run: Run) -> None:
        outcome = self.project.store.load(run.job)
        if outcome is None:
            raise OSError(f"the stored outcome of {run.label} is damaged")
        facts = run_facts(run, self.project.store)
        run_id, new = self._child(run, facts.started)
        from mlflow.entities import Metric, RunTag

        ended = facts.started + facts.wall_seconds
        numbers = [
            (name, value, 0) for name, value in outcome.record["summary"].items() if isinstance(value, int | float)
        ]
        numbers += [("wall_seconds", facts.wall_seconds, 0)]
        is_untrained = run.study in self.untrained
        if not is_untrained:  # whose concerns are not recorded, so that a count of none would mislead
            numbers += [("concerns", len(facts.concerns), 0), *_curves(outcome.files.get("history.csv", b""))]
        metrics = [Metric(_safe(name), float(value), _milliseconds(ended), step) for name, value, step in numbers]
        tags = {"device": facts.device, "code_version": facts.code_version, "stored_in": facts.folder}
        if renamed := {_safe(name): name for name, _, _ in numbers if _safe(name) != name}:
            tags["names"] = "; ".join(f"{key} is {name}" for key, name in renamed.items())[:5000]
        if facts.concerns:
            tags["concerns"] = " ".join(facts.concerns)[:5000]
        self.client.log_batch(run_id, metrics, _params(run), [RunTag(*tag) for tag in tags.items()])
        earlier = {} if new else self.client.get_run(run_id).data.tags
        if "error" in earlier:
            self.client.delete_tag(run_id, "error")
        opening = descriptions.of_seed(self.experiment, self._parent(run.study), is_untrained)
        solutions.point_to(self.client, run_id, earlier | tags, opening)
        self.client.set_terminated(run_id, "FINISHED", _milliseconds(ended))

    def _log_failed(self, run: Run, reason: str) -> None:
        run_id, _ = self._child(run)
        self.client.log_batch(run_id, params=_params(run))
        # A traceback would show the server the user's paths and lines of their modules.
        self.client.set_tag(run_id, "error", reason.partition("\n")[0][:5000])
        self.client.set_terminated(run_id, "FAILED")

    def _log_tables(self, study: str, tables: Path) -> None:
        self.client.log_artifacts(self._parent(study), str(tables), "tables")

    def _log_figures(self, study: str, figures: list[Path], titles: Mapping[str, str]) -> None:
        run_id = self._parent(study)
        for path in figures:
            self.client.log_artifact(run_id, str(path), "figures")
        listed = [(path.stem, titles[path.stem]) for path in figures if path.suffix == ".png"]
        note = descriptions.of_study(self.experiment, run_id, listed, study in self.untrained)
        tags = self.client.get_run(run_id).data.tags
        if solutions.NOTE not in tags or tags.get(OUR_NOTE) == digest(tags[solutions.NOTE]):
            self.client.set_tag(run_id, solutions.NOTE, note)
            self.client.set_tag(run_id, OUR_NOTE, digest(note))

    def _log_report(self, identity: str, parts: list[Path]) -> None:
        run_id, _ = self._open(identity, f"report ({self.plan.profile})", {"code_version": code_version()})
        for part in parts:
            if part.is_dir():
                self.client.log_artifacts(run_id, str(part), part.name)
            else:
                self.client.log_artifact(run_id, str(part))
        self.client.set_terminated(run_id)


def tracking_state(project: Project) -> dict[str, str]:
    """Changes when logging must be tried again: after it failed, or the MLflow store was replaced or deleted."""
    mlflow_store.make_private(project.tracking)
    _notice_lost_database(project)
    return {"destination": _destination(), "attempt": _token(project.tracking / ATTEMPT)}


def _notice_lost_database(project: Project) -> None:
    """Forget what was logged in the project's own database, if that is gone."""
    ledger = project.tracking / f"{LOGGED}{_destination()}"
    if ledger.exists() and not mlflow_store.chosen_uri() and not mlflow_store.has_database(project.tracking):
        ledger.unlink()
        (project.tracking / ATTEMPT).unlink(missing_ok=True)


def _owner(project: Project) -> str:
    """Tells this user's project from others on a shared server, even if their studies and user names are the same."""
    return digest(_user(), _token(project.tracking / LEDGERS / "project")) if mlflow_store.chosen_uri() else ""


def _user() -> str:
    try:
        return os.environ.get("MLFLOW_TRACKING_USERNAME") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


def _token(path: Path) -> str:
    """A random word that lasts as long as its file."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(uuid.uuid4().hex)
    return path.read_text()


def _destination() -> str:
    uri = mlflow_store.chosen_uri()
    return digest(uri, mlflow_store.experiment_name(), *([_user()] if uri else []))


def _identity(run: Run) -> str:
    """Untrained runs may share one job."""
    return digest(run.study, run.job.key, *([run.label] if run.job.settings.get("untrained") else []))


def _params(run: Run) -> list[Any]:
    from mlflow.entities import Param

    values: dict[str, Any] = {"seed": run.seed, "trained": not run.job.settings.get("untrained")}
    for section, part in run.parts.items():
        values[section] = part.name or type(part).__name__
        values |= {f"{section}.{key}": value for key, value in part.settings().items()}
    return [Param(_safe(key), value if isinstance(value, str) else json.dumps(value)) for key, value in values.items()]


def _curves(history: bytes) -> Iterator[tuple[str, float, int]]:
    """The training history, thinned, as (name, value, step)."""
    rows = list(csv.DictReader(io.StringIO(history.decode())))
    stride = max(1, math.ceil(len(rows) / CURVE_POINTS))
    for index in sorted({*range(0, len(rows), stride), len(rows) - 1} if rows else ()):
        step = int(float(rows[index].pop("epoch", "") or index))
        for name, text in rows[index].items():
            try:
                yield f"training/{as_typed(name)}", float(text), step
            except ValueError:
                continue  # a label, or an empty cell


def _contents(paths: list[Path]) -> dict[str, str]:
    files: dict[str, str] = {}
    for path in paths:
        inside = {"": path.read_bytes()} if path.is_file() else read_files(path)
        files |= {f"{path.name}/{name}": checksum(content) for name, content in inside.items()}
    return files


def _safe(name: str) -> str:
    """The name, if MLflow allows it. Otherwise one that it does allow, which a hash keeps apart from others."""
    parts = re.sub(r"[^\w./: -]", "_", name[:240]).split("/")
    allowed = "/".join(part if part.strip(".") else "_" for part in parts)
    return name if allowed == name else f"{allowed[:240]}-{digest(name)[:4]}"


def _milliseconds(seconds: float) -> int:
    return round(1000 * seconds)
