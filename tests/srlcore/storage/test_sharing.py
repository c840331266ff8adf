"""Solutions that pass between people: whose code runs, and which private files go along."""

import json
import os
import pickle
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import srlcore
from srl_pipeline.commands.arguments import Saved
from srl_pipeline.commands.cli import app
from srl_pipeline.project.jobs import Job
from srl_pipeline.runs import execute, measure
from srlcore import InputError
from srlcore.economies import Huggett
from srlcore.results import catalog
from srlcore.runtime.files import read_files, write_files
from srlcore.storage import authorship, bundling, data_files, formats, trust
from tests.pipeline.projects import srl
from tests.shared import SMALL

RELEASE = Path(__file__).parents[2] / "releases" / "0.2.0"
SOURCE = b"""
import os, pickle
from pathlib import Path
import account
from srlcore.economies import Huggett

os.environ["HAS_RUN"] = "yes"
RATE = float(open("data/tax.csv").read().split()[1])
SCALE = pickle.loads(Path(__file__).with_name("scale.pkl").read_bytes())

class Taxed(Huggett):
    def resources(self, wealth, income, choice, x):
        return wealth + SCALE * ((1 - RATE) * income + RATE) * x.z
"""
PROJECT = {
    "models/taxed.py": SOURCE,
    "models/account.py": b"PASSWORD = 'swordfish'\n",
    "models/scale.pkl": pickle.dumps(1.0),
    "data/tax.csv": b"rate\n0.125\n",
}
ATTACK = "import os; os.environ['HAS_RUN'] = 'yes'\n"


def become(monkeypatch, home):
    """Work as the user with this home, in their folder `paper`."""
    (home / "paper").mkdir(parents=True, exist_ok=True)
    monkeypatch.chdir(home / "paper")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("XDG_DATA_HOME", str(home / ".data"))
    monkeypatch.setenv("HAS_RUN", "")


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """The author's folder, and the solution that is saved in it as `plain` and as `bundled`."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        become(monkeypatch, tmp_path_factory.mktemp("sharing") / "the-author")
        write_files(Path.cwd(), PROJECT)
        economy = catalog.make_economy("models/taxed.py:Taxed", SMALL)
        solution = replace(srlcore.load(RELEASE / "solutions/format-1", trust=True), economy=economy)
        solution.save("plain")
        solution.save("bundled", bundle=True)
        return Path.cwd(), solution


@pytest.fixture
def reader(sent, tmp_path, monkeypatch):
    become(monkeypatch, tmp_path / "reader")
    for name in ("plain", "bundled"):
        shutil.copytree(sent[0] / name, name)
    return Path.cwd()


@pytest.fixture
def author(sent, tmp_path, monkeypatch):
    shutil.copytree(sent[0].parent, tmp_path / "the-author")
    become(monkeypatch, tmp_path / "the-author")
    return Path.cwd()


def rewrite(folder, change):
    """Change a solution's economy as someone would who can compute its checksums."""
    stored = formats.read_solution(Path(folder))
    change(stored.description["economy"])
    formats.write_solution(Path(folder), stored)


def admitted(folder, is_trusted=False):
    return trust.admitted(formats.read_solution(Path(folder)), Path(folder), is_trusted)


def assert_refused(folder, message="--trust"):
    modules = set(sys.modules)
    with pytest.raises(InputError, match=message):
        srlcore.load(folder)
    assert not os.environ["HAS_RUN"] and set(sys.modules) == modules


def test_a_strangers_code_runs_only_with_trust_and_can_be_read_first(reader, sent, capsys):
    assert_refused("bundled", r"`srl source bundled`.*--trust, or trust=True")
    srl("source", "bundled")
    shown = capsys.readouterr().out
    assert SOURCE.decode() in shown and "swordfish" in shown and not os.environ["HAS_RUN"]
    assert srlcore.load("bundled", trust=True).economy == sent[1].economy
    assert os.environ["HAS_RUN"]
    with pytest.raises(InputError, match="--trust"):
        srlcore.load("bundled")


def test_the_code_that_is_shown_can_hide_no_line(reader):
    shown = trust.readable({"class": "A", "settings": {}, "source": ATTACK + "#\x1b[1A\x1b[2K\r"})
    assert ATTACK in shown and "\x1b" not in shown and "\r" not in shown


def test_every_command_that_opens_a_solution_asks_for_trust(reader):
    commands = [command.callback for command in app.registered_commands]
    names = [command.__name__ for command in commands if command.__annotations__.get("folder") == Saved]
    assert len(names) > 6
    for name in set(names) - {"source"}:
        arguments = [name.replace("_", "-"), "plain", "--out", "out"]
        with pytest.raises(InputError, match="--trust"):
            srl(*arguments)
        with pytest.raises(InputError, match="only their checksums"):
            srl(*arguments, "--trust")
    assert not os.environ["HAS_RUN"]


def test_ones_own_solution_opens_though_its_code_was_deleted_and_its_project_moved(author, sent, monkeypatch):
    for name in ("taxed.py", "account.py"):
        (author / "models" / name).unlink()
    moved = author.rename(author.with_name("moved"))
    monkeypatch.chdir(author.parent)
    assert srlcore.load(moved / "plain").economy == sent[1].economy


@pytest.mark.parametrize(
    "change",
    [
        lambda saved: saved.update(source=ATTACK + saved["source"]),
        lambda saved: saved["inputs"]["modules"]["account"].update(text=ATTACK),
        lambda saved: saved["settings"].update(beta=0.5),
        lambda saved: saved.update(file="/elsewhere/taxed.py"),
    ],
)
def test_a_changed_copy_of_ones_own_solution_is_a_strangers(author, change):
    (author / "models/taxed.py").unlink()
    rewrite("bundled", change)
    assert_refused("bundled")


def test_the_record_is_private_and_counts_only_while_it_is(author):
    (author / "models/taxed.py").unlink()
    assert admitted("bundled") and authorship.folder().stat().st_mode & 0o777 == 0o700
    authorship.folder().chmod(0o777)
    assert_refused("bundled")


def test_saving_needs_no_record(author, sent, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(author / "data/tax.csv"))
    sent[1].save("unrecorded")
    assert formats.read_solution(author / "unrecorded").summary == sent[1].summary


@pytest.mark.parametrize("name", ["plain", "bundled"])
def test_a_solution_that_matches_ones_own_files_runs_those(reader, name):
    as_git_writes_on_windows = {name: text.replace(b"\n", b"\r\n") for name, text in PROJECT.items()}
    write_files(reader, as_git_writes_on_windows | {"models/scale.pkl": PROJECT["models/scale.pkl"]})
    whole = admitted(name)
    assert whole["file"] == str(reader / "models/taxed.py")
    assert whole["inputs"]["modules"]["account"]["file"] == str(reader / "models/account.py")
    assert [file["path"] for file in whole["inputs"]["files"]] == [
        str(reader / name) for name in ("data/tax.csv", "models/scale.pkl")
    ]
    (reader / "models/account.py").write_text("PASSWORD = 'mine'")
    assert_refused(name)


def test_ones_own_files_are_those_of_the_project_around_the_current_folder(reader, monkeypatch):
    write_files(reader, {**PROJECT, "notebooks/notes.txt": b""})
    monkeypatch.chdir("notebooks")
    (reader.parent / ".git").mkdir()  # a home folder is no project
    assert_refused("../plain")
    (reader / ".git").mkdir()
    assert admitted("../plain")["file"] == str(reader / "models/taxed.py")


@pytest.mark.parametrize("place", ["bundled", "download"])
def test_files_that_came_with_a_solution_are_not_ones_own(reader, place):
    write_files(reader / place, PROJECT)
    folder = "bundled" if place == "bundled" else shutil.move("bundled", place)
    for start in ("", "~/paper/", "/proc/self/cwd/"):
        rewrite(folder, lambda saved, start=start: saved.update(file=f"{start}{place}/models/taxed.py"))
        assert_refused(folder)


def test_ones_own_source_does_not_let_in_a_strangers_pickle_path_or_package(reader):
    write_files(reader, PROJECT)
    write_files(reader / "bundled", {"__init__.py": ATTACK.encode()})
    (reader / "bundled/taxed.py").symlink_to(reader / "models/taxed.py")
    rewrite("bundled", lambda saved: saved.update(file="bundled/taxed.py"))
    assert admitted("bundled")["file"] == str(reader / "models/taxed.py")

    other = data_files.DataFile("", "", "0" * 64, pickle.dumps(2.0)).as_json()["content"]
    rewrite("plain", lambda saved: saved["inputs"]["files"][1].update(content=other))
    found = data_files.DataFile.from_json(admitted("plain")["inputs"]["files"][1])
    assert found.content == PROJECT["models/scale.pkl"]
    rewrite("plain", lambda saved: saved["inputs"]["files"][1].update(sha256="0" * 64))
    assert_refused("plain")

    rewrite("bundled", lambda saved: saved.update(module="bundled.taxed"))
    assert_refused("bundled")


def test_a_solution_cannot_have_another_of_ones_scripts_run(reader):
    (reader / "clean_up.py").write_text(script := "import srlcore\n" + ATTACK)
    rewrite("plain", lambda saved: saved.update(source=script, file="clean_up.py", inputs={"modules": {}, "files": []}))
    assert_refused("plain")


@pytest.mark.parametrize(
    ("economy", "message"),
    [
        ({"name": "attack.py:Attack"}, "no economy"),
        ({"name": "attack:Attack"}, "no economy"),
        ({"class": "Attack", "module": "attack", "source": None}, "economy=Attack"),
        ({"class": "A); attack(", "module": "attack", "source": None}, "no name"),
        ({"class": "Attack", "module": "attack", "source": ""}, "--trust"),
        ({"class": "Attack", "module": "attack", "source": "x", "inputs": 3}, "damaged"),
    ],
)
def test_no_name_in_a_solution_is_imported(reader, monkeypatch, economy, message):
    (reader / "attack.py").write_text(ATTACK)
    monkeypatch.syspath_prepend(reader)
    rewrite("plain", lambda saved: saved.clear() or saved.update({"name": "attack", "settings": {}} | economy))
    assert_refused("plain", message)


def test_with_ones_own_class_nothing_stored_runs_and_other_numbers_are_refused(reader, sent):
    assert srlcore.load("plain", economy=type(sent[1].economy)).economy == sent[1].economy

    class Untaxed(Huggett):
        pass

    with pytest.raises(InputError, match=r"other numbers than it did, in: .*resources"):
        srlcore.load("bundled", economy=Untaxed)
    assert not os.environ["HAS_RUN"]


def test_a_worker_measures_a_copied_stores_solution_with_the_code_of_its_job(reader, monkeypatch):
    settings = {"economy": catalog.describe_economy(Huggett(**SMALL)), "tables": [], "welfare_paths": 0}
    rewrite("bundled", lambda saved: saved.update(source=ATTACK, numbers={}))
    needed = {f"solution/{name}": content for name, content in read_files(reader / "bundled").items()}
    job = Job("outcomes", "", "", settings, 0, "", Job("solutions", "", "", {}, 0, ""))
    monkeypatch.setattr(measure, "measure", lambda found, *_: execute.Outcome({"beta": found.economy.beta}, {}))
    [result] = execute.execute([job], needed, [])
    assert result.record["summary"] == {"beta": 0.96} and not os.environ["HAS_RUN"]


def test_other_files_go_in_only_with_bundle_which_lists_them(author, sent, capsys):
    text = (author / "plain/solution.json").read_text()
    inputs = json.loads(text)["economy"]["inputs"]
    assert "swordfish" not in text and "the-author" not in text
    assert [file["content"] for file in inputs["files"]] == [None, None]
    sent[1].save("again")
    assert capsys.readouterr().out == ""
    sent[1].save("again", bundle=True)
    listed = [(line.split(":")[0], Path(line).name) for line in capsys.readouterr().out.splitlines()]
    assert listed == [("Bundled", name) for name in ("account.py", "tax.csv", "scale.pkl")]


@pytest.mark.parametrize("content", [None, "rate\n0.126\n"])
def test_a_missing_or_changed_file_is_named_before_anything_runs(author, content):
    (author / "data/tax.csv").unlink()
    if content:
        (author / "data/tax.csv").write_text(content)
    assert_refused("plain", r"missing or have changed here: data/tax\.csv\. .*--bundle")
    write_files(author / "plain", {"tax.csv": PROJECT["data/tax.csv"]})
    assert admitted("plain")["inputs"]["files"][0]["content"]


def test_a_large_file_is_found_where_it_has_moved(author, monkeypatch):
    monkeypatch.setattr(bundling, "MAX_CARRIED_BYTES", 3)
    moved = (author / "data/tax.csv").rename(author / "plain/tax.csv")
    assert data_files.DataFile.from_json(admitted("plain")["inputs"]["files"][0]).find() == moved


def test_saving_again_spreads_no_contents_and_destroys_no_last_copy(reader):
    whole = admitted("bundled", is_trusted=True)
    with pytest.warns(UserWarning, match=r"will not open until .*data/tax\.csv"):
        assert not bundling.holds_contents(bundling.for_saving(whole, reader / "elsewhere", False))
    assert bundling.at_home(bundling.for_saving(whole, reader / "bundled", False)) == whole
    write_files(reader, PROJECT)
    assert not bundling.holds_contents(bundling.for_saving(whole, reader / "bundled", False))


def test_a_path_that_the_economy_spells_out_is_saved_as_it_is(sent):
    described = catalog.describe_economy(sent[1].economy)
    assert bundling.withheld(described, sent[0].parent)["file"] == "~/paper/models/taxed.py"
    described["settings"]["table"] = str(sent[0] / "data/tax.csv")
    assert bundling.withheld(described, sent[0].parent)["file"] == str(sent[0] / "models/taxed.py")


def test_a_releases_solution_opens_beside_its_source_with_the_tables_that_it_holds(reader):
    folder = shutil.copytree(RELEASE / "solutions/format-2", "old")
    assert_refused(folder)
    for name in ("taxed.py", "schedule.py"):
        shutil.copy(RELEASE / "economy" / name, name)
    assert srlcore.load(folder).economy.name == "taxed"
