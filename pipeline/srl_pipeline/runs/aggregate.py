"""From the store to the tidy tables that figures and the report read."""

import io
import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from srl_pipeline.project.jobs import Job, Result
from srl_pipeline.project.store import Store
from srl_pipeline.runs import sources
from srl_pipeline.runs.machine import code_version, package_versions
from srl_pipeline.runs.plan import Plan, Run, column, named_settings
from srl_pipeline.runs.studies import Cell, Study
from srl_pipeline.timings import is_timing, timed_runs
from srlcore.runtime import valid_json
from srlcore.runtime.csv_files import as_typed, csv_bytes, no_formula, read_csv
from srlcore.runtime.errors import InputError, SrlError

FORMAT = 1


@dataclass(frozen=True)
class RunFacts:
    """How a run was made. Its time counts training and measuring, but not the pretraining that seeds share."""

    started: float
    wall_seconds: float
    device: str
    machine: dict[str, Any]
    code_version: str
    concerns: list[str]  # every AccuracyWarning of training and measuring, among them the solution's own `concerns`
    folder: str


def run_facts(run: Run, store: Store) -> RunFacts:
    records = [store.record(job) or _incomplete(job) for job in run.own_jobs()]
    first = records[0]
    return RunFacts(
        started=first["started"],
        wall_seconds=sum(record["wall_seconds"] for record in records),
        device=first["device"],
        machine=first["machine"],
        code_version=first["code_version"],
        concerns=list(dict.fromkeys(warning for record in records for warning in record["warnings"])),
        folder=(store.folder(run.job.needs) / "solution" if run.job.needs else store.folder(run.job))
        .relative_to(store.root.parent)
        .as_posix(),
    )


@dataclass(frozen=True)
class Measured:
    """All that a report reads of one run."""

    names: dict[str, str]  # of its study, economy, method, experiment and recipe
    coordinates: dict[str, Any]  # its seed, trajectories and swept values. These and the names are as CSV has them.
    summary: dict[str, Any]
    facts: RunFacts
    tables: dict[str, bytes]


def measured(run: Run, store: Store) -> Measured:
    outcome: Result = store.load(run.job) or _incomplete(run.job)
    return Measured(_names(run), _coordinates(run), outcome.record["summary"], run_facts(run, store), outcome.files)


def aggregate(plan: Plan, store: Store, out: Path) -> None:
    """Every planned run must be done."""
    origin = {"profile": plan.profile, "only": plan.params.only, "max_seeds": plan.params.max_seeds, **software()}
    write_tables((measured(run, store) for run in plan.runs), describe_studies(plan), origin, out)


def write_tables(runs: Iterable[Measured], studies: dict[str, Any], origin: dict[str, Any], out: Path) -> None:
    """Write runs.csv, <study>/<table>.csv, studies.json and provenance.json, from runs that come study by study."""
    rows, made_on = [], []
    for study, own in groupby(runs, lambda run: run.names["study"]):
        tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
        reported: dict[str, Any] = {}
        for run in own:
            reported |= run.summary
            facts = run.facts
            identity = {key: as_typed(cell) for key, cell in (run.names | run.coordinates).items()}
            made = {"wall_seconds": facts.wall_seconds, "device": facts.device, "stored_in": facts.folder}
            made |= {"code_version": facts.code_version, "machine": _hardware(facts.machine)}
            made["concerns"] = json.dumps(facts.concerns) if facts.concerns else ""
            rows.append(identity | run.summary | identity | made)
            made_on.append(facts)
            for name, content in run.tables.items():
                tables[name].append(_labelled(content, {key: identity[key] for key in run.coordinates}))
        if "experiment" in studies[study]:
            _require_reported(study, studies[study].get("plot", []), reported)
        (out / study).mkdir(parents=True, exist_ok=True)
        for name, frames in tables.items():
            (out / study / name).write_bytes(csv_bytes(pd.concat(frames)))
    (out / "runs.csv").write_bytes(csv_bytes(pd.DataFrame(rows, dtype=object)))
    (out / "studies.json").write_bytes(json_bytes(studies))
    (out / "provenance.json").write_bytes(json_bytes({"format": FORMAT, **origin, **_makers(made_on)}))


def software() -> dict[str, Any]:
    return {"library_hash": sources.fingerprint("srlcore/"), "packages": package_versions()}


def describe_studies(plan: Plan) -> dict[str, Any]:
    return {
        study.name: describe_study(
            describe_cell(study, study.cells[0]), [cell.swept for cell in study.cells], range(study.seeds), study.plot
        )
        for study in plan.studies
    }


def describe_cell(study: Study, cell: Cell) -> dict[str, Any]:
    settings = {section: _flat(part) for section, part in cell.parts.items()}
    return {**settings, "tables": study.tables, **({"twin": study.twin} if study.twin else {})}


def describe_study(
    first_cell: dict[str, Any], swept: list[dict[str, Any]], seeds: Iterable[int], plot: list[str]
) -> dict[str, Any]:
    """A swept key holds its first value in a study's settings; `axes` has them all."""
    axes = {column(key): distinct([cell[key] for cell in swept]) for key in swept[0]}
    return {**first_cell, "axes": axes, "seeds": sorted(set(seeds)), **({"plot": plot} if plot else {})}


def mean_summaries(aggregated: Path) -> dict[str, Any]:
    """Each study's summary, averaged over its runs, for `dvc metrics`."""
    runs = read_csv(aggregated / "runs.csv", dtype={"study": str}, na_values=[""])
    studies = json.loads((aggregated / "studies.json").read_bytes())
    means = {}
    for name, rows in runs.groupby("study", sort=False):
        numbers = rows.drop(columns=[*studies[name]["axes"], "seed", "trajectories"], errors="ignore")
        numbers, timed = numbers.select_dtypes(["number", "bool"]).astype(float), timed_runs(rows)
        mean = numbers.mean(skipna=False)
        mean.update(numbers.loc[timed.index, list(filter(is_timing, numbers))].mean(skipna=False))
        finite = {key: float(f"{value:.6g}") for key, value in mean.items() if math.isfinite(value)}
        mixed = {"timed_on": timed["device"].iloc[0]} if len(timed) < len(rows) else {}
        means[name] = {"runs": len(rows), **finite, **mixed}
    return means


def write_curves(aggregated: Path, out: Path) -> None:
    """The median size of an epoch's update in each study that records it, for `dvc plots`."""
    out.mkdir()
    for path in aggregated.glob("*/history.csv"):
        history = pd.read_csv(path, usecols=lambda name: name in ("epoch", "update"))
        if len(history.columns) == 2:
            history.groupby("epoch").median().to_csv(out / f"{path.parent.name}.csv")


def json_bytes(content: Any) -> bytes:
    return valid_json.dumps(content, indent=1) + b"\n"


def _require_reported(study: str, plot: list[str], reported: Collection[str]) -> None:
    """What an experiment measures is known only once it has run."""
    for name in plot:
        if name not in reported:
            raise InputError(
                f"Study '{study}': plot: its runs do not measure '{name}'. Choose from: {', '.join(reported)}. "
                "The runs are kept."
            )


def _incomplete(job: Job) -> Any:
    raise SrlError(f"The store has no intact result of {job.label}. Run `srl sweep` to make it.")


def _flat(part: Any) -> dict[str, Any]:
    described = named_settings(part)
    return {"name": described["name"], **described["settings"]}


def _names(run: Run) -> dict[str, Any]:
    names = {section: _cell_text(named_settings(part)["name"]) for section, part in run.parts.items()}
    recipe = getattr(run.parts.get("method") or run.parts["experiment"], "recipe", "")
    return {"study": run.study, "economy": "", "method": "", "experiment": "", **names, "recipe": recipe}


def _coordinates(run: Run) -> dict[str, Any]:
    trajectories = getattr(run.parts.get("method"), "trajectories", None)
    coordinates = {"seed": run.seed} | ({} if trajectories is None else {"trajectories": trajectories})
    return coordinates | {column(key): _cell_text(value) for key, value in run.swept.items()}


def _cell_text(value: Any) -> Any:
    return no_formula(json.dumps(value) if isinstance(value, list | dict) else value)


def _labelled(table: bytes, coordinates: dict[str, Any]) -> pd.DataFrame:
    """The table with the run's coordinates in front. Cells stay text, so no digit changes."""
    frame = read_csv(io.BytesIO(table), dtype=str) if table.strip() else pd.DataFrame()
    for name, value in reversed(coordinates.items()):
        if name not in frame:
            frame.insert(0, name, pd.Series(value, frame.index, dtype=object))
    return frame


def _makers(made_on: list[RunFacts]) -> dict[str, str]:
    machines = "; ".join(distinct([_hardware(facts.machine) for facts in made_on]))
    return {
        "code_version": ", ".join(distinct([facts.code_version for facts in made_on])) or code_version(),
        "hardware": f"{machines}; per run {', '.join(distinct([facts.device for facts in made_on]))}",
    }


def _hardware(machine: dict[str, Any]) -> str:
    return f"{machine['processor']}, {machine['cores']} cores, {machine['memory_gb']} GB"


def distinct(values: list[Any]) -> list[Any]:
    return list({json.dumps(value, sort_keys=True): value for value in values}.values())
