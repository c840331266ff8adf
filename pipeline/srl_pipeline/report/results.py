"""The aggregated folder, read as studies."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from srl_pipeline.paper_studies import PAPER_STUDIES
from srl_pipeline.report.published import AUTHORS_RUNS, CALIBRATIONS, DEEPHAM_BUDGET, EPOCH_CAPS, OTHER_DEPARTURES
from srl_pipeline.timings import is_timing, timed_runs
from srlcore.runtime.csv_files import read_csv

REFERENCE_METHODS = ("vfi", "ks_algorithm", "deepham", "lstd")
NOT_RUN = "Not run in this profile"
NO_CORNERS: dict[str, object] = {"wealth_kinks": [], "numerical_floor": 1e-3}  # what srlcore finds in most economies
# The paper's own algorithm, ours, the paper's with learning turned off; or the first of the two recipes that was run.
Variant = Literal["published", "refined", "untrained", "either"]


class UnavailableError(Exception):
    """The runs cannot give what was asked for. The message, a sentence, goes into the report."""


@dataclass(frozen=True, eq=False)
class Study:
    """A study's runs, or those of one cell of its sweep. Swept values stay text, so that they compare exactly."""

    name: str
    description: Mapping[str, Any]
    runs: pd.DataFrame
    folder: Path
    names_devices: bool = False  # the report's runs had several
    cell: Mapping[str, str] = field(default_factory=dict)
    loaded: dict[str, pd.DataFrame] = field(default_factory=dict)
    timed_on: set[str] = field(default_factory=set)  # the devices whose times have been read

    @property
    def axes(self) -> list[str]:
        return list(self.description["axes"])

    @property
    def model(self) -> Mapping[str, Any]:
        """The name and settings of its economy, or of its experiment."""
        return self.description.get("economy") or self.description["experiment"]

    @property
    def calibration(self) -> dict[str, Any]:
        """The settings of its model that a reader should see."""
        shown = [item for item in self.model.items() if item[0] != "name" and item not in NO_CORNERS.items()]
        return {key: "not set" if value is None else value for key, value in shown}

    @property
    def method(self) -> str:
        return self.description.get("method", {}).get("name", "")

    @property
    def recipe(self) -> str:
        return " and ".join(self.runs["recipe"].unique())

    @property
    def is_untrained(self) -> bool:
        return self.description.get("twin") == "untrained"

    @property
    def is_reference(self) -> bool:
        """It has one form only, which serves beside every recipe."""
        return self.method in REFERENCE_METHODS or not (self.recipe or self.is_untrained)

    @property
    def seeds(self) -> int:
        return self.runs["seed"].nunique()

    @property
    def seed_counts(self) -> set[int]:
        """Those of its cells, which differ where a lasting report has been filled in part."""
        return set(self.runs.groupby(["study", *self.axes]).size())

    @property
    def trajectory_counts(self) -> list[int]:
        return sorted({int(count) for count in self.runs.get("trajectories", ()) if count})

    @property
    def usual_trajectories(self) -> int | None:
        """The count behind its paper's main results, if it was run."""
        return count if (count := self.authors_settings.get("trajectories")) in self.trajectory_counts else None

    @property
    def authors_settings(self) -> Mapping[str, Any]:
        """Those of the run behind its paper's results: as in the authors' code, or as printed where that has none."""
        return AUTHORS_RUNS.get((self.model["name"], self.method), {})

    @property
    def capped(self) -> int:
        """How many runs stopped at their epoch cap."""
        return int((self.values("converged") == 0).sum()) if self.has("converged") and not self.is_untrained else 0

    @property
    def is_cut_short(self) -> bool:
        """By a lower cap than its paper's."""
        return bool(self.capped) and self.description["method"]["epochs"] < EPOCH_CAPS.get(self.method, 0)

    @property
    def has_smaller_budget(self) -> bool:
        """It is DeepHAM, trained on less than in its paper."""
        settings = self.description.get("method", {})
        budget = math.prod(settings.get(key, 1) for key in ("epochs", "updates", "trajectories", "horizon"))
        return self.method == "deepham" and budget < DEEPHAM_BUDGET

    @property
    def concerns(self) -> list[list[str]]:
        """Each run's sentences."""
        return [json.loads(text or "[]") for text in self.runs.get("concerns", ())]

    def where(self, cell: Mapping[str, str]) -> "Study":
        return replace(self, runs=_within(self.runs, cell), cell={**self.cell, **cell})

    def cells(self) -> Iterator["Study"]:
        for _, values in self.runs[["study", *self.axes]].drop_duplicates().iterrows():
            yield self.where({axis: values[axis] for axis in self.axes})

    def at(self, trajectories: int) -> "Study":
        if trajectories not in self.trajectory_counts:
            raise UnavailableError(f"The study {self.name} has no run with {trajectories} trajectories.")
        return self.where({"trajectories": str(trajectories)})

    def on_seeds_of(self, other: "Study") -> "Study":
        return replace(self, runs=self.runs[self.runs["seed"].isin(other.runs["seed"])])

    def timed(self) -> "Study":
        """The runs whose times may be averaged."""
        runs = timed_runs(self.runs)
        self.timed_on.update(runs["device"])
        return replace(self, runs=runs)

    def device_column(self) -> dict[str, str]:
        """To put beside its times in a table."""
        return {"Timed on": self.timed().runs["device"].iloc[0]} if self.names_devices else {}

    def with_device(self, series: str) -> str:
        """The name of a series of its times in a figure."""
        return ", ".join([series, *self.device_column().values()])

    def has(self, key: str) -> bool:
        return key in self.runs and bool((self.runs[key] != "").any())

    def values(self, key: str) -> pd.Series:
        """A summary number, by seed. A time comes from one device's runs only."""
        if not self.has(key):
            raise UnavailableError(f"The runs of {self.name} do not report {key}.")
        runs = self.timed().runs if is_timing(key) else self.runs
        return pd.to_numeric(runs[key], errors="coerce").astype(float).set_axis(runs["seed"].astype(int))

    def training_seconds(self) -> pd.Series:
        """Without compilation, which only the first seed in a process pays."""
        return self.timed().values("epochs") * self.values("epoch_seconds")

    def has_table(self, name: str) -> bool:
        return (self.folder / f"{name}.csv").is_file()

    def table(self, name: str) -> pd.DataFrame:
        if not self.has_table(name):
            raise UnavailableError(f"The study {self.name} has no table '{name}'. List it under its `tables`.")
        if name not in self.loaded:
            text = dict.fromkeys([*self.axes, "trajectories", "shock"], str)
            path = self.folder / f"{name}.csv"
            self.loaded[name] = read_csv(path, dtype=text, na_values=[""])
        rows = _within(self.loaded[name], self.cell)
        return rows[rows["seed"].isin(self.runs["seed"].astype(int))]

    def first_seed(self, name: str) -> pd.DataFrame:
        rows = self.table(name)
        return rows[rows["seed"] == rows["seed"].min()]

    def departures(self) -> list[str]:
        """How its algorithm differs from its authors' run."""
        ours = {**self.model, **self.description.get("method", {})}
        if counts := self.trajectory_counts:
            ours["trajectories"] = self.usual_trajectories or counts[-1]
        changed = {key: theirs for key, theirs in self.authors_settings.items() if ours.get(key, theirs) != theirs}
        found = [f"{key} {_as_typed(ours[key])} ({_as_typed(theirs)})" for key, theirs in changed.items()]
        return [*found, *filter(None, [OTHER_DEPARTURES.get((self.model["name"], self.method))])]

    def recalibrations(self) -> list[str]:
        """How its calibration differs from its paper's."""
        published = CALIBRATIONS.get(self.model["name"], {})
        changed = {key: str(value) for key, value in published.items() if self.model.get(key, value) != value}
        if "income_points" in published and self.model.get("discretisation", "tauchen") != "tauchen":
            changed["discretisation"] = "tauchen"
        return [f"{key} is {self.model[key]}, not {value}" for key, value in changed.items()]


class Results:
    def __init__(self, aggregated: Path) -> None:
        self.provenance: dict[str, Any] = json.loads((aggregated / "provenance.json").read_bytes())
        runs = read_csv(aggregated / "runs.csv", dtype=str)
        self.devices = set(runs["device"])
        self.studies = {
            name: Study(name, description, runs[runs["study"] == name], aggregated / name, len(self.devices) > 1)
            for name, description in json.loads((aggregated / "studies.json").read_bytes()).items()
            if (runs["study"] == name).any()
        }

    @property
    def profile(self) -> str:
        return self.provenance["profile"]

    @property
    def is_smoke(self) -> bool:
        return "smoke" in self.profile.lower().split(" and ")

    @property
    def is_small(self) -> bool:
        """Most studies that stand for a paper's run have fewer trajectories than it had."""
        studies = [self.find(name, "published") for name in PAPER_STUDIES]
        sizes = [(one.trajectory_counts, one.authors_settings.get("trajectories")) for one in studies if one]
        are_short = [counts[-1] < theirs for counts, theirs in sizes if counts and theirs]
        return 2 * sum(are_short) > len(are_short) if are_short else not self.profile.lower().startswith("paper")

    @cached_property
    def paper_studies(self) -> dict[str, Study]:
        """Those that the papers' items read, each at the first value of any key but trajectories and recipe."""
        kept = ("trajectories", "recipe")
        return {
            name: study.where({axis: study.runs[axis].iloc[0] for axis in study.axes if axis not in kept})
            for name, study in self.studies.items()
            if PAPER_STUDIES.get(_listed_name(name)) == (study.model["name"], study.method)
        }

    def find(self, name: str, variant: Variant) -> Study | None:
        """A paper's study in one variant, whether params.yaml lists that one or runs it beside another."""
        if variant == "either":
            return self.find(name, "published") or self.find(name, "refined")
        recipe = "refined" if variant == "refined" else "published"
        for study in (study for other, study in self.paper_studies.items() if _listed_name(other) == name):
            if study.is_reference:
                return study
            if study.is_untrained == (variant == "untrained") and recipe in set(study.runs["recipe"]):
                return study.where({"recipe": recipe}) if "recipe" in study.axes else study
        return None

    def other_studies(self) -> list[Study]:
        """Those with runs that no item of a paper shows."""
        shown = {name: len(study.runs) for name, study in self.paper_studies.items()}
        return [study for name, study in self.trained_studies.items() if shown.get(name) != len(study.runs)]

    @property
    def trained_studies(self) -> dict[str, Study]:
        return {name: study for name, study in self.studies.items() if not study.is_untrained}


@dataclass
class Reading:
    """One figure's, table's or claim's access to the results. It notes the studies read, for labels and verdicts."""

    results: Results
    variant: Variant = "either"
    read: dict[str, Study] = field(default_factory=dict)
    timed_on: set[str] = field(default_factory=set)

    def note(self, study: Study) -> Study:
        study = self.read[study.name] = replace(study, timed_on=self.timed_on)
        return study

    def sweep(self, name: str) -> Study:
        """A paper's study, with all its trajectory counts."""
        if study := self.results.find(name, self.variant):
            return self.note(study)
        if name in self.results.studies and name not in self.results.paper_studies:
            raise UnavailableError(f"The study {name} does not solve {' by '.join(filter(None, PAPER_STUDIES[name]))}.")
        only_ours = self.variant == "published" and self.results.find(name, "refined")
        raise UnavailableError(
            f"{NOT_RUN}: the study {name}{' with the published recipe' if only_ours else ''} was not run."
        )

    def under(self, variant: Variant) -> "Reading":
        """Other runs for the same figure or table."""
        return replace(self, variant=variant)

    def has(self, name: str) -> bool:
        return self.results.find(name, self.variant) is not None

    def each_recipe(self, *names: str) -> list[Study]:
        """Those of these studies that were run, each under each recipe that it was run with. There must be one."""
        studies = []
        for name in self.present(*names):
            found = [one.study(name) for one in (self.under("published"), self.under("refined")) if one.has(name)]
            studies += found[:1] if found and found[0].is_reference else found or [self.study(name)]
        return studies

    def study(self, name: str) -> Study:
        """A paper's study at one trajectory count: its paper's usual one, or else its largest."""
        study = self.sweep(name)
        if not (counts := study.trajectory_counts):
            return study
        return self.note(study.at(study.usual_trajectories or counts[-1]))

    def alike(self, *names: str) -> list[Study]:
        """Studies to be compared, which must share a calibration. Each has its usual count, or else they share one."""
        studies = [self.sweep(name) for name in names]
        for other in studies[1:]:
            if other.model != studies[0].model:
                raise UnavailableError(f"The studies {names[0]} and {other.name} have different calibrations.")
        counted = {study.name: set(study.trajectory_counts) for study in studies if not study.is_reference}
        counted = {name: counts for name, counts in counted.items() if counts}
        are_usual = all(study.usual_trajectories for study in studies if study.name in counted)
        if not are_usual and (shared := set.intersection(*counted.values() or [set()])):
            return [
                self.note(study.at(max(shared))) if study.name in counted else self.study(name)
                for name, study in zip(names, studies, strict=True)
            ]
        return [self.study(name) for name in names]

    def present(self, *names: str) -> list[str]:
        """Those of these studies that were run, of which there must be one."""
        return list(filter(self.has, names)) or [self.sweep(names[0]).name]

    def seeds(self) -> str:
        """How many stand behind what was read. Reference solutions count only where there is nothing else."""
        return seed_span([study for study in self.read.values() if not study.is_reference] or self.read.values())

    def departures(self) -> str:
        """How what was read differs from the authors' runs."""
        found = {name: study.departures() for name, study in self.read.items()}
        return "; ".join(f"{name}: {', '.join(changes)}" for name, changes in found.items() if changes)

    def label(self) -> str:
        """The profile, recipes and seed counts of what was read."""
        studies = self.read.values()
        recipes = sorted({recipe for study in studies if not study.is_reference for recipe in study.runs["recipe"]})
        parts = ["SMOKE TEST, NO RESULT" if self.results.is_smoke else "", f"profile {self.results.profile}"]
        if recipes:
            parts.append(f"recipe {' and '.join(recipes)}")
        if span := seed_span(studies):
            parts.append("1 seed" if span == "1" else f"{span} seeds")
        if any(study.has_smaller_budget for study in studies):
            parts.append("DeepHAM on a smaller budget than its paper's")
        if any(study.recalibrations() for study in studies):
            parts.append("not the paper's calibration")
        if capped := sum(study.capped for study in studies):
            parts.append(f"{capped} of {sum(len(study.runs) for study in studies)} runs stopped at the epoch cap")
        if self.timed_on and len(self.results.devices) > 1:
            parts.append(f"each time from one device's runs: {' or '.join(sorted(self.timed_on))}")
        return "; ".join(filter(None, parts))


def seed_span(studies: Iterable[Study]) -> str:
    counts = sorted({count for study in studies for count in study.seed_counts})
    return " to ".join(map(str, dict.fromkeys(counts[:1] + counts[-1:])))


def _as_typed(value: Any) -> str:
    return json.dumps(value).replace('"', "")


def _listed_name(name: str) -> str:
    return re.sub(r"_(published|refined|untrained)$", "", name)


def _within(rows: pd.DataFrame, cell: Mapping[str, str]) -> pd.DataFrame:
    for axis, value in cell.items():
        rows = rows[rows[axis].fillna("") == value]
    return rows
