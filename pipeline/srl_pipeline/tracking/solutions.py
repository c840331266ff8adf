"""From a run's page to what the run saved. Paths start at the project's folder, so they survive a move."""

import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from srl_pipeline.project.project import Project
from srl_pipeline.project.store import RECORD, read_entry
from srl_pipeline.tracking.mlflow_store import artifacts_uri
from srlcore.runtime import valid_json
from srlcore.storage import bundling
from srlcore.storage.solution_folder import FILES, MANIFEST, UNREADABLE

NOTE = "mlflow.note.content"
LOAD = "srl.load"
# Anyone can edit a tag, so only a path of the store's own making goes into a line of code or is read.
STORED_IN = re.compile(r"store/(?:solutions|outcomes)/[0-9a-f]+(?P<solution>/solution)?")
SOLUTION_NOTE = """The solution is saved in `{folder}`. To load it, start Python in the project's folder:

```python
import srlcore
{line}
```"""
TABLES_NOTE = "This experiment saves tables and no solution. They are in the project's folder, under `{folder}`."


def point_to(client: Any, run_id: str, tags: Mapping[str, str], opening: str = "") -> None:
    """Say where the run is saved: in its description, or in a tag if the user has written a description."""
    if not (place := STORED_IN.fullmatch(tags.get("stored_in", ""))):
        return
    line = f'solution = srlcore.load("{place[0]}")'
    if NOTE not in tags:
        note = SOLUTION_NOTE if place["solution"] else TABLES_NOTE
        client.set_tag(run_id, NOTE, f"{opening}\n\n{note.format(folder=place[0], line=line)}".lstrip())
    elif place["solution"] and line not in tags[NOTE] and LOAD not in tags:
        client.set_tag(run_id, LOAD, line)


def attach_files(project: Project, run: Any) -> None:
    """Show a run's saved files among its artifacts. They are hard links, which take no more disk."""
    place = STORED_IN.fullmatch(run.data.tags.get("stored_in", ""))
    inside = f"{run.info.run_id}/artifacts"
    if not place or run.info.artifact_uri != f"{artifacts_uri(project.tracking)}/{inside}":
        return
    saved = project.home / place[0]
    shown = Path(project.tracking, "artifacts", inside, "solution" if place["solution"] else "tables")
    if saved.is_dir() and not shown.exists():
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=project.tracking) as folder:
            (draft := Path(folder, shown.name)).mkdir()
            for path in _solution_files(saved) if place["solution"] else _tables(saved):
                if path.is_file() and not path.is_symlink():  # a link could lead to any private file
                    os.link(path, draft / path.name)
            shown.parent.mkdir(parents=True, exist_ok=True)
            draft.rename(shown)


def _solution_files(folder: Path) -> list[Path]:
    """The user's own files there are left out, and so is a solution.json that holds an economy's other files."""
    try:
        is_bundled = bundling.holds_contents(valid_json.loads((folder / MANIFEST).read_bytes())["economy"])
    except UNREADABLE:
        return []
    return [folder / name for name in FILES if not (is_bundled and name == MANIFEST)]


def _tables(folder: Path) -> list[Path]:
    entry = read_entry(folder)
    return [path for path in folder.iterdir() if entry and path.name in (RECORD, *entry.files)]
