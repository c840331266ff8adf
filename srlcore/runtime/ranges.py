"""The range of a setting, declared on its field: `beta: Annotated[float, between(0.5, 0.999)] = 0.98`."""

from typing import Annotated

from pydantic import AfterValidator
from pydantic_core import PydanticCustomError


def between(low: float, high: float) -> AfterValidator:
    """Bounds are inclusive. A value left to its recipe (None) passes."""

    def checked(value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise PydanticCustomError("between", f"it must be between {low:g} and {high:g}")
        return value

    return AfterValidator(checked)


Count = Annotated[int, between(1, 100_000)]
Steps = Annotated[int, between(0, 10_000_000)]
Rate = Annotated[float, between(1e-8, 1)]
Share = Annotated[float, between(0, 1)]
