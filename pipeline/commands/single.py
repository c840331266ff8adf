"""`srl solve` and `srl simulate`: one run in this process, with no Ray, DVC or MLflow to wait for."""

import contextlib
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import srlcore
from srlcore import catalog
from srlcore.devices import compile_quickly, has_gpu_plugin, use_cpu_cores
from srlcore.errors import AccuracyWarning, InputError
from srlcore.files import LEDGERS, Output, checksum
from srlcore.storage import SOLUTION_FILES, solution_output

BRIEF_METHODS = ("spg", "lagged_spg", "dspg", "deepham")  # by default they compile for longer than they train


def solve(economy_name: str, method_name: str, recipe: str | None, seed: int, changes: list[str], out: Path) -> None:
    use_cpu_cores()
    overrides = parse_changes(changes)
    if recipe:
        overrides["method"]["recipe"] = recipe.lower()
    if _is_brief(method_name, overrides) and not has_gpu_plugin():
        compile_quickly()
    economy = catalog.make_economy(economy_name, overrides["economy"])
    method = catalog.make_method(method_name, overrides["method"]).for_economy(economy)
    _check_destination(out)
    with _plain_warnings(), _progress_bar(getattr(method, "epochs", None)) as on_epoch:
        solution = srlcore.solve(economy, method, seed, on_epoch=on_epoch)
    solution.save(out)
    for name, value in solution.summary.items():
        if name not in ("concerns", "chains"):  # each concern has been printed as a warning
            print(f"{name}: {value:.4g}" if isinstance(value, float) else f"{name}: {value}")
    for name, chain in solution.summary["chains"].items():
        if chain["method"] != "tauchen":
            moments = f"persistence {chain['rho']:.4g} and standard deviation {chain['sd']:.3g}"
            print(f"The chain for {name} is {chain['method'].capitalize()}'s, with {moments}.")
    print(f"Saved in {out}")


def _is_brief(method_name: str, overrides: dict[str, dict[str, Any]]) -> bool:
    usual_grid = not overrides["economy"].keys() & {"wealth_points", "income_points"}
    return method_name.lower() in BRIEF_METHODS and overrides["method"] in ({}, {"recipe": "refined"}) and usual_grid


def simulate(folder: Path, periods: int, seed: int, out: Path) -> None:
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name a CSV file.")
    # These hold nothing to lose: a pipe, /dev/stdout, or an empty file from `mktemp`.
    streamed = out.exists() and (not out.is_file() or not out.stat().st_size)
    if not streamed:
        _require_writable(out)
    with _plain_warnings():
        table = srlcore.load(folder).simulate(periods, seed)
    content = table.to_csv(index=False).encode()
    if streamed:
        out.write_bytes(content)
    else:
        target = out.resolve()
        _simulation_output(target, content).write({target.name: content})
    print(f"Saved {len(table)} periods in {out}")


def _simulation_output(out: Path, content: bytes) -> Output:
    """Version 0.1 kept no ledger. A file that looks like its simulation is replaced, and a copy kept."""
    output = Output(out.parent, f"simulate-{out.name}")
    if output.ledger_path.exists() or not out.is_file() or (earlier := out.read_bytes()) == content:
        return output
    header, *rows = earlier.split(b"\n")[:-1] or [b""]
    periods = [row.partition(b",")[0] for row in rows]
    if header != content.partition(b"\n")[0] or not rows or periods != [b"%d" % t for t in range(len(rows))]:
        return output
    Output(out.parent / LEDGERS).write({f"earlier-{out.name}": earlier})
    return replace(output, vouched={out.name: checksum(earlier)})


def parse_changes(changes: list[str]) -> dict[str, dict[str, Any]]:
    """`--set economy.beta=0.95` as {"economy": {"beta": 0.95}, "method": {}}."""
    overrides: dict[str, dict[str, Any]] = {"economy": {}, "method": {}}
    for change in changes:
        key, equals, text = (part.strip() for part in change.partition("="))
        section, _, name = key.partition(".")
        if not equals or not name or section not in overrides:
            raise InputError(f"--set {change}: write economy.KEY=VALUE or method.KEY=VALUE, as in economy.beta=0.95.")
        try:
            overrides[section][name] = json.loads(text)
        except ValueError:
            overrides[section][name] = text  # a name, or a number such as .5 that the settings convert
    return overrides


def _check_destination(out: Path) -> None:
    """Refuse now what could not be saved after training."""
    if out.exists() and (not out.is_dir() or (any(out.iterdir()) and not (out / "solution.json").exists())):
        taken = "".join(f" Your {name} there is kept." for name in SOLUTION_FILES if (out / name).exists())
        raise InputError(f"--out {out} exists and is no saved solution.{taken} Name a new or empty folder.")
    solution_output(out).require_free(dict.fromkeys(SOLUTION_FILES))
    _require_writable(out)


def _require_writable(out: Path) -> None:
    parent = next(folder for folder in (*out.resolve().parents, Path("/")) if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"--out {out}: {parent} is no folder that you can write in. Choose another place.")


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"Warning: {message}", file=sys.stderr)


@contextlib.contextmanager
def _progress_bar(epochs: int | None) -> Iterator[Callable[[dict[str, float]], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = ("{task.description}", BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("preparing", total=epochs)

        def advance(progress: dict[str, float]) -> None:
            text = f"epoch {progress['epoch']:.0f}" + (f" of at most {epochs}" if epochs else "")
            bar.update(task, completed=progress["epoch"], description=text)

        yield advance
