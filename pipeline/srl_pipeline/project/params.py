"""Reading params.yaml, and its schema."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator, model_validator

from srl_pipeline.project.yaml_files import read_yaml
from srlcore.runtime.errors import InputError, suggestion
from srlcore.runtime.settings import brief

SECTIONS = ("economy", "method", "experiment")
MAX_SEEDS = 10_000


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _dotted(value: Any) -> Any:
    """{"economy": {"beta": 1}} as {"economy.beta": 1}."""
    if not isinstance(value, dict):
        return value
    flat: dict[str, Any] = {}
    for key, entry in value.items():
        section, _, parameter = str(key).partition(".")
        if section not in SECTIONS:
            raise ValueError(f"put '{key}' under economy, method or experiment, as in method: {{trajectories: ...}}")
        if not parameter and not isinstance(entry, dict | None):
            raise ValueError(f"'{key}' takes parameters with their values, as in {key}: {{name: value}}")
        for name, setting in ({parameter: entry} if parameter else entry or {}).items():
            if isinstance(name, int | float):
                raise ValueError(f"'{name}' is no parameter's name. Write decimals with a point, not a comma")
            if f"{section}.{name}" in flat:
                raise ValueError(f"{section}.{name} is given twice; keep one")
            flat[f"{section}.{name}"] = setting
    return flat


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | None) else [value]


Count = Annotated[int, BeforeValidator(_refuse_boolean)]
Number = Annotated[float, BeforeValidator(_refuse_boolean)]
Names = Annotated[list[str], BeforeValidator(_listed)]
Twin = Literal["refined", "untrained"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, str_strip_whitespace=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def known_keys(cls, values: Any) -> Any:
        """A key or a section without a value keeps its default."""
        if not isinstance(values, dict):
            return {} if values is None else values
        for key in values:
            if key not in cls.model_fields:
                raise ValueError(f"'{key}' is not a known key. {suggestion(str(key), cls.model_fields)}")
        return {key: value for key, value in values.items() if value is not None}


class Resources(Section):
    address: str = "local"
    cpus_per_run: Count = Field(default=1, ge=1)
    gpus_per_run: Number | Literal["auto"] = "auto"
    workers: Count | None = Field(default=None, ge=1)
    wait_seconds: Number = Field(default=1800.0, ge=5)
    checkpoint_seconds: Number = Field(default=60.0, ge=0)

    @field_validator("gpus_per_run", mode="plain")
    @classmethod
    def share_of_gpus(cls, value: Any) -> float | str:
        if str(value).strip().lower() == "auto":
            return "auto"
        number = isinstance(value, int | float) and not isinstance(value, bool)
        if not number or not (0.01 <= value < 1 or (value >= 0 and float(value).is_integer())):
            raise ValueError("give auto, a whole number, or a fraction between 0.01 and 1")
        return float(value)


class CommonChange(Section):
    """What a profile can change in all studies at once."""

    seeds: Count | None = Field(default=None, ge=0, le=MAX_SEEDS)
    recipe: str | None = None
    beside: Annotated[list[Twin], BeforeValidator(_listed)] | None = None
    set: Annotated[dict[str, Any], BeforeValidator(_dotted)] = {}
    welfare_paths: Count | None = Field(default=None, ge=0, le=100)

    @field_validator("welfare_paths")
    @classmethod
    def enough_for_an_error(cls, paths: int) -> int:
        if paths == 1:
            raise ValueError("give at least 2, or 0 to leave the welfare gain out")
        return paths


class StudyChange(CommonChange):
    economy: str | None = None
    method: str | None = None
    experiment: str | None = None
    sweep: Annotated[dict[str, Annotated[list[Any] | None, BeforeValidator(_listed)]], BeforeValidator(_dotted)] = {}
    tables: Names | None = None
    plot: Names | None = None


class StudyEntry(StudyChange):
    """A study, or a profile's change to one."""

    refined: StudyChange = StudyChange()  # further changes, for the refined runs `beside` it


class Profile(Section):
    extends: str | None = None
    all: CommonChange = CommonChange()
    studies: dict[str, StudyEntry] = {}


class Params(Section):
    profile: str = "quick"
    only: Names = []
    max_seeds: Count | None = Field(default=None, ge=1)
    resources: Resources = Resources()
    studies: dict[str, StudyEntry] = {}
    profiles: dict[str, Profile] = {"quick": Profile()}

    @field_validator("studies")
    @classmethod
    def usable_as_folders(cls, studies: dict[str, StudyEntry]) -> dict[str, StudyEntry]:
        for name in studies:
            if not re.fullmatch(r"\w[\w-]{0,59}", name):
                raise ValueError(f"name '{name}' with at most 60 letters, digits, _ and -, as it becomes a folder")
        if len({name.lower() for name in studies}) < len(studies):
            raise ValueError("two names differ only in case, so some disks would give them one folder; rename one")
        return studies


def read_params(path: Path) -> Params:
    try:
        return Params.model_validate(read_yaml(path))
    except FileNotFoundError:
        raise InputError(f"There is no {path.name} here. Go to a project, or make one with `srl init DIR`.") from None
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        remedy = problem["msg"].removeprefix("Value error, ").replace("Input should be", "it must be")
        if problem["type"] in ("model_type", "dict_type"):
            remedy = "it must hold `key: value` lines, with a space after each colon"
        if where and not isinstance(problem["input"], dict):
            where += f" = {brief(problem['input'])}"
        end = "" if remedy.endswith((".", "?")) else "."
        raise InputError(": ".join(filter(None, [path.name, where, remedy + end]))) from None
