"""What is in doubt about the runs, by study. Sentences that differ only in their numbers are shown as one."""

import re
from collections.abc import Iterator

from srl_pipeline.report.exhibits import Exhibits, Row
from srl_pipeline.report.results import Reading, UnavailableError

NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?%?)(?!\w)")

EXHIBITS = Exhibits("evidence")


def _merged(sentences: list[str]) -> str:
    """With each number that differs among them as its range."""
    parts = list(zip(*map(NUMBER.split, sentences), strict=True))
    ordered = [sorted(set(part), key=lambda text: float(text.rstrip("%"))) for part in parts[1::2]]
    numbers = [" to ".join(dict.fromkeys([part[0], part[-1]])) for part in ordered]
    return "".join(words[0] + number for words, number in zip(parts[::2], [*numbers, ""], strict=True))


@EXHIBITS.table("Concerns", "What is in doubt about these solutions")
def concerns(reading: Reading) -> Iterator[Row]:
    """Each solution is checked for convergence, Euler errors, clearing errors and strain on its grids. A published
    recipe is held to the same limits, so its known errors appear here; they change no verdict. Untrained starts are
    left out. MLflow and runs.csv have each run's own concerns.
    """
    first_given: dict[str, str] = {}  # the study beside which a remedy is spelt out
    for study in map(reading.note, reading.results.trained_studies.values()):
        kinds: dict[tuple[str, ...], list[tuple[int, str]]] = {}
        for run, sentences in enumerate(study.concerns):
            for sentence in sentences:
                kinds.setdefault(tuple(NUMBER.split(sentence)[::2]), []).append((run, sentence))
        for raised in kinds.values():
            runs, alike = zip(*raised, strict=True)
            finding, _, remedy = _merged(list(alike)).partition(". ")
            first = first_given.setdefault(remedy, study.name)
            yield {
                "Study": study.name,
                "Recipe": study.recipe,
                "Runs": f"{len(set(runs))} of {len(study.runs)}",
                "Concern": finding + "." * bool(remedy),
                "What to change": remedy if first == study.name or not remedy else f"As for {first}.",
            }
    if not first_given:
        raise UnavailableError("No run raised a concern.")
