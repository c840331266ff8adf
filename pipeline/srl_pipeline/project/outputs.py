"""Which files in results/ and reports/ are ours, and the archives of them that DVC caches."""

import sys
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

from srl_pipeline.project.project import Project
from srlcore.runtime.files import LEDGERS, Output, file_checksum, listed, zipped

ARCHIVED = ("steady_states", "pretrained", "runs", "aggregated")
# The ledgers in results/, and those in reports/.
RESULTS = ("plan", *ARCHIVED, "images")
REPORTS = ("metrics", "figures", "report")


def output(project: Project, ledger: str, elsewhere: Path | None = None) -> Output:
    """One of the project's outputs, or the same in another folder."""
    return Output(elsewhere or (project.results if ledger in RESULTS else project.reports), ledger)


def write_beside(out: Output, files: Mapping[str, bytes]) -> None:
    """Write a report's files. Where the user has a README.md, say, ours becomes README.srl.md."""
    taken = out.in_the_way({name: content for name, content in files.items() if "/" not in name})
    moved = {name: name.replace(".", ".srl.", 1) for name in taken}
    files = dict(files)
    for name, other in moved.items():
        if not (out.folder / other).exists():
            print(f"Kept your {listed([out.folder / name])}. Ours is {other}, beside it.", file=sys.stderr)
        if "README.md" in files:
            link, new_link = (f"[{target}]({target})".encode() for target in (name, other))
            files["README.md"] = files["README.md"].replace(link, new_link)
    out.write({moved.get(name, name): content for name, content in files.items()})


def write_archive(project: Project, ledger: str, files: Mapping[str, bytes]) -> None:
    """Keep a stage's files as one hidden file, which DVC may replace or delete at no loss to the user."""
    path = _archive(project, ledger)
    Output(path.parent, vouched={path.name: file_checksum(path) or ""}).write({path.name: zipped(files)})


def extract_archive(project: Project, ledger: str, draft: Path) -> bool:
    """Put its files in a folder that we have just made, and say whether it was there and whole."""
    try:
        with zipfile.ZipFile(_archive(project, ledger)) as archive:
            archive.extractall(draft)
    except (FileNotFoundError, zipfile.BadZipFile, zlib.error):
        return False
    return True


def _archive(project: Project, ledger: str) -> Path:
    return project.results / LEDGERS / f"{ledger}.zip"
