"""A seeded computation that a study can sweep, for methods that bring their own economy."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from srlcore.runtime import frames
from srlcore.runtime.compiling import prepare_compiler
from srlcore.runtime.settings import Settings


@dataclass(frozen=True)
class Outcome:
    """Headline numbers, and the tidy tables that figures are drawn from. A table "history" is a training curve."""

    summary: dict[str, float]
    tables: dict[str, "frames.Table"]


class Experiment(Settings):
    """Its fields are its parameters. The same fields and seed give the same outcome, apart from timings."""

    section: ClassVar[str] = "experiment"
    name: ClassVar[str]

    def model_post_init(self, context: object) -> None:
        prepare_compiler()

    @abstractmethod
    def run(self, seed: int) -> Outcome:
        """Carry it out. The result has a dictionary `summary` and a dictionary of `tables`."""

    @abstractmethod
    def cost(self) -> float:
        """A rough estimate of one run's seconds on one core, compiling aside."""

    def untrained(self) -> Self | None:
        """The same experiment with learning turned off, or None if it learns nothing."""
        return None
