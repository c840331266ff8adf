"""From a run's page to what the run saved. Paths start at the project's folder, so they survive a move."""

import re
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from srl_pipeline.project.project import Project
from srl_pipeline.project.store import read_entry
from srl_pipeline.tracking.mlflow_store import artifacts_uri
from srlcore.runtime.files import write_files

NOTE = "mlflow.note.content"
LOAD = "srl.load"
# Anyone can edit a tag, so only a path of the store's own making goes into a line of code or is read.
STORED_IN = re.compile(r"(?P<entry>store/(?:solutions|outcomes)/[0-9a-f]+)(?P<solution>/solution)?")
SOLUTION_NOTE = """The solution is saved in `{folder}`. To load it, start Python in the project's folder:

```python
import srlcore
{line}
```"""
TABLES_NOTE = "This experiment saves tables and no solution. They are in the project's folder, under `{folder}`."
_copying = threading.Lock()  # a page asks for its files several times at once


def point_to(client: Any, run_id: str, tags: Mapping[str, str]) -> None:
    """Say where the run is saved: in its description, or in a tag if the user has written a description."""
    if not (place := STORED_IN.fullmatch(tags.get("stored_in", ""))):
        return
    line = f'solution = srlcore.load("{place[0]}")'
    if NOTE not in tags:
        note = SOLUTION_NOTE if place["solution"] else TABLES_NOTE
        client.set_tag(run_id, NOTE, note.format(folder=place[0], line=line))
    elif place["solution"] and line not in tags[NOTE] and LOAD not in tags:
        client.set_tag(run_id, LOAD, line)


def attach_files(project: Project, run: Any) -> None:
    """Copy a run's saved files among its artifacts. Doing so only for runs that are opened saves disk."""
    place = STORED_IN.fullmatch(run.data.tags.get("stored_in", ""))
    inside = f"{run.info.run_id}/artifacts"
    if not place or run.info.artifact_uri != f"{artifacts_uri(project.tracking)}/{inside}":
        return
    copy = Path(project.tracking, "artifacts", inside, "solution" if place["solution"] else "tables")
    with _copying:
        if copy.exists() or not (entry := read_entry(project.home / place["entry"])):
            return
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=project.tracking) as draft:
            files = {name.removeprefix("solution/"): content for name, content in entry.files.items()}
            write_files(Path(draft, copy.name), files)
            copy.parent.mkdir(parents=True, exist_ok=True)
            Path(draft, copy.name).rename(copy)
