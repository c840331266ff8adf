"""Markets and analysis see a population through Agents alone, so a new kind of household changes none of them."""

import ast
from pathlib import Path

import srlcore

HOUSEHOLDS_OWN = {"resources", "choices_at", "asset_price"}
ONE_ASSET = {"srlcore.agents.budget", "srlcore.agents.endogenous_grid", "srlcore.agents.one_asset"}
FOLDERS = ("equilibrium", "analysis", "results", "solving", "estimation")


def knows_the_budget(node):
    if isinstance(node, ast.ImportFrom):
        return bool({node.module, *(f"{node.module}.{alias.name}" for alias in node.names)} & ONE_ASSET)
    return isinstance(node, ast.Attribute) and node.attr in HOUSEHOLDS_OWN


def test_only_the_best_response_knows_the_one_asset_budget():
    """It trains a policy by structural gradients, which stay at one asset."""
    paths = [path for folder in FOLDERS for path in Path(srlcore.__file__).with_name(folder).glob("*.py")]
    found = [path.name for path in paths if any(map(knows_the_budget, ast.walk(ast.parse(path.read_bytes()))))]
    assert found == ["welfare.py"]
