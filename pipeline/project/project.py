"""Where a project keeps things, and making a new one."""

import contextlib
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pipeline.project.store import Store, read_files, write_files
from srlcore.errors import InputError

# In a clone these are links to the clone's own files; a wheel holds their contents.
TEMPLATE = Path(__file__).parent / "template"
HIDDEN = {"gitignore": ".gitignore", "dvcignore": ".dvcignore"}
# Not a link, as a clone's own may name its remotes.
DVC_CONFIG = b"[core]\n    analytics = false\n    check_update = false\n"


@dataclass(frozen=True)
class Project:
    root: Path

    @classmethod
    def here(cls) -> Self:
        """The nearest folder, from the current one upward, that has a params.yaml."""
        current = Path.cwd()
        return cls(next((path for path in (current, *current.parents) if (path / "params.yaml").exists()), current))

    @property
    def params(self) -> Path:
        return self.root / "params.yaml"

    @property
    def home(self) -> Path:
        """`dvc exp run --temp` and `--queue` work in a copy under .dvc/tmp, which DVC deletes. Runs must outlive it."""
        return next((path.parent for path in self.root.parents if path.name == ".dvc"), self.root)

    @property
    def store(self) -> Store:
        return Store(self.home / "store")

    @property
    def tracking(self) -> Path:
        return self.home / "tracking"

    @property
    def results(self) -> Path:
        return self.root / "results"

    @property
    def aggregated(self) -> Path:
        return self.results / "aggregated"

    @property
    def reports(self) -> Path:
        return self.root / "reports"


def init_project(root: Path) -> list[str]:
    """Write those of a project's files that `root` lacks, and return the names of those that it had."""
    if root.exists() and not root.is_dir():
        raise InputError(f"{root} is a file. Name a folder for the project.")
    files = {HIDDEN.get(name, name): content for name, content in _template().items()} | {".dvc/config": DVC_CONFIG}
    kept = [name for name in files if (root / name).exists()]
    write_files(root, {name: content for name, content in files.items() if name not in kept})
    _give_history(root)
    return kept


def _template() -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for entry in sorted(TEMPLATE.iterdir()):
        inside = read_files(entry) if entry.is_dir() else {"": entry.read_bytes()}
        files |= {Path(entry.name, name).as_posix(): text for name, text in inside.items() if "__pycache__" not in name}
    return files


def _give_history(root: Path) -> None:
    """DVC needs the project to be a git repository, or to be told that it is none."""
    if (root / ".git").exists():
        return
    if shutil.which("git"):
        unbound = {name: value for name, value in os.environ.items() if name not in ("GIT_DIR", "GIT_WORK_TREE")}
        subprocess.run(["git", "init", "--quiet"], cwd=root, env=unbound, check=True)
    else:
        with contextlib.suppress(FileExistsError), (root / ".dvc" / "config.local").open("x") as config:
            config.write("[core]\n    no_scm = true\n")
