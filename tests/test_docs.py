"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import sys
import warnings
from pathlib import Path

import pytest

from pipeline.commands import cli
from srlcore import AccuracyWarning

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"  # test_tutorial.py runs it as a notebook
REPORTS = sorted((ROOT / "reports").rglob("README.md"))
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(
    r"^srl (?:solve|simulate|steady|calibrate|transition|statistics|panel|responses|plot) .*", re.MULTILINE
)


def examples(page):
    """Python blocks, and the commands that need no cluster."""
    found = []
    for language, text in BLOCK.findall(page.read_text()):
        found += [(language, text)] if language == "python" else [(language, line) for line in COMMAND.findall(text)]
    return found


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page != TUTORIAL], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": __name__}
    for language, text in examples(page):
        if language == "python":
            with warnings.catch_warnings():
                warnings.simplefilter("default", AccuracyWarning)
                exec(compile(text, page.name, "exec"), namespace)
            continue
        arguments = shlex.split(text, comments=True)
        monkeypatch.setattr(sys, "argv", arguments)
        with pytest.raises(SystemExit) as stop:
            cli.main()
        assert not stop.value.code
        assert Path(arguments[arguments.index("--out") + 1]).exists()


def test_the_page_on_own_economies_shows_the_example_file():
    assert (ROOT / "examples" / "countercyclical.py").read_text() in (ROOT / "docs" / "own-economy.md").read_text()


@pytest.mark.parametrize("page", PAGES + REPORTS, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
