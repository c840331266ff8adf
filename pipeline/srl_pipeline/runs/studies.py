"""From params.yaml to checked studies: the profile is applied, and every cell's settings are resolved."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

from srl_pipeline.paper_studies import PAPER_STUDIES, RECIPE_KEYS
from srl_pipeline.project.params import CommonChange, Params, Profile, StudyChange, StudyEntry, Twin
from srlcore.methods.structural.published.papers import as_in_paper
from srlcore.results import catalog
from srlcore.results.steady import usable
from srlcore.runtime.errors import InputError, suggestion

DEFAULT_SEEDS = 3
DEFAULT_WELFARE_PATHS = 24
MAX_CELLS = 1_000
MAX_RUNS = 100_000
MAX_PLOTTED = 30


@dataclass(frozen=True)
class Cell:
    """One combination of a study's swept values. `parts` holds an economy and a method, or an experiment."""

    swept: dict[str, Any]
    parts: dict[str, Any]


@dataclass
class Study:
    name: str
    names: dict[str, str] = field(default_factory=dict)  # of the economy and the method, or of the experiment
    seeds: int = DEFAULT_SEEDS
    fixed: dict[str, Any] = field(default_factory=dict)
    axes: dict[str, list[Any]] = field(default_factory=dict)
    tables: list[str] = field(default_factory=list)
    welfare_paths: int = DEFAULT_WELFARE_PATHS
    plot: list[str] = field(default_factory=list)  # empty leaves the choice to the report
    cells: list[Cell] = field(default_factory=list)
    twin: Twin | None = None  # if it runs beside the study that params.yaml lists
    follows_paper: bool = False  # its economy then has the paper's chains and grid, under any recipe
    has_default_method: bool = False
    classes: dict[str, Any] = field(default_factory=dict)  # see `make_economy`

    @property
    def cell_count(self) -> int:
        return math.prod(len(values) for values in self.axes.values())


def resolve_studies(params: Params, root: Path) -> list[Study]:
    """The studies that the profile, `only` and `max_seeds` choose. Anything impossible is refused here."""
    profile_name = known_name(params.profile, params.profiles, "profile")
    lineage = lineage_of(profile_name, params.profiles)
    for name, other in params.profiles.items():
        for changed in other.studies.keys() - params.studies.keys():
            raise InputError(f"profiles.{name}.studies: '{changed}' is no study. {suggestion(changed, params.studies)}")
    wanted = {known_name(_listed_name(name, params), params.studies, "study") for name in params.only}
    studies: list[Study] = []
    parameters: set[str] = set()
    for name, entry in params.studies.items():
        if wanted and name not in wanted:
            continue
        changes = [
            (CommonChange(), entry),
            *((one.all, one.studies.get(name, StudyEntry())) for one in lineage.values()),
        ]
        if entry.refined != StudyChange() and not any(
            "refined" in (one.beside or ()) for one in itertools.chain(*changes)
        ):
            raise InputError(f"Study '{name}': `refined` changes runs that it does not have. Add `beside: [refined]`.")
        # The report sets the studies that it knows by name beside the published ones.
        follows_paper = name in PAPER_STUDIES and any(one.recipe == "published" for one in params.studies.values())
        for twin in (None, *dict.fromkeys(_last("beside", itertools.chain(*changes)) or ())):
            study = Study(f"{name}_{twin}" if twin else name, twin=twin)
            if twin and twin not in (_last("beside", (own for _, own in changes)) or ()) and not _learns(studies, name):
                continue  # a profile's `all` skips what does not fit
            if twin and study.name.lower() in map(str.lower, params.studies):
                raise InputError(
                    f"Study '{name}': `beside` makes a study '{study.name}'. Rename the one that you list."
                )
            try:
                parameters |= _resolve(study, changes, root)
                follows_paper |= "published" in _recipes(study)
                study.follows_paper = follows_paper
                study.seeds = min(study.seeds, params.max_seeds or study.seeds)
                if study.seeds:
                    _check(study, sum(other.seeds * other.cell_count for other in studies))
                    study.cells = _cells(study, root)
                    study.plot = _plotted(study)
            except InputError as error:
                raise InputError(f"Study '{study.name}': {error}") from None
            studies += [study] if study.seeds else []
    for name in wanted - {study.name for study in studies}:
        raise InputError(f"Study '{name}' has seeds: 0 in the profile '{profile_name}'. Give it seeds, or omit it.")
    if not studies:
        raise InputError("params.yaml has no study to run. Add one under `studies`, with seeds above 0.")
    for name, profile in lineage.items():
        for key in set() if wanted else profile.all.set.keys() - parameters:
            raise InputError(f"profiles.{name}.all.set: no study has {key}. {suggestion(key, parameters)}")
    return studies


def cell_at(study: Study, swept: dict[str, Any], root: Path) -> Cell:
    """The cell that the study would have at these values, whether or not it sweeps them."""
    return _cells(replace(study, axes={key: [value] for key, value in swept.items()}), root)[0]


def known_name(name: str, known: Iterable[str], kind: str) -> str:
    matches = [candidate for candidate in known if candidate.lower() == name.lower()]
    if not matches:
        raise InputError(f"params.yaml has no {kind} '{name}'. {suggestion(name, known)}")
    return name if name in matches else matches[0]


def _listed_name(name: str, params: Params) -> str:
    """In `only`, a study's name with a recipe after it chooses that study, and so the runs beside it."""
    base, _, ending = name.rpartition("_")
    is_derived = name not in params.studies and base in params.studies and ending in ("published", *get_args(Twin))
    return base if is_derived else name


def _learns(studies: list[Study], name: str) -> bool:
    parts = [study.cells[0].parts for study in studies if study.name == name]
    return any((part.get("method") or part["experiment"]).untrained() for part in parts)


def _recipes(study: Study) -> list[str]:
    return [str(recipe).lower() for recipe in study.axes.get("method.recipe", [study.fixed.get("method.recipe")])]


def _last(key: str, changes: Iterable[CommonChange]) -> Any:
    return next((value for change in reversed(list(changes)) if (value := getattr(change, key)) is not None), None)


def _resolve(study: Study, changes: list[tuple[CommonChange, StudyEntry]], root: Path) -> set[str]:
    """Apply the study's entry, then each profile's changes to all studies and to this one. Returns its parameters."""
    _rename(study, changes[0][1])
    if _last("seeds", (own for _, own in changes)) == 0:
        study.seeds = 0
        return set()
    parameters: set[str] = set()
    for common, own in changes:
        _rename(study, own)
        parameters |= _apply_common(study, common, root)
        _apply(study, own)
        if study.twin == "refined":
            _apply(study, own.refined)
    if study.twin == "refined":
        chosen = {key for _, own in changes for key in own.refined.set | own.refined.sweep}
        reset = {f"method.{key}": None for key in RECIPE_KEYS if f"method.{key}" not in chosen}
        _apply(study, StudyChange(recipe="refined", set=reset))
    if study.twin == "untrained":  # no claim reads them, and they are slow
        study.tables = [table for table in study.tables if table != "responses"]
        study.welfare_paths = 0
    if study.has_default_method:
        keys = [key.removeprefix("method.") for key in study.fixed | study.axes if key.startswith("method.")]
        keys += ["recipe"] if _last("beside", itertools.chain(*changes)) else []  # such runs are SPG's
        first_cell = {key: values[0] for key, values in study.axes.items() if values} | study.fixed
        study.names["method"] = catalog.default_method(usable(_make(study, "economy", first_cell, root)), keys)
    return parameters


def lineage_of(name: str, profiles: dict[str, Profile]) -> dict[str, Profile]:
    """The profiles that this one extends and then itself, in the order in which they apply."""
    names = [name]
    while parent := profiles[names[0]].extends:
        try:
            parent = known_name(parent, profiles, "profile")
        except InputError as error:
            raise InputError(f"profiles.{names[0]}.extends: {error}") from None
        if parent in names:
            raise InputError(f"profiles.{names[0]}.extends: '{parent}' would extend itself. Remove this key.")
        names.insert(0, parent)
    return {name: profiles[name] for name in names}


def _settings(entry: CommonChange, section: str = "method") -> dict[str, Any]:
    key = f"{section}.recipe"
    if entry.recipe and key in entry.set:
        raise InputError(f"recipe and {key} are the same key. Keep one.")
    return {**entry.set, key: entry.recipe} if entry.recipe else dict(entry.set)


def _rename(study: Study, entry: StudyChange) -> None:
    given = {"economy": entry.economy, "method": entry.method, "experiment": entry.experiment}
    study.names |= {section: name for section, name in given.items() if name}
    if "economy" in study.names and "method" not in study.names:  # until its keys are known, it may have any of SPG's
        study.names["method"], study.has_default_method = "spg", True
    study.has_default_method &= not entry.method
    if study.names.keys() not in ({"economy", "method"}, {"experiment"}):
        raise InputError("give it either an economy and a method, or an experiment.")


def _apply(study: Study, entry: StudyChange) -> None:
    _rename(study, entry)
    study.seeds = study.seeds if entry.seeds is None else entry.seeds
    study.tables = study.tables if entry.tables is None else entry.tables
    study.welfare_paths = study.welfare_paths if entry.welfare_paths is None else entry.welfare_paths
    study.plot = study.plot if entry.plot is None else entry.plot
    settings = _settings(entry, "experiment" if "experiment" in study.names else "method")
    for key in settings.keys() & entry.sweep.keys():
        if settings[key] is not None and entry.sweep[key] is not None:
            raise InputError(f"{key} is both set and swept. Keep one.")
    for key in settings | entry.sweep:
        study.fixed.pop(key, None)
        study.axes.pop(key, None)
    study.fixed |= {key: value for key, value in settings.items() if value is not None}
    study.axes |= {key: values for key, values in entry.sweep.items() if values is not None}


def _apply_common(study: Study, change: CommonChange, root: Path) -> set[str]:
    """Apply those of a profile's common changes that fit this study. Returns the study's parameters."""
    study.seeds = study.seeds if change.seeds is None else change.seeds
    study.welfare_paths = study.welfare_paths if change.welfare_paths is None else change.welfare_paths
    settings = _settings(change)
    sections = {key.partition(".")[0] for key in settings} & study.names.keys()
    parameters = {f"{section}.{key}" for section in sections for key in _make(study, section, {}, root).settings()}
    for key in settings.keys() & parameters - study.axes.keys():
        study.fixed[key] = settings[key]
        if settings[key] is None:
            del study.fixed[key]
    return parameters


def _check(study: Study, earlier_runs: int) -> None:
    for key in study.fixed | study.axes:
        if (section := key.partition(".")[0]) not in study.names:
            raise InputError(f"{key} does not apply, as this study has no {section}. Remove it.")
    for key, values in study.axes.items():
        if not values:
            raise InputError(f"the sweep of {key} is empty. List its values, or remove it.")
    if study.cell_count > MAX_CELLS:
        raise InputError(f"its sweep has {study.cell_count:,} cells, past the limit of {MAX_CELLS:,}. Sweep fewer.")
    if earlier_runs + study.seeds * study.cell_count > MAX_RUNS:
        raise InputError(f"it takes the sweep past the limit of {MAX_RUNS:,} runs. Use fewer seeds or values.")
    if study.tables and "experiment" in study.names:
        raise InputError("an experiment makes its own tables. Remove `tables`.")
    if study.tables:
        from srl_pipeline.runs.measure import TABLES

        for table in set(study.tables) - {"history", *TABLES}:
            raise InputError(f"tables: '{table}' is not a known table. {suggestion(table, TABLES)}")


def _plotted(study: Study) -> list[str]:
    if len(study.plot) > MAX_PLOTTED:
        raise InputError(f"plot has {len(study.plot)} names, past the limit of {MAX_PLOTTED}. List fewer.")
    if not study.plot or "experiment" in study.names:
        return list(dict.fromkeys(study.plot))
    from srl_pipeline.runs.quantities import plotted

    return plotted(study.plot, study.cells[0].parts["economy"])


def _cells(study: Study, root: Path) -> list[Cell]:
    cells: list[Cell] = []
    for values in itertools.product(*study.axes.values()):
        overrides = study.fixed | dict(zip(study.axes, values, strict=True))
        parts = {section: _make(study, section, overrides, root) for section in study.names}
        if "method" in parts:
            if study.follows_paper:
                parts["economy"] = as_in_paper(parts["economy"])
            parts["method"] = parts["method"].for_economy(parts["economy"])
        settings = {f"{section}.{key}": value for section in parts for key, value in parts[section].settings().items()}
        swept = {key: settings[key] for key in study.axes}
        if any(cell.swept == swept for cell in cells):
            raise InputError(f"its sweep has {swept} twice, which would count each seed twice. List a value once.")
        if study.twin == "untrained":
            learner = "method" if "method" in parts else "experiment"
            parts[learner] = parts[learner].untrained()
            if parts[learner] is None:
                raise InputError(f"{study.names[learner]} has no untrained form. Remove `untrained` from `beside`.")
        cells.append(Cell(swept, parts))
    return cells


def _make(study: Study, section: str, overrides: dict[str, Any], root: Path) -> Any:
    name, prefix = study.names[section], f"{section}."
    own = {key.removeprefix(prefix): value for key, value in overrides.items() if key.startswith(prefix)}
    if section != "economy" and isinstance(own.get("recipe"), str):
        own["recipe"] = own["recipe"].lower()
    if section == "economy":
        return catalog.make_economy(name, own, root, study.classes)
    return catalog.make_method(name, own) if section == "method" else catalog.make_experiment(name, own)
