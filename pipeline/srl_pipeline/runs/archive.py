"""The runs behind a lasting report, small enough for git: `measured/<study>/` has a record and a ZIP of each.

A run's files are written once and never changed, so several people can add runs and merge them.
"""

import io
import json
import re
import sys
import zipfile
from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from srl_pipeline.project.jobs import digest
from srl_pipeline.project.store import Store
from srl_pipeline.runs import aggregate
from srl_pipeline.runs.aggregate import Measured, RunFacts, distinct
from srl_pipeline.runs.plan import Plan, Run
from srl_pipeline.runs.studies import Cell, Study, cell_at, lineage_of
from srlcore.economies.fingerprint import differences
from srlcore.results import catalog
from srlcore.runtime import valid_json
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import Output, checksum, file_checksum, listed, zipped
from srlcore.storage import migrations
from srlcore.storage.description import essence

FORMAT = 2
MEASURED = "measured"
PLOTS = "plots.json"
RECORD_NAME = re.compile(r"seed-\d+(-[0-9a-f]{8})?\.json")
TABLE_NAME = re.compile(r"\w+\.csv")
Record = dict[str, Any]


@dataclass(frozen=True)
class Archive:
    report: Path

    @cached_property
    def studies(self) -> dict[str, list[Record]]:
        """Each study's records, by swept values and then by seed."""
        found: dict[str, list[Record]] = defaultdict(list)
        for path in sorted((self.report / MEASURED).glob("*/seed-*.json")):
            record = _read_record(path) if RECORD_NAME.fullmatch(path.name) else None
            if record and path == self._path(record, "json"):
                found[record["names"]["study"]].append(record)
            else:  # a copy would count its seed twice
                print(f"Warning: {listed([path])} is left out, as srl did not put it there.", file=sys.stderr)
        for name, records in found.items():
            self._require_one_study(name, records)
        return {name: sorted(records, key=_place) for name, records in found.items()}

    @property
    def records(self) -> list[Record]:
        return [record for own in self.studies.values() for record in own]

    def lacking(self, plan: Plan, root: Path) -> Plan:
        """The plan without the runs that are here. It is refused if it gives one of these studies other settings."""
        self._require_related_profile(plan)
        for record in self.records:
            self._zip(record)  # now, and not after hours of training
        for study in plan.studies:
            for record in _one_of_each_cell(self.studies.get(study.name, [])):
                if change := _change(study, record, root):
                    raise InputError(
                        f"The study {study.name} in {listed([self.report])} {change}, and runs that differ must not be "
                        f"pooled. Use its profile, {record['profile']}; or rename the study; or move "
                        f"{listed([self.report / MEASURED / study.name])} away."
                    )
        here = {(name, _stem(one["seed"], one["swept"])): one for name in self.studies for one in self.studies[name]}
        found = {run.label: here.get((run.study, _stem(run.seed, run.swept))) for run in plan.runs}
        if older := sum(one["key"] != run.job.key for run in plan.runs if (one := found[run.label])):
            print(f"{older} of its runs came from other code than this, and the report says which.", file=sys.stderr)
        runs = [run for run in plan.runs if not found[run.label]]
        studies = [study for study in plan.studies if any(run.study == study.name for run in runs)]
        return replace(plan, runs=runs, studies=studies)

    def add(self, run: Run, plan: Plan, store: Store) -> None:
        [study] = (study for study in plan.studies if study.name == run.study)
        made = asdict(aggregate.measured(run, store))
        tables, jobs = zipped(made.pop("tables")), {job.kind: store.record(job) or {} for job in run.own_jobs()}
        record = {
            "format": FORMAT,
            **{"seed": run.seed, "swept": run.swept, "profile": plan.profile, "key": run.job.key},
            **made,
            **aggregate.software(),
            "settings": _settings(study, Cell(run.swept, run.parts)),
            **({"numbers": numbers} if (numbers := _numbers(run.parts)) else {}),
            "timings": {
                kind: {"started": job["started"], "timing": job["timing"]}
                for kind, job in jobs.items()
                if "timing" in job
            },
            "tables": checksum(tables),
        }
        files = {"zip": tables, "json": aggregate.json_bytes({**record, "checksum": digest(record)})}
        Output(self._path(record, "json").parent).write({self._path(record, end).name: files[end] for end in files})

    def keep_plots(self, plan: Plan) -> None:
        """Keep these studies' `plot` apart from their runs, as it may change and they may not."""
        earlier = self._plots()
        plots = earlier | {study.name: study.plot for study in plan.studies}
        if (plots := {name: plot for name, plot in sorted(plots.items()) if plot}) != earlier:
            path = self.report / MEASURED / PLOTS
            Output(path.parent, vouched={PLOTS: file_checksum(path) or ""}).write({PLOTS: aggregate.json_bytes(plots)})

    def timings(self) -> list[tuple[str, dict[str, Any]]]:
        return [pair for record in self.records for pair in record["timings"].items()]

    def aggregate(self, out: Path) -> int:
        """Write the tables that a report is drawn from, and return the number of runs."""
        if not (records := self.records):
            raise InputError(f"{listed([self.report])} keeps no runs. Add some with `srl sweep --add-to`.")
        plots = self._plots()
        studies = {
            name: aggregate.describe_study(
                own[0]["settings"],
                [record["swept"] for record in own],
                (record["seed"] for record in own),
                plots.get(name, []),
            )
            for name, own in self.studies.items()
        }
        packages = dict.fromkeys(name for record in records for name in record["packages"])
        origin: dict[str, Any] = {
            **{key: _joined(records, key) for key in ("profile", "library_hash")},
            **{"only": [], "max_seeds": None},
            "packages": {name: _joined([record["packages"] for record in records], name) for name in packages},
        }
        aggregate.write_tables(map(self._measured, records), studies, origin, out)
        return len(records)

    def _plots(self) -> dict[str, list[str]]:
        path = self.report / MEASURED / PLOTS
        try:
            return TypeAdapter(dict[str, list[str]]).validate_json(path.read_bytes()) if path.exists() else {}
        except ValidationError:
            raise InputError(f"{listed([path])} is not as srl wrote it. Restore it from git, or delete it.") from None

    def _path(self, record: Record, ending: str) -> Path:
        return self.report / MEASURED / record["names"]["study"] / f"{_stem(record['seed'], record['swept'])}.{ending}"

    def _zip(self, record: Record) -> bytes:
        path = self._path(record, "zip")
        if not path.is_file() or checksum(content := path.read_bytes()) != record["tables"]:
            raise _damaged(path)
        return content

    def _measured(self, record: Record) -> Measured:
        with zipfile.ZipFile(io.BytesIO(self._zip(record))) as archive:
            tables = {name: archive.read(name) for name in archive.namelist() if TABLE_NAME.fullmatch(name)}
        return Measured(record["names"], record["coordinates"], record["summary"], RunFacts(**record["facts"]), tables)

    def _require_related_profile(self, plan: Plan) -> None:
        """Or a forgotten --profile would put small runs beside the large ones, as one more swept value."""
        profiles = plan.params.profiles
        for kept in {record["profile"] for record in self.records} & profiles.keys():
            if not lineage_of(kept, profiles).keys() & lineage_of(plan.profile, profiles).keys():
                raise InputError(
                    f"{listed([self.report])} has runs of the profile {kept}, and these are of {plan.profile}. "
                    f"Give --profile {kept}, or one that `extends` it; or choose another folder."
                )

    def _require_one_study(self, name: str, records: list[Record]) -> None:
        """A merge can bring together runs that no single command would have."""
        kinds = distinct([[record["swept"], _dotted(record["settings"])] for record in records])
        if len(kinds) > len(_one_of_each_cell(records)) or len(distinct(list(map(_common_to_cells, records)))) > 1:
            folder = listed([self.report / MEASURED / name])
            raise InputError(f"{folder} has runs with different settings. Keep those of one kind, and move the others.")


def _stem(seed: int, swept: dict[str, Any]) -> str:
    """Swept values are a user's text, so only their hash goes into a name."""
    return f"seed-{seed}-{digest(swept)[:8]}" if swept else f"seed-{seed}"


def _settings(study: Study, cell: Cell) -> dict[str, Any]:
    """As JSON gives them back. A user's economy is told from another by its code and data too."""
    settings = aggregate.describe_cell(study, cell)
    if "economy" in cell.parts and "class" in (described := essence(catalog.describe_economy(cell.parts["economy"]))):
        settings["source"] = digest(migrations.report_source(described))
    return dict(json.loads(json.dumps(settings)))


def _numbers(parts: dict[str, Any]) -> dict[str, float]:
    """A sample of what a user's economy computes. It shows changes that its source does not, up to rounding."""
    return dict(catalog.describe_economy(parts["economy"]).get("numbers", {})) if "economy" in parts else {}


def _change(study: Study, record: Record, root: Path) -> str | None:
    """How a kept run differs from what the study would run in its cell."""
    if record["swept"].keys() != study.axes.keys():
        kept, planned = (", ".join(keys) or "nothing" for keys in (record["swept"], study.axes))
        return f"sweeps {kept}, not {planned}"
    cell = cell_at(study, record["swept"], root)
    before, now = _dotted(record["settings"]), _dotted(_settings(study, cell))
    key = next((key for key in before | now if before.get(key) != now.get(key)), None)
    if key == "source" or (not key and differences(record.get("numbers", {}), _numbers(cell.parts))):
        return "had other code or data in its economy"
    return key and f"has {key} = {before.get(key)}, not {now.get(key)}"


def _dotted(settings: dict[str, Any]) -> dict[str, Any]:
    sections = {name: part for name, part in settings.items() if isinstance(part, dict)}
    flat = {f"{name}.{key}": value for name, part in sections.items() for key, value in part.items()}
    return flat | {"tables": sorted(set(settings["tables"])), "source": settings.get("source")}


def _common_to_cells(record: Record) -> list[Any]:
    """The settings that its swept keys cannot have moved. Other defaults can follow from any but trajectories."""
    moved = {key.partition(".")[0] for key in record["swept"].keys() - {"method.trajectories"}}
    moved |= {"method", "source"} if "economy" in moved else set()
    settings = _dotted(record["settings"]).items()
    unmoved = {key: value for key, value in settings if not {key, key.partition(".")[0]} & {*moved, *record["swept"]}}
    return [sorted(record["swept"]), unmoved]


def _one_of_each_cell(records: list[Record]) -> list[Record]:
    return list({digest(record["swept"]): record for record in records}.values())


def _place(record: Record) -> tuple[Any, ...]:
    values = [record["swept"][key] for key in sorted(record["swept"])]
    return [(value, "") if isinstance(value, int | float) else (0, str(value)) for value in values], record["seed"]


def _joined(records: list[Record], key: str) -> str:
    return " and ".join(sorted({record[key] for record in records if key in record}))


def _read_record(path: Path) -> Record:
    try:
        record = valid_json.loads(path.read_bytes())
        is_newer, is_intact = record["format"] > FORMAT, record.pop("checksum", None) == digest(record)
    except (ValueError, KeyError, TypeError):
        is_newer = is_intact = False
    if is_newer:
        raise InputError(f"{listed([path])} was written by a newer srlcore. Upgrade srlcore.")
    if not is_intact:
        raise _damaged(path)
    return {**record, "settings": migrations.report_settings(record["format"], record["settings"])}


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{listed([path])} is missing or not as srl wrote it. Restore it from git, or delete that run's .json and "
        ".zip and add the run again."
    )
