"""`srl ui` on a project that version 0.1.0 wrote and that has since been moved."""

import contextlib
import http.server
import json
import re
import shutil
import signal
import socket
import threading
import urllib.error
import urllib.request
from pathlib import Path

import psutil
import pytest

import srlcore
from srl_pipeline.project.project import Project
from srl_pipeline.tracking import mlflow_store
from srl_pipeline.tracking.solutions import LOAD, NOTE
from srl_pipeline.tracking.ui import prepare
from srl_pipeline.tracking.view import VIEW, VIEW_TAG
from srlcore.runtime.files import read_files
from tests.pipeline.projects import finish, wait_until
from tests.pipeline.tracking.browser import chromium, fetch, free_port
from tests.pipeline.tracking.invented import log, logged
from tests.releases.test_0_1_0 import unpack

ADVICE = "Whoever has this link can act as you. Stop the server with Ctrl-C."
MARKUP = "</script><b id=markup>&'\"#"


class Served:
    """`srl ui` in a project, and MLflow's interface to it over HTTP."""

    def __init__(self, project):
        self.project, port = project, free_port()
        self.origin = f"http://127.0.0.1:{port}"
        self.process = project.start("srl", "ui", "--port", str(port))
        wait_until(lambda: "Ctrl-C" in self.process.log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, self.process.log.read_text()
        [self.link] = re.findall(r"http://\S+", self.process.log.read_text())
        self.address = self.link.partition("/#")[0]

    def ask(self, path, **body):
        return json.loads(fetch(f"{self.address}/api/2.0/mlflow/{path}", body or None))

    def prepare(self):
        """What `srl ui` does when it starts again."""
        from mlflow import MlflowClient

        project = Project(self.project.root)
        client = MlflowClient(mlflow_store.own_uri(project.tracking))
        prepare(project, client, client.get_experiment("1"))

    def add_run(self, name, params, metrics=(), profile="quick"):
        tags = [{"key": "profile", "value": profile}]
        run = self.ask("runs/create", experiment_id="1", run_name=name, tags=tags)["run"]["info"]["run_id"]
        settings = {"economy": "huggett", "method": "spg", "seed": "0", **params}
        self.ask(
            "runs/log-batch",
            run_id=run,
            params=[{"key": key, "value": value} for key, value in settings.items()],
            metrics=[{"key": key, "value": 0.5, "timestamp": 0} for key in metrics],
        )
        return run

    def run(self, name):
        [(run,)] = self.project.query(f"SELECT run_uuid FROM runs WHERE name = '{name}'")
        return run

    def tags(self, run):
        return dict(self.project.query(f"SELECT key, value FROM tags WHERE run_uuid = '{run}'"))

    def saved_view(self):
        return dict(self.project.query("SELECT key, value FROM experiment_tags"))[VIEW_TAG]

    def table(self):
        return json.loads(json.loads(self.saved_view())["state"])

    def columns(self):
        return [column.split("`")[1] for column in self.table()["selectedColumns"]]

    def files(self, run, folder=""):
        return [file["path"] for file in self.ask(f"artifacts/list?run_id={run}&path={folder}").get("files", [])]


@contextlib.contextmanager
def serving(sandbox):
    project = sandbox("déplacé 100%25 #1? <b>")
    shutil.rmtree(project.root)
    unpack(project.root.parent).rename(project.root)
    (project.root / "yaml.py").write_text("raise SystemExit")  # a module of the user's must not hide one of MLflow's
    served = Served(project)
    yield served
    served.process.send_signal(signal.SIGINT)
    assert finish(served.process) == f"Open {served.link}\n{ADVICE}\n"
    assert project.processes() == []


@pytest.fixture(scope="module")
def ui(sandbox):
    with serving(sandbox) as served:
        yield served


def test_the_link_opens_a_view_of_the_seeds_with_the_metrics_that_exist(ui):
    assert ui.link == f"{ui.address}/#/experiments/1/runs?workflowType=machine_learning&viewStateShareKey={VIEW}"
    found = ui.ask("runs/search", experiment_ids=["1"], filter=ui.table()["searchFilter"])["runs"]
    assert sorted(run["info"]["run_name"] for run in found) == ["finished seed=0", "own seed=0"]
    assert ui.columns() == ["economy", "euler_error", "epochs", "wall_seconds", "seed"]


def test_swept_and_changed_settings_come_before_the_metrics_and_others_after(ui):
    for count, sigma in [("8", "2.0"), ("32", "2.0"), ("32", "3.0")]:
        ui.add_run(f"size trajectories={count} seed=0", {"method.trajectories": count, "economy.sigma": sigma}, ["mpc"])
    ui.add_run("other seed=0", {"economy.beta": "0.5"}, profile="paper")
    ui.prepare()
    leading, metrics = ["method.trajectories", "economy.sigma", "economy"], ["euler_error", "epochs", "wall_seconds"]
    assert ui.columns() == ["profile", *leading, *metrics, "mpc", "economy.beta", "seed"]


@pytest.mark.parametrize("change", [{"name": "Mine"}, {"state": "{}"}, {"seal": None}])
def test_a_view_that_the_user_has_edited_is_kept(ui, change):
    ours = ui.saved_view()
    theirs = json.dumps(json.loads(ours) | change)
    ui.ask("experiments/set-experiment-tag", experiment_id="1", key=VIEW_TAG, value=theirs)
    run = ui.add_run("later seed=0", {}, ["wealth_gini"])
    ui.prepare()
    assert ui.saved_view() == theirs
    ui.ask("runs/delete", run_id=run)
    ui.ask("experiments/set-experiment-tag", experiment_id="1", key=VIEW_TAG, value=ours)


def test_a_runs_description_loads_its_solution_and_its_artifacts_are_that_solution(ui, monkeypatch):
    run = ui.run("own seed=0")
    tags, namespace = ui.tags(run), {}
    monkeypatch.chdir(ui.project.root)
    exec(re.search(r"```python\n(.*)```", tags[NOTE], re.DOTALL)[1], namespace)
    assert isinstance(namespace["solution"], srlcore.Solution) and namespace["solution"].economy.name != "huggett"
    assert ui.files(run) == ["solution"]
    served = {
        path.removeprefix("solution/"): fetch(f"{ui.address}/get-artifact?run_uuid={run}&path={path}")
        for path in ui.files(run, "solution")
    }
    assert served == read_files(ui.project.root / tags["stored_in"])


def test_the_users_description_and_tag_are_kept(ui):
    run = ui.run("finished seed=0")
    ui.ask("runs/set-tag", run_id=run, key=NOTE, value="Table 2")
    ui.prepare()
    tags = ui.tags(run)
    assert (tags[NOTE], tags[LOAD]) == ("Table 2", f'solution = srlcore.load("{tags["stored_in"]}")')
    ui.ask("runs/set-tag", run_id=run, key=LOAD, value="mine")
    ui.prepare()
    assert ui.tags(run) == tags | {LOAD: "mine"}


def test_an_experiments_run_leads_to_its_tables(ui):
    run, folder = ui.add_run("epidemic seed=0", {}), next(ui.project.root.glob("store/outcomes/*"))
    ui.ask("runs/set-tag", run_id=run, key="stored_in", value=f"store/outcomes/{folder.name}")
    ui.prepare()
    assert folder.name in ui.tags(run)[NOTE] and "srlcore.load" not in ui.tags(run)[NOTE]
    assert "tables/history.csv" in ui.files(run, "tables")


@pytest.mark.parametrize("place", ["store/../runs/own", MARKUP, "store/solutions/0123456789abcdef0123/solution"])
def test_an_edited_or_missing_place_has_no_files(ui, place):
    run = ui.add_run(MARKUP, {"economy": MARKUP})
    ui.ask("runs/set-tag", run_id=run, key="stored_in", value=place)
    ui.prepare()
    assert MARKUP not in fetch(ui.address).decode()
    assert (NOTE in ui.tags(run)) == place.endswith("/solution")
    assert ui.files(run) == []


@pytest.mark.parametrize("path", ["/", "/api/2.0/mlflow/experiments/get?experiment_id=1"])
def test_mlflow_still_refuses_another_sites_name(ui, path):
    request = urllib.request.Request(ui.address + path, headers={"Host": "elsewhere.invalid"})
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)


def test_without_the_token_nothing_can_be_read_or_written(ui):
    token = ui.address.rpartition("/")[2]
    assert len(token) == 32 and b"<html" in fetch(ui.address)
    before = ui.project.query("SELECT name FROM experiments")
    requests = {"": None, "health": None, "api/2.0/mlflow/experiments/create": {"name": "theirs"}}
    for start in ("", token[:-1] + "/", token + "0/", "%C3%A9/"):
        for path, body in requests.items():
            with pytest.raises(urllib.error.HTTPError, match="403") as refusal:
                fetch(f"{ui.origin}/{start}{path}", body)
            assert token not in f"{refusal.value.headers}{refusal.value.read()}"
    assert ui.project.query("SELECT name FROM experiments") == before


def test_there_is_no_other_way_in_and_the_token_is_in_no_command_line_or_log(ui):
    processes, token = ui.project.processes(), ui.address.rpartition("/")[2]
    ports = [one.laddr for own in processes for one in own.net_connections() if one.status == psutil.CONN_LISTEN]
    assert [f"http://{host}:{port}" for host, port in ports] == [ui.origin]
    [private] = {one.laddr for own in processes for one in own.net_connections("unix") if one.laddr}
    assert Path(private).parent.stat().st_mode & 0o077 == 0
    assert token not in str([(own.cmdline(), own.environ()) for own in processes])
    assert token not in (ui.project.root / "tracking/.srl/ui.log").read_text()


def test_logging_outlasts_a_server_that_is_busy_and_logs_no_run_twice(ui, tmp_path, monkeypatch, capsys):
    # The 503 to a new run comes after that run was made, as from a proxy that gave up waiting.
    troubles = {"get-by-name": [429, 429], "runs/create": [503], "log-batch": [503, 503]}

    class Busy(http.server.BaseHTTPRequestHandler):
        def answer(self):
            body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
            try:
                status, content = 200, fetch(ui.address + self.path, body)
            except urllib.error.HTTPError as error:
                status, content = error.code, error.read()
            if due := next((due for path, due in troubles.items() if path in self.path), None):
                status, content = due.pop(), b"Busy"
            self.send_response_only(status)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = answer

    with http.server.HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "busy")
        log(Project(tmp_path))
        server.shutdown()
    assert not any(troubles.values()) and "Warning" not in capsys.readouterr().err
    assert len(logged(ui.address)) == 2
    assert ui.project.query("SELECT status FROM runs WHERE name = 'invented (quick)'") == [("FINISHED",)]


def test_a_taken_port_is_named_with_its_remedy(ui):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        output = ui.project.run("srl", "ui", "--port", str(port), succeeds=False)
    assert output == f"Error: Port {port} cannot be used (address already in use). Choose another with --port.\n"


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("chromedriver")), reason="needs chromium")
def test_in_a_browser(sandbox, tmp_path):
    with serving(sandbox) as ui, chromium(tmp_path) as browser:

        def await_table(*columns):
            browser.await_text("own seed=0", ".ag-row")
            wait_until(lambda: set(columns) <= set(browser.texts(".ag-header-cell")), seconds=60)

        browser.open(ui.link)
        await_table("economy", "euler_error", "epochs", "wall_seconds")
        browser.click("button", "Override saved view")  # or Back would lose the columns
        browser.click("a", "own seed=0")
        browser.await_text(f'srlcore.load("{ui.tags(ui.run("own seed=0"))["stored_in"]}")')
        browser.click("[role=tab]", "Artifacts")
        browser.await_text("solution", "[data-testid=artifact-tree-node]")
        statuses = browser.run("return performance.getEntriesByType('resource').map(e => [e.name, e.responseStatus])")
        assert len(statuses) > 10 and [name for name, status in statuses if not name.startswith(ui.address)] == []
        browser.run("history.go(-2)")
        await_table("economy", "euler_error")

        ui.add_run(MARKUP, {"economy.beta": MARKUP}, ["wealth_gini"])
        ui.prepare()
        browser.open(ui.link)
        await_table("economy.beta", "wealth_gini")
        browser.await_text(MARKUP, ".ag-row")
        assert browser.texts("#markup") == []
