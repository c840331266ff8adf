"""Imports point down each list of docs/explanation/architecture.md, and never from the library to the pipeline."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# From the top. A part may import itself and those below it.
LAYERS = [
    *(f"srl_pipeline.{name}" for name in ["cli", "commands", "stages", "sweep", "tracking", "runs", "project"]),
    *(f"srl_pipeline.{name}" for name in ["report", "paper_studies", "timings", "startup"]),
    *(f"srlcore.{name}" for name in ["__init__", "estimation", "solving", "results", "plots", "analysis", "methods"]),
    *(f"srlcore.{name}" for name in ["storage", "equilibrium", "policies", "fast_aggregation", "value_gradients"]),
    *(f"srlcore.{name}" for name in ["agents", "economies", "numerics", "runtime"]),
]
ONLY_IN = {"ray": "srl_pipeline.sweep", "mlflow": "srl_pipeline.tracking", "dvc": "srl_pipeline.project"}
ONLY_IN |= dict.fromkeys(["matplotlib", "seaborn"], "srlcore.plots")
PARENTS = {"srlcore": ROOT, "srl_pipeline": ROOT / "pipeline"}
FILES = [path.relative_to(parent) for name, parent in PARENTS.items() for path in sorted((parent / name).rglob("*.py"))]


def layer(module):
    parts = module.split(".")
    exists = len(parts) > 1 and any(
        (PARENTS[parts[0]] / parts[0] / name).exists() for name in (parts[1], f"{parts[1]}.py")
    )
    return ".".join(parts[:2]) if exists else f"{parts[0]}.__init__"


def imports(path):
    for node in ast.walk(ast.parse((PARENTS[path.parts[0]] / path).read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.fixture(scope="module")
def edges():
    return {(path, layer(".".join(path.with_suffix("").parts)), module) for path in FILES for module in imports(path)}


def test_imports_point_down(edges):
    ours = [edge for edge in edges if edge[2].startswith(("srlcore", "srl_pipeline."))]
    assert len(ours) > 500
    assert [edge for edge in ours if LAYERS.index(layer(edge[2])) < LAYERS.index(edge[1])] == []


def test_each_heavy_tool_has_one_home(edges):
    assert [edge for edge in edges if ONLY_IN.get(edge[2].partition(".")[0], edge[1]) != edge[1]] == []


def test_nothing_private_is_imported_from_another_library(edges):
    theirs = [edge for edge in edges if edge[2].partition(".")[0] not in PARENTS]
    assert [edge for edge in theirs if re.search(r"(^|\.)_(?!_)", edge[2])] == []


def test_no_loose_file_lies_at_the_top_of_the_library():
    assert [path.name for path in (ROOT / "srlcore").glob("*.py")] == ["__init__.py"]
