"""`srl solve`: one run in this process, with no Ray, DVC or MLflow to wait for."""

from pathlib import Path
from typing import Any

import srlcore
from srl_pipeline.commands.parsing import parse_changes
from srl_pipeline.commands.results import plain_warnings, require_writable
from srl_pipeline.startup import prepare_jax
from srlcore.results import catalog
from srlcore.results.steady import usable
from srlcore.runtime.errors import InputError
from srlcore.storage import solution_folder

BRIEF_METHODS = ("lstd", "spg", "lagged_spg", "dspg", "deepham")  # by default they compile for longer than they train


def solve(
    economy_name: str,
    method_name: str | None,
    recipe: str | None,
    seed: int,
    changes: list[str],
    out: Path,
    bundle: bool,
) -> None:
    overrides = parse_changes(changes)
    if recipe:
        overrides["method"]["recipe"] = recipe.lower()
    prepare_jax(_is_brief(method_name or "lstd", overrides))
    economy = catalog.make_economy(economy_name, overrides["economy"])
    method = catalog.make_method(
        method_name or catalog.default_method(economy, overrides["method"]), overrides["method"]
    )
    method.for_economy(usable(economy))  # to refuse it first
    _check_destination(out)
    if not method_name and not recipe and method.name == "spg":
        print("These keys with no --method mean spg. For the default method, add --method lstd.")
    with plain_warnings():
        solution = srlcore.solve(economy, method if method_name or overrides["method"] else None, seed)
    with plain_warnings():
        solution.save(out, bundle)
    for name, value in solution.summary.items():
        if name not in ("concerns", "chains"):  # each concern has been printed as a warning
            print(f"{name}: {value:.4g}" if isinstance(value, float) else f"{name}: {value}")
    for name in solution.economy.open_parameters:
        print(f"The steady state sets economy.{name} to {getattr(solution.economy, name):.8g}.")
    for name, chain in solution.summary["chains"].items():
        if chain["method"] == "tauchen":
            moments = f"persistence {chain['rho']:.4g} and standard deviation {chain['sd']:.3g}"
            print(f"The chain for {name} is Tauchen's, with {moments}.")
    print(f"Saved in {out}")


def _is_brief(method_name: str, overrides: dict[str, dict[str, Any]]) -> bool:
    usual_grid = not overrides["economy"].keys() & {"wealth_points", "income_points"}
    return method_name.lower() in BRIEF_METHODS and overrides["method"] in ({}, {"recipe": "refined"}) and usual_grid


def _check_destination(out: Path) -> None:
    """Refuse now what could not be saved after training."""
    if out.exists() and not (out.is_dir() and solution_folder.is_empty_or_solution(out)):
        taken = "".join(f" Your {name} there is kept." for name in solution_folder.FILES if (out / name).exists())
        raise InputError(f"--out {out} exists and is no saved solution.{taken} Name a new or empty folder.")
    solution_folder.require_free(out)
    require_writable(out)
