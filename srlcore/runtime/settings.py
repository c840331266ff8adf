"""One schema for Python arguments, `--set` and params.yaml."""

import reprlib
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from srlcore.runtime.errors import InputError, suggestion

MAX_NESTING = 32  # of lists and mappings, in a file of settings or on the command line


def brief(value: Any) -> str:
    """A value for a message, with the middle of a long one left out."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 100
    shortener.maxlevel = 3
    return shortener.repr(value)


class Settings(BaseModel):
    """An immutable, hashable group of named parameters, checked when it is made.

    Subclasses declare annotated fields with defaults, and put further conditions in `check_values`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    section: ClassVar[str] = "settings"  # the prefix of a key in error messages

    def __init__(self, **values: Any) -> None:
        fields = type(self).model_fields
        for key, value in values.items():
            if key not in fields:
                raise InputError(f"{self.section}.{key} is not a known key. {suggestion(key, fields)}")
            if isinstance(value, bool) and "bool" not in str(fields[key].annotation):
                raise InputError(f"{self.section}.{key} = {value!r}: give a number or a name, not true or false.")
        try:
            super().__init__(**values)
        except ValidationError as error:
            problem = error.errors()[0]
            key = str(problem["loc"][0])
            remedy = problem["msg"].replace("Input should be", "it must be")
            raise InputError(f"{self.section}.{key} = {brief(values.get(key))}: {remedy}.") from None
        self.check_values()

    def check_values(self) -> None:
        """Refuse impossible values, through `require`."""

    def require(self, key: str, holds: bool, remedy: str) -> None:
        if not holds:
            raise InputError(f"{self.section}.{key} = {brief(getattr(self, key))}: {remedy}.")

    def require_between(self, key: str, low: float, high: float) -> None:
        """Bounds are inclusive. A value left to its recipe (None) passes."""
        value = getattr(self, key)
        self.require(key, value is None or low <= value <= high, f"it must be between {low:g} and {high:g}")

    def settings(self) -> dict[str, Any]:
        """Every parameter, as plain JSON values."""
        return self.model_dump(mode="json")

    def replace(self, **changes: Any) -> Self:
        """A copy with these parameters changed."""
        return type(self)(**{**self.model_dump(), **changes})

    def _identity(self) -> tuple[Any, ...]:
        return (type(self), *(getattr(self, key) for key in type(self).model_fields))

    # pydantic would also compare cached arrays.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())
