"""The tutorial runs as a notebook, and what its text says is true of its results."""

from pathlib import Path

import jax
import jupytext
import nbformat
from nbclient import NotebookClient

CLAIMS = """
assert calibration.converged and solution.summary["concerns"] == [] and reform.concerns == []
assert fall.idxmax() == "0-20%" and fall.min() > 0
old, new = reform.before.aggregates, reform.after.aggregates
assert new["K"] < old["K"] and new["w"] < old["w"] and new["r"] > old["r"]
jobless, working = (reform.welfare.query(f"income == {e} and wealth < 120").gain.to_numpy() for e in (0, 1))
assert jobless.min() > 0 and jobless.argmax() == 0
assert working[0] > 0 and working[-1] > 0 and working.min() < 0
"""


def test_the_tutorial_runs_and_shows_tables_pictures_and_progress(tmp_path, monkeypatch):
    for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(variable, str(tmp_path / variable))
    monkeypatch.setenv("JAX_NUM_CPU_DEVICES", str(jax.device_count()))  # so that it shares the other tests' programs
    notebook = jupytext.read(Path(__file__).parents[1] / "docs" / "tutorial.md")
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    shown = []

    class Client(NotebookClient):
        def process_message(self, message, cell, index):
            shown.append(message["content"].get("data", {}))
            return super().process_message(message, cell, index)

    Client(notebook, timeout=None, resources={"metadata": {"path": tmp_path}}).execute()
    assert sum("image/png" in data for data in shown) == 4
    assert any("den_haan solved by lstd" in data.get("text/html", "") for data in shown)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    streams = [output for output in outputs if output.output_type == "stream"]
    printed = "".join(stream.text for stream in streams)
    assert "\rCalibrating: trial" in printed and printed.endswith(" \r")
    assert "\n" not in printed and {stream.name for stream in streams} == {"stdout"}  # so there is no warning
