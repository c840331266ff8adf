"""The manual's examples run, its links lead somewhere, and it builds as a site that needs no network."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
import typer.main

import srlcore
from srl_pipeline.commands import cli
from srl_pipeline.project.params import read_params
from srl_pipeline.runs.plan import make_plan
from srlcore import AccuracyWarning

ROOT = Path(__file__).parents[1]
PAGES = [
    *(ROOT / f"{name}.md" for name in ("README", "CHANGELOG", "CONTRIBUTING")),
    *sorted((ROOT / "docs").rglob("*.md")),
]
TUTORIAL = ROOT / "docs" / "tutorial.md"  # test_tutorial.py runs it as a notebook
REPORT = ROOT / "reports" / "paper"
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(
    r"^srl (?:solve|simulate|steady|linear|calibrate|transition|statistics|panel|responses|plot) .*", re.MULTILINE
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
    assert (ROOT / "examples" / "countercyclical.py").read_text() in (ROOT / "docs/how-to/own-economy.md").read_text()


def test_every_command_shown_has_the_flags_shown():
    commands = typer.main.get_command(cli.app).commands
    shown = [found for page in PAGES for found in re.findall(r"(?:^|`)srl ([a-z-]+)([^`#\n]*)", page.read_text(), re.M)]
    assert len(shown) > 50
    for name, rest in [(name, rest) for name, rest in shown if name != "--version"]:
        known = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= known, (name, rest)


@pytest.mark.parametrize("page", ["sweeps.md", "own-economy.md"])
def test_the_studies_shown_resolve(page, tmp_path):
    [text] = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/how-to" / page).read_text(), re.DOTALL)
    (tmp_path / "params.yaml").write_text(text)
    assert len(make_plan(read_params(tmp_path / "params.yaml"), ROOT).runs) in (6, 9)


def anchors(page):
    """As a code host makes them from headings."""
    text = BLOCK.sub("", page.read_text())
    headings = [re.sub(r"[^\w\- ]", "", heading.lower()) for heading in re.findall(r"^#+ (.*)", text, re.MULTILINE)]
    return {heading.replace(" ", "-") for heading in headings} | set(re.findall(r'<a id="(.*?)"', text))


@pytest.mark.parametrize("page", [*PAGES, REPORT / "README.md"], ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve_in_plain_markdown(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (path, anchor)


def test_the_site_builds_with_every_page_and_loads_nothing_from_elsewhere(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True)
    pages = [path for path in tmp_path.rglob("*.html") if path.name != "404.html"]
    assert len(pages) == len(PAGES) + 1  # the report's own
    for page in pages:
        assert not re.search(r'<(script|link|img|iframe)[^>]*(src|href)="(\w+:)?//', page.read_text()), page
        for anchor in re.findall(r"reports/paper/index.html#([\w-]+)", page.read_text()):
            assert f'id="{anchor}"' in (REPORT / "index.html").read_text()


def test_the_generated_pages_are_current():
    pages = runpy.run_path(ROOT / "docs" / "generate.py")["pages"]()
    assert [path.name for path, text in pages.items() if path.read_text() != text] == [], "run `make docs`"
    api = (ROOT / "docs/reference/api.md").read_text()
    assert [name for name in srlcore.__all__ if name != "economies" and f"### {name}\n" not in api] == []


def test_the_readme_and_the_citation_repeat_what_is_true():
    [headline] = re.findall(r"^\*\*(At the papers' sizes.*)\*\*$", (REPORT / "README.md").read_text(), re.MULTILINE)
    assert headline in " ".join((ROOT / "README.md").read_text().split())
    assert f"\nversion: {srlcore.__version__}\n" in (ROOT / "CITATION.cff").read_text()
