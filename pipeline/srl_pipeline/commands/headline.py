"""`srl headline`: what a report found, and where it is."""

import re

from srl_pipeline.project.outputs import output
from srl_pipeline.project.project import Project
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import listed


def show_headline(project: Project) -> None:
    # Where the user has a README.md or an index.html there, ours has another name.
    ours = output(project, "report").ours()
    readme, page = (
        project.reports / next((own for own in ours if own == name.replace(".", ".srl.")), name)
        for name in ("README.md", "index.html")
    )
    if not ours or not readme.is_file():
        raise InputError(f"There is no report in {listed([project.reports])} yet. Run `dvc repro` to make it.")
    print(f"\n{headline(readme.read_text(encoding='utf-8', errors='replace'))}\nThe report is {listed([page])}")


def headline(markdown: str) -> str:
    """Return the first paragraph that is wholly in bold, as plain text."""
    for paragraph in re.split(r"\n\s*\n", markdown):
        if bold := re.fullmatch(r"\*\*((?:\\.|\*(?!\*)|[^*\\])+)\*\*", " ".join(paragraph.split())):
            unlinked = re.sub(r"(?<!\\)\[(.*?)\]\(.*?\)", r"\1", bold[1])
            return re.sub(r"\\(.)", r"\1", unlinked)
    return ""
