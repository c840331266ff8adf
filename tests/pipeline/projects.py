"""Small projects, and the real commands run in them."""

import contextlib
import io
import json
import os
import sqlite3
import subprocess
import sys
import time
import urllib.request
import uuid
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import psutil

from srl_pipeline.commands.cli import app
from srl_pipeline.project.jobs import Job
from srl_pipeline.project.store import Store
from srl_pipeline.project.template import init_project
from srlcore.storage.formats import read_checkpoint
from tests.shared import SMALL

CHECKOUT = Path(__file__).parents[2]
TINY = {
    "economy": "huggett",
    "seeds": 1,
    "set": {
        "economy": SMALL,
        "method": {"trajectories": 2, "epochs": 3, "tolerance": 0},
    },
}

LONG = {"method.epochs": 2000}  # some seconds, in which to inflict a fault
DIVERGING = {"method.recipe": "published", "method.learning_rate": 1e39}
OWN_ECONOMY = """
import helpers
from srlcore.economies import Huggett


class Taxed(Huggett):
    name = "taxed"
    tax: float = 0.1

    def resources(self, wealth, income, choice, x):
        return wealth + ((1 - self.tax) * income + self.tax * helpers.REBATE) * x.z
"""
OWN_INPUTS = {"helpers.py": b"import numpy\nREBATE = float(numpy.loadtxt('rebate.csv'))\n", "rebate.csv": b"1\n"}


def study(settings=None, **keys):
    """A tiny study. `settings` holds dotted keys."""
    fixed = {f"{part}.{key}": value for part, values in TINY["set"].items() for key, value in values.items()}
    fixed = {key: value for key, value in (fixed | (settings or {})).items() if key not in keys.get("sweep", {})}
    return {**TINY, "set": fixed, **keys}


def srl(*arguments):
    """Run a command in this process, which saves the seconds that a new one spends importing."""
    app([str(argument) for argument in arguments], standalone_mode=False)


class Sandbox:
    """A project made by `srl init`. Every process started in it carries a mark, by which it can be found."""

    def __init__(self, root, compiled, **params):
        self.root, self.mark = root, uuid.uuid4().hex
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(("RAY_", "MLFLOW_"))}
        self.environment = inherited | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "SRL_TEST_MARK": self.mark,
            "DVC_NO_ANALYTICS": "1",
            "DVC_SITE_CACHE_DIR": str(compiled.parent / "dvc"),
            "SRL_CACHE": str(compiled),
            "COLUMNS": "200",
        }
        # MLflow turns its telemetry off when it sees these, which would hide a leak.
        for name in ("PYTEST_CURRENT_TEST", "CI", "GITHUB_ACTIONS"):
            self.environment.pop(name, None)
        init_project(root)
        self.configure(**params)

    def configure(self, **params):
        (self.root / "params.yaml").write_text(json.dumps(params))

    def start(self, *command, **environment):
        log = self.root.parent / f"{uuid.uuid4().hex}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                command,
                cwd=self.root,
                env=self.environment | environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        process.log = log
        return process

    def run(self, *command, succeeds=True, **environment):
        return finish(self.start(*command, **environment), succeeds)

    def srl(self, *arguments):
        """The output of a command that is run in this process. It suits those that have nothing to train."""
        with (
            contextlib.chdir(self.root),
            mock.patch.dict(os.environ, self.environment, clear=True),
            contextlib.redirect_stdout(output := io.StringIO()),
            contextlib.redirect_stderr(output),
        ):
            srl(*arguments)
        return output.getvalue()

    def processes(self):
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get("SRL_TEST_MARK") == self.mark and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def worker(self):
        [worker] = [process for process in self.processes() if process.name().startswith("ray::Worker")]
        return worker

    def close(self):
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                process.kill()

    def records(self, kind):
        """The store's entries of one kind, by label."""
        records = [json.loads(path.read_bytes()) for path in (self.root / "store" / kind).glob("*/record.json")]
        return {record["label"]: record for record in records}

    def checkpoints(self):
        stamps = {}
        for path in (self.root / "store" / "checkpoints").glob("*"):
            with contextlib.suppress(FileNotFoundError):
                stamps[path.name] = path.stat().st_mtime_ns
        return stamps

    def await_checkpoint(self, sweep):
        """Wait until the sweep has stored a checkpoint newer than those there are now."""
        before = self.checkpoints().items()
        wait_until(lambda: self.checkpoints().items() - before or sweep.poll() is not None)
        assert sweep.poll() is None, sweep.log.read_text()

    def await_records(self, kind, count, sweep):
        wait_until(lambda: len(self.records(kind)) >= count or sweep.poll() is not None)

    def await_stored_checkpoints(self, sweep):
        self.await_checkpoint(sweep)
        store = Store(self.root / "store")
        return [read_checkpoint(store.checkpoint(Job("solutions", key, "", {}, 0, ""))) for key in self.checkpoints()]

    def query(self, sql):
        with contextlib.closing(sqlite3.connect(self.root / "tracking" / "mlflow.db")) as database:
            return database.execute(sql).fetchall()

    def mlflow_runs(self):
        return sorted(self.query("SELECT name, status FROM runs"))


def finish(process, succeeds=True):
    process.wait(timeout=900)
    output = process.log.read_text()
    assert (process.returncode == 0) == succeeds, output
    assert "Traceback" not in output, output
    return output


def answers(url):
    try:
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5).status == 200
    except OSError:
        return False


def wait_until(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not (met := condition()):
        assert time.monotonic() < deadline, "the condition was never met"
        time.sleep(0.02)
    return met


def saved_arrays(project):
    """Every array of every saved solution, and the tables measured on them, without their timings."""
    found = {}
    for label, record in project.records("solutions").items():
        for path in (project.root / "store" / "solutions" / record["key"]).rglob("*.npz"):
            found |= {
                (label, path.name, name): array.tobytes()
                for name, array in np.load(path).items()
                if "seconds" not in name
            }
    for label, record in project.records("outcomes").items():
        history = pd.read_csv(project.root / "store" / "outcomes" / record["key"] / "history.csv", dtype=str)
        found[label, "history"] = history.drop(columns=history.filter(like="seconds").columns).to_csv()
        found[label, "summary"] = repr(
            {name: value for name, value in record["summary"].items() if "seconds" not in name}
        )
    return found
