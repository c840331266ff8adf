import pytest

from srl_pipeline.commands.headline import headline
from srl_pipeline.project.outputs import output, write_beside
from srl_pipeline.project.project import Project
from srl_pipeline.report.formats import markdown
from srlcore.runtime.files import write_files
from tests.pipeline.projects import srl

TEXT = "Of my_study_ *2* [a](b) \\ hold."


def test_the_headline_is_the_first_paragraph_wholly_in_bold_as_plain_text():
    others = "# Report\n\n> **A warning.**\n\n**Partly** in **bold**"
    page = f"{others}\n\n**{markdown(TEXT)}\r\nSee [these](#these).**\n\n**A later one.**\n"
    assert headline(page) == f"{TEXT} See these."


@pytest.mark.parametrize(("theirs", "page"), [([], "index.html"), (["README.md", "index.html"], "index.srl.html")])
def test_the_command_shows_our_report_and_not_the_users(tmp_path, monkeypatch, capsys, theirs, page):
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path / "reports", dict.fromkeys(theirs, b"**Mine.**"))
    write_beside(output(Project(tmp_path), "report"), {"README.md": b"# A\n\n**Ours.**\n", "index.html": b"<p>"})
    srl("headline")
    assert capsys.readouterr().out == f"\nOurs.\nThe report is reports/{page}\n"
