"""A hook of mkdocs. It lays the site out like the repository, so that one link works in both."""

from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
SHOWN = (
    *("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "LICENSE", "CITATION.cff", "docs/**/*.md", "examples/*.py"),
    *("reports/paper/index.html", "reports/paper/claims.csv", "reports/paper/figures/*", "reports/paper/tables/*"),
)


def on_files(files: Files, config: Any) -> Files:
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [path.relative_to(ROOT).as_posix() for pattern in SHOWN for path in sorted(ROOT.glob(pattern))]
    return Files([*theme, *(File(path, str(ROOT), config.site_dir, config.use_directory_urls) for path in paths)])


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The report has a page of its own."""
    return markdown.replace("reports/paper/README.md", "reports/paper/index.html")
