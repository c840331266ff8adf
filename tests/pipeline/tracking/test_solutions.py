"""Which of a stored run's files become its artifacts."""

import shutil
from pathlib import Path
from types import SimpleNamespace

from srl_pipeline.project.project import Project
from srl_pipeline.tracking.mlflow_store import artifacts_uri
from srl_pipeline.tracking.solutions import attach_files

WITH_DATA = Path(__file__).parents[2] / "releases/0.2.0/solutions/format-2"


def test_no_private_file_becomes_an_artifact(tmp_path):
    project, stored_in = Project(tmp_path), "store/solutions/ab/solution"
    project.tracking.mkdir()
    saved = shutil.copytree(WITH_DATA, tmp_path / stored_in)
    (saved / "notes.txt").write_text("mine")
    (saved / "summary.json").unlink()
    (saved / "summary.json").symlink_to("notes.txt")
    info = SimpleNamespace(run_id="1", artifact_uri=f"{artifacts_uri(project.tracking)}/1/artifacts")
    attach_files(project, SimpleNamespace(info=info, data=SimpleNamespace(tags={"stored_in": stored_in})))
    shown = project.tracking / "artifacts/1/artifacts/solution"
    assert sorted(path.name for path in shown.iterdir()) == ["arrays.npz", "history.csv"]
